"""Proximal steps on the prices, in a metric that follows the dynamics.

A subgradient step fails on long horizons twice over: the controls jump between their bounds, and one price
of a state bound moves every earlier costate. So each variable's choice is smoothed, by a pull of weight 1/θ
towards its last value, and the slacks are scaled by (C·Θ·Cᵀ)⁻¹, which takes a sweep each way:

    z' = clip(z - θ·(c - Cᵀy)),    y' = y + (C·Θ·Cᵀ)⁻¹·(d - C·(2·z' - z)).

This is Douglas-Rachford splitting of the dual, and converges for any θ > 0. Steps are reflected and averaged
with their run's first point (Halpern's iteration), and θ is chosen anew between runs.
"""

from collections.abc import Iterator

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.core.loop import Figures
from fastdyn.core.result import Status
from fastdyn.lp.judging.verdict import Verdict
from fastdyn.lp.propoi.dual_function import DualFunction
from fastdyn.lp.propoi.recovery import Decisions
from fastdyn.lp.standard import Factorisation, Standard, dot
from fastdyn_kernels.lp.proximal import Run, reflect

_STEPS = 20  # in a run, which is an iteration and ends with a value of the dual function
_CONTRAST = 300.0  # θ tends to so many times its kind's between the bounds, and to as many less at one
_THETAS = 1e-10, 1e8  # beyond these the factorisation loses its digits
_WIDEST = 1e6  # bounds further apart say nothing of how far a variable moves
_SLOW = 6  # after each so many runs in which the error has not halved, runs get longer
_PATIENCE = 24  # and after so many the recovery is the faster way
_NOISE = 1e-7  # a reduced cost below this share of its terms decides nothing


class ProximalSteps:
    """`proof` is the verdict, once the steps have found one themselves."""

    def __init__(self, function: DualFunction, problem: Standard, z: Floats, y: Floats | None) -> None:
        self._function, self._problem, self._moves = function, problem, problem.low < problem.high
        self.z, self.y = np.clip(z, problem.low, problem.high), np.zeros_like(problem.d) if y is None else y
        g = np.zeros_like(z) if y is None else problem.reduced_costs(z, y)
        self.decisions = Decisions(g, np.zeros(len(z), bool))  # clear if pressed to one bound after two runs
        widths = self._by_stage(problem.high - problem.low)
        known = (widths > 0) & (widths < _WIDEST)
        mean = widths.sum(axis=0, where=known) / np.maximum(known.sum(axis=0), 1)
        self._kinds = np.where(mean > 0, mean, 1.0)  # θ of each control, row and state
        self._own = np.ones(widths.shape)  # and the factor on it in each stage
        self.proof: Verdict | None = None

    def _by_stage(self, z: Floats) -> Floats:
        model = self._function.model
        return z[model.n :].reshape(model.T, -1)

    def steps(self, tol: float) -> Iterator[Figures]:
        problem, function = self._problem, self._function
        system, residual = problem.factorisations(problem)[0](), self._residual()
        waited, least = 0, np.inf
        while waited < _PATIENCE and not self.proof:
            run, dy = self._run(system, residual, _STEPS * (1 + waited // _SLOW))
            function.evaluate(self.y + dy, self.z, problem)
            if function.value == np.inf:
                return
            if not np.isfinite(run.v).all():
                waited = _PATIENCE
            else:
                self._restart(run, dy)
                error = self._error(residual := self._residual())
                waited, least = (0, error) if error < least / 2 else (waited + 1, least)
                self._seek_proof(error <= tol, waited >= _SLOW, dy, tol)
            yield {"bound": function.model.unit * function.value, "decided": self.decisions.decided}

    def _run(self, system: Factorisation, residual: Floats, steps: int) -> tuple[Run, Floats]:
        """Returns the change of the multipliers too."""
        problem, theta, dy = self._problem, np.ones_like(self.z), np.empty_like(self.y)
        np.clip(self._kinds * self._own, *_THETAS, out=self._by_stage(theta))
        system.factor(theta * self._moves)
        v, g = self.z - theta * self.decisions.reduced_costs, problem.reduced_costs(self.z, self.y)
        run = Run(problem.low, problem.high, self.z, g, 1 / theta, v.copy(), v, *np.zeros((2, len(v))))
        for k in range(steps):
            reflect(run, 2.0, k / (k + 1))
            problem.pace.spend(5 * len(v))
            system.solve(run.right, residual, run.dz, dy)
        reflect(run, 1.0, 1.0)
        return run, dy

    def _residual(self) -> Floats:
        return self._problem.C.add_product(self.z, self._problem.d.copy(), -1.0)

    def _error(self, residual: Floats) -> float:
        """The larger of the plan's relative distance from the bound, and its rows' relative residual."""
        c, z = self._problem.c, self.z
        size = max(abs(objective := dot(c, z)), 1e-4 * dot(np.abs(c), np.abs(z)), 1e-3)
        breach = float(np.abs(residual).max()) / (1 + float(np.abs(z).max()))
        return max(abs(objective + self._function.value) / size, breach)

    def _seek_proof(self, near: bool, stuck: bool, dy: Floats, tol: float) -> None:
        """On an infeasible problem the prices run away along a Farkas ray."""
        problem = self._problem
        if near:
            y = self._function.at_best(problem)[1]
            if (quality := problem.quality(self.z, y, tol)).within(tol):
                self.proof = Verdict(Status.OPTIMAL, self.z, y, quality)
        elif stuck and problem.proves_infeasible(dy):
            self.proof = Verdict(Status.INFEASIBLE, ray=dy)

    def _restart(self, run: Run, dy: Floats) -> None:
        """Move θ halfway, in its logarithm, to where variables and reduced costs have come equally far."""
        z = np.clip(run.v, run.low, run.high)
        g = (z - run.v) * run.weight * self._moves
        weight, before = self._by_stage(run.weight), self.decisions.reduced_costs
        primal, dual = (
            np.einsum("tj,tj->j", np.square(self._by_stage(change)), scale)
            for change, scale in ((z - self.z, weight), (g - before, 1 / weight))
        )
        if 0 < primal.sum() < np.inf and 0 < dual.sum() < np.inf:
            ratio = np.sqrt(primal.sum() / dual.sum())
            primal, dual = primal / ratio, dual * ratio
            usual = 0.01 * (primal + dual).mean()  # so that a kind that hardly moves follows the others
            own = np.clip((primal + usual) / (dual + usual), 1e-2, 1e2) ** 0.25
            self._kinds = np.clip(self._kinds * np.clip(np.sqrt(ratio), 1e-2, 1e2) * own, *_THETAS)
        self._own = np.sqrt(self._own * np.where(self._by_stage(g) == 0, _CONTRAST, 1 / _CONTRAST))
        problem, y = self._problem, self.y + dy
        terms = problem.C.absolute().add_transposed(np.abs(y), np.abs(problem.c) + 1e-3)
        self.z, self.y, self.decisions = z, y, Decisions(g, (g * before > 0) & (np.abs(g) > _NOISE * terms))
        problem.pace.spend(40 * len(z))
