"""The dual function ω of a dynamic LP, and the best prices that it has been given.

With prices λ ≥ 0 on the mixed rows and the state bounds, the Lagrangian's maximum ω(λ) splits into a sweep of
the costates and one small LP a stage. ω is convex, every value of it bounds the optimum from above, and the
slacks of the maximiser are a subgradient. The best λ so far is kept, so the bound never worsens.
"""

from collections.abc import Iterator

import numpy as np

from fastdyn.core import deadline
from fastdyn.core.checks import Floats
from fastdyn.core.deadline import Pace
from fastdyn.core.errors import InputError
from fastdyn.lp.dynamic_result import DynamicLPResult
from fastdyn.lp.model import Model
from fastdyn.lp.standard import Standard
from fastdyn_kernels.lp import dual, simplex
from fastdyn_kernels.lp.dual import BEST, DEPTH, TRIAL, VALUE

_WIDE = 1e6  # a limit so many times as far off as the plan is large would turn a price's noise into a loss


class DualFunction:
    def __init__(self, model: Model, pace: Pace) -> None:
        T, n, r, k = model.T, model.n, model.r, model.rows - model.m
        self.model, self._data, stages = model, (model.matrices, model.vectors), T if k else 1
        shapes = (T + 1, n), (T, r), (T + 1, n), (T, k), (0, 0, 0), (r,), (stages, k + 4, r + k)
        bases, progress = np.zeros((stages, k), np.int64), np.zeros(5, np.int64)
        self._sweep, self._pace = dual.Sweep._make([*map(np.zeros, shapes), bases, progress]), pace
        self._sweep.x[0] = model.vectors.x0[0]
        self.table, self.state = np.zeros((4, T * 2 * (model.m + n))), np.array([np.inf, 0, 0, 0, 0, 0])
        self._priced = np.r_[: model.m, model.rows : model.rows + n]  # among a stage's rows

    @property
    def value(self) -> float:
        """The least so far, in the model's units."""
        return float(self.state[VALUE])

    def _pieces(self) -> Iterator[None]:
        """Start a new job of the kernels, and give it a budget for each call."""
        progress = self._sweep.progress
        progress[:] = 0
        while True:
            progress[simplex.BUDGET] = deadline.PIECE
            yield
            self._pace.spend(deadline.PIECE)

    def has_stage_sets(self) -> bool:
        """False if one is empty. One that is unbounded is refused, as the dual function could be infinite."""
        c, v = self._data
        if (v.u_lower > v.u_upper).any():
            return False
        if c.R.shape[1]:
            stages = max(map(len, (c.R, v.q, v.u_lower, v.u_upper)))
            for _ in self._pieces():
                t, outcome, control = dual.check_sets(c, v, self._sweep, stages)
                if outcome != simplex.PAUSED:
                    break
        else:
            endless = np.argwhere(np.isinf(v.u_upper - v.u_lower))
            (t, control), outcome = (
                (endless[0], simplex.UNBOUNDED) if len(endless) else ((0, 0), simplex.SOLVED)
            )
        if outcome == simplex.UNBOUNDED:
            raise InputError(
                f"The set of controls is unbounded in stage {t}, along control {control}, and method "
                'subgradient needs it bounded. Limit it with u_bounds or R and q, or use method="auto".'
            )
        return outcome != simplex.EMPTY

    def start_from(self, result: object, problem: Standard) -> Floats:
        """Try an earlier result's prices and costates. Returns its plan in standard form, or else zeros."""
        model = self.model
        wanted = (model.T + 1, model.n), (model.T, model.r), (model.T, model.m)
        if not isinstance(result, DynamicLPResult) or (
            (result.costates.shape, result.controls.shape, result.prices.shape) != wanted
        ):
            raise InputError("start must be the result of a dynamic LP of the same size. Pass one, or none.")
        x_unit, u_unit, f_unit = model.units[:3]
        y = np.zeros((model.T, model.rows + model.n))
        y[:, self._priced] = np.hstack([-result.prices * f_unit, result.costates[1:] * x_unit]) / model.unit
        z = np.nan_to_num(self._plan(result.states / x_unit, result.controls / u_unit, problem))
        self.evaluate(np.nan_to_num(y).ravel(), z, problem)
        return z

    def descend(self, steps: int, polyak: bool) -> bool:
        """Take subgradient steps. True if no more can be taken."""
        return self._run(self._sweep, self.table, self.state, steps, polyak)

    def _run(self, sweep: dual.Sweep, table: Floats, state: Floats, steps: int, polyak: bool = False) -> bool:
        for _ in self._pieces():
            outcome = dual.descend(*self._data, sweep, table, state, steps, polyak)
            if outcome != dual.UNFINISHED:
                break
        self._pace.spend(deadline.PIECE - sweep.progress[simplex.BUDGET])
        return outcome != dual.MOVED

    def evaluate(self, y: Floats, z: Floats, problem: Standard) -> None:
        """At the λ whose sweep comes nearest to the multipliers y. Limits far from the plan z stay free."""
        model, aims = self.model, np.empty((self.model.T, 2, len(self._priced)))
        wanted = y.reshape(model.T, -1)[:, self._priced]
        level, low, high = (
            part[model.n :].reshape(model.T, -1)[:, model.r + self._priced]
            for part in (z, problem.low, problem.high)
        )
        reach = _WIDE * (1 + np.abs(level))
        aims[:, 0] = np.where(level - low < reach, wanted, -np.inf)
        aims[:, 1] = np.where(high - level < reach, wanted, np.inf)
        self._run(self._sweep._replace(aims=aims), self.table, self.state, 0)

    def at_best(self, problem: Standard) -> tuple[Floats, Floats]:
        """The stage maximisers and multipliers (procedure A2) of the best prices, in standard form."""
        model, sweep = self.model, self._sweep
        table, state = np.zeros_like(self.table), self.state.copy()
        table[TRIAL], state[DEPTH] = self.table[BEST], 0.0
        self._run(sweep, table, state, 1)
        lam = self.table[BEST].reshape(model.T, 2, -1)[:, :, : model.m]
        y = np.hstack([lam[:, 1] - lam[:, 0], -sweep.sigma, sweep.p[1:]]).ravel()
        return self._plan(sweep.x, sweep.u, problem), y

    def _plan(self, x: Floats, u: Floats, problem: Standard) -> Floats:
        """In standard form, with its rows' values, and clipped to the limits."""
        model = self.model
        z = np.r_[x[0], np.hstack([u, np.zeros((model.T, model.rows)), x[1:]]).ravel()]
        levels = problem.C.add_product(z, np.zeros_like(problem.d)).reshape(model.T, -1)
        model.split(z)[1][:] = levels[:, : model.rows]
        return np.clip(z, problem.low, problem.high)
