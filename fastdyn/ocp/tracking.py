"""Following a local optimum of a chain as its first state moves."""

import math
from collections.abc import Iterator

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.core.loop import Figures, Loop
from fastdyn.core.result import USABLE, Status
from fastdyn.nlp.algorithms.warm_interior_point import WarmInteriorPoint
from fastdyn.nlp.answer import Answer, by_values, explained, verdict
from fastdyn.nlp.driver import ACCEPTABLE, TOL
from fastdyn.nlp.ingredients.protocol import error
from fastdyn.nlp.optimality import Examination
from fastdyn.nlp.program import MOST_SCALE_ERROR, Point
from fastdyn.ocp.buffered import BufferedChain
from fastdyn.ocp.initial_guess import Course, Prices, factors
from fastdyn.ocp.result import OptimalControlResult
from fastdyn.ocp.transcription import Transcription
from fastdyn_kernels.nlp.linalg import chain as kernels

MOST_SETBACKS = 4  # stopped solves that end no nearer than they began, with none converging in between


class Tracker:
    """It begins at z and y, in the user's units. The chain's bounds tell the next first state."""

    def __init__(self, transcription: Transcription, z: Floats, y: Floats, checked: bool) -> None:
        """Unless its tapes are `checked` otherwise, each answer is compared with the user's functions."""
        self._chain, self._checked = transcription.chain, checked
        self._n, self.model = transcription.problem.n, BufferedChain(self._chain, transcription.problem.sign)
        self._transcription, self._setbacks, chain = transcription, 0, self._chain
        point = self.model.point(z / chain.unit, y * chain.weight / chain.rows)
        self._adopt(point)
        self._factors: Floats | None = None  # of the prices, if the chain has only the user's variables
        problem, scheme = transcription.problem, chain.scheme
        if chain.s == problem.n + problem.r and not (scheme.tail or scheme.pinned):
            self._factors = factors(problem, transcription.grid, z, (chain.n, chain.m - chain.n))

    def _adopt(self, point: Point) -> None:
        self.point, self._method = point, WarmInteriorPoint(self._chain, self.model, point)
        # The steepest slope when the scales were chosen, and when they were last confirmed.
        self._slope = self._seen = np.abs(point.g).max()

    def _moved_on(self) -> Point:
        """The last answer from where it passes the new first state, stretched to the same end."""
        chain, method, n = self._chain, self._method, self._n
        x, y, lower, upper = self.point.x.copy(), self.point.y.copy(), chain.lower, chain.upper
        if stages := kernels.progress(x, chain.s, np.minimum(np.maximum(x[:n], lower[:n]), upper[:n])):
            kernels.shift(x, y, method.v, chain.s, chain.m, stages)
        return method.measured(np.minimum(np.maximum(x, lower), upper), y)

    def _steps(self, tol: float) -> Iterator[Figures]:
        for point in self._method.steps(self.point, tol):
            self.point, (stationarity, violation, complementarity) = point, point.errors
            yield {
                "objective": point.f / self._chain.weight,
                "stationarity": stationarity,
                "violation": violation,
                "complementarity": complementarity,
                **point.figures,
            }
            if error(point) <= tol:
                return

    def _details(self) -> Figures:
        chain = self._chain
        return {"x": self.point.x * chain.unit, "multipliers": self.point.y * chain.rows / chain.weight}

    def _rescaled(self) -> bool:
        """Whether the point has got new scales, as it had left those behind that errors are relative to."""
        chain, point, slope = self._chain, self.point, np.abs(self.point.g).max()
        if not chain.too_coarse(point.x):
            if self._seen / MOST_SCALE_ERROR <= slope <= self._slope * MOST_SCALE_ERROR:
                return False
            if self._slope / MOST_SCALE_ERROR**2 <= slope < self._seen:
                # Near a set point the slope vanishes, and yet the scales hold if it is steep all round.
                beside = self.model.point(chain.nearby(point.x, 0.1, chain.lower, chain.upper), point.y)
                self.model.point(point.x, point.y)
                if np.abs(beside.g).sum() * MOST_SCALE_ERROR >= chain.N:
                    self._seen = max(slope, self._slope / MOST_SCALE_ERROR)
                    return False
        self._adopt(chain.begin(point.x * chain.unit, point.y * chain.rows / chain.weight) or point)
        self.point = self._method.measured(self.point.x, self.point.y)
        return True

    def follow(self, loop: Loop) -> Answer | None:
        """A local optimum, or where a limit stopped the steps. None if they failed, which ends its use."""
        chain, tol = self._chain, TOL if loop.tol is None else max(loop.tol, 1e-16)
        self.point = self._moved_on()
        first = error(self.point)
        if loop.max_iter and not self._checked:  # steps on a stale tape would use up the limit
            chain.compare_beside(self.point.x, 1.0)
            if chain.mistraced:
                return None
        for again in False, True:
            if error(self.point) > tol and not loop.stopped_by:
                loop.run(self._steps(tol), self._details)
            if again or error(self.point) > tol or not self._rescaled():
                break
        point, converged = self.point, error(self.point) <= tol
        self._setbacks = 0 if converged else self._setbacks + (not error(point) < first)
        if not (converged or loop.stopped_by):
            return None
        if not self._checked:
            chain.recompute(point)
            chain.compare_beside(point.x, 1.0)
        tol = ACCEPTABLE if converged and loop.tol is None else tol
        return None if chain.mistraced else self._judged(point, tol, loop)

    @property
    def gaining(self) -> bool:
        """Whether to go on from here, although limits keep stopping the steps."""
        return self._setbacks <= MOST_SETBACKS

    def _judged(self, point: Point, tol: float, loop: Loop) -> Answer | None:
        chain, H = self._chain, self.model.hessian(point)
        found = Examination(
            chain,
            point,
            tol,
            ACCEPTABLE if loop.tol is None else min(tol, ACCEPTABLE),
            H,
            self._method.system,
        )
        found.feasible &= math.isfinite(point.f)
        said = by_values(found.feasible, found.kkt) if found.level else verdict(chain, found, False, False)
        answer = Answer(*said, point.x * chain.unit, point.f / chain.weight, found.kkt)
        return (
            explained(answer, False, loop)
            if answer.status == Status.LOCALLY_OPTIMAL or loop.stopped_by
            else None
        )

    def result(self, answer: Answer, loop: Loop) -> OptimalControlResult:
        """That of the transcription; for the usual chain, from the slopes that the model still holds."""
        own, chain, z, y = self._transcription, self._chain, answer.x, answer.kkt.multipliers
        if self._factors is None:
            return own.answered(answer, loop, z).result
        problem, n, rows = own.problem, chain.n, chain.N * chain.m
        costates, stages = np.empty((chain.N + 1, n)), z[:-n].reshape(-1, chain.s)
        kernels.costates(self.model.slopes, y * problem.sign, chain.s, costates)
        if problem.rate:
            costates *= np.exp(problem.rate * own.grid.times)[:, None]
        prices, states = y[:rows].reshape(chain.N, -1) / self._factors, np.empty((chain.N + 1, n))
        states[:-1], states[-1] = stages[:, :n], z[-n:]
        course = Course(
            own.grid.times.copy(),
            states,
            stages[:, n:].copy(),
            Prices(prices[:, :n], prices[:, n:], y[rows:]),
        )
        objective = problem.sign * answer.f + 0.0 if answer.status in USABLE else None
        name = own.choices.algorithm.name
        result = OptimalControlResult(answer.status, objective, name, loop, answer.message, course, costates)
        result.kkt, result._labels = answer.kkt, problem.labels
        return result
