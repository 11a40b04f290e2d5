"""A plan from approximate prices, by complementary slackness.

What the prices clearly decide is fixed, and the interior point method solves for the rest. That plan is then
checked against the whole problem. A variable that was fixed wrongly shows in the certificate of infeasibility
or in the sign of its reduced cost, and is freed.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastdyn.core.checks import Floats
from fastdyn.core.loop import Loop
from fastdyn.core.result import Status
from fastdyn.lp.judging.verdict import GRACE, Verdict, decide, side_loop
from fastdyn.lp.standard import FAR, Standard

_CLEAR = 0.01  # a reduced cost above this share of the mean one decides its variable
_PATIENCE = 4  # rounds after which the less clear half of the decisions is given up too


class Decisions(NamedTuple):
    reduced_costs: Floats  # a positive one asks for the lower bound
    clear: NDArray[np.bool_]

    @classmethod
    def of(cls, problem: Standard, y: Floats) -> "Decisions":
        """From rough multipliers alone."""
        g = problem.reduced_costs(np.zeros_like(problem.c), y)
        return cls(g, (np.abs(g) > _CLEAR * np.abs(g).mean()) & (problem.low < problem.high))

    @property
    def decided(self) -> int:
        return int(np.count_nonzero(self.clear))


def tally(problem: Standard, decided: NDArray[np.bool_]) -> str:
    count, moving = np.count_nonzero(decided), np.count_nonzero(problem.low < problem.high)
    return f"The prices decided {count:,} of {moving:,} variables and rows"


def recover(
    problem: Standard, y: Floats, decisions: Decisions, tol: float, loop: Loop
) -> tuple[Verdict, str]:
    (g, clear), aside = decisions, side_loop(loop)
    at = np.where(g > 0, problem.low, problem.high)
    fixed = clear & (np.abs(at) < FAR)
    best, rounds = Verdict(Status.FAILED), 0
    while not aside.stopped_by and not problem.pace.stopped_by:
        low, high = np.where(fixed, at, problem.low), np.where(fixed, at, problem.high)
        found, rounds = decide(replace(problem, low=low, high=high), tol / 2, aside), rounds + 1
        pull = np.zeros_like(g)  # positive where a fixed variable would rather leave its bound
        if found.z is not None and found.y is not None:
            problem.pace.allow(GRACE)
            quality, prices = problem.quality(found.z, found.y, tol), found.y
            if not quality.within(tol) and (own := problem.quality(found.z, y, tol)).within(tol):
                quality, prices = own, y  # with so much fixed, the rest may leave its prices open
            if quality.feasible:
                status = Status.OPTIMAL if quality.within(tol) else Status.FEASIBLE
                best = Verdict(status, found.z, prices, quality)
            pull = -np.sign(g) * problem.reduced_costs(found.z, found.y)
        elif found.ray is not None and found.status == Status.INFEASIBLE:
            if problem.proves_infeasible(found.ray) or not fixed.any():
                return found, ""
            pull = np.sign(g) * problem.C.add_transposed(found.ray, pull)
        if best.status == Status.OPTIMAL or not fixed.any():
            break
        wrong = fixed & (pull > 1e-6 * pull[fixed].max(initial=0.0))
        if not wrong.any() or rounds % _PATIENCE == 0:
            wrong |= np.abs(g) <= np.median(np.abs(g[fixed]))
        fixed &= ~wrong
    loop.stopped_by = aside.stopped_by or problem.pace.stopped_by
    if best.z is None and loop.stopped_by:
        best.status = Status.LIMIT_REACHED
    return best, f"{tally(problem, fixed)}, and the interior point method solved for the rest."
