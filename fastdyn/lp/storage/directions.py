"""The least bill where an export price is above the import price.

A meter runs one way at a time, so such a step's cost is concave in its net flow, and the problem is no LP.
Letting the step be shared between both ways gives a bound. Either price lies above the true cost, so choosing
directions gives an LP whose schedule costs no more than it says, and whose flows choose the next directions.
HiGHS closes what gap is left on a small problem.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastdyn.core.checks import Floats
from fastdyn.core.loop import Loop
from fastdyn.core.result import Status
from fastdyn.lp.dynamic import DynamicLP
from fastdyn.lp.dynamic_result import DynamicLPResult
from fastdyn.lp.storage.meter import Meter, Schedule

Solve = Callable[[DynamicLP], DynamicLPResult]

PROVEN = 1e-6  # the share of the bill within which a bound proves it, as the tolerances of HiGHS allow
_ROUNDS = 6  # from each start; the first two gain nearly all
_MOST_CHOICES, _MOST_STEPS = 400, 3000  # of a problem that HiGHS is given


@dataclass
class Outcome:
    result: DynamicLPResult  # of the LP that gave the schedule, or that failed to
    schedule: Schedule | None
    status: Status
    bound: float | None
    iterations: int
    with_highs: bool = False

    def take(self, meter: Meter, result: DynamicLPResult) -> Schedule | None:
        """Keep the result's schedule if it is the cheapest so far."""
        self.iterations += result.iterations
        found = None if result.objective is None else meter.schedule(result)
        if found and (self.schedule is None or found.total < self.schedule.total):
            self.result, self.schedule = result, found
        return found

    @property
    def is_proven(self) -> bool:
        if self.schedule is None or self.bound is None:
            return False
        return self.schedule.total - self.bound <= PROVEN * abs(self.schedule.total)


def _rounded_in_turn(shares: Floats) -> NDArray[np.bool_]:
    """So that their running total keeps pace, which turns a run of halves into a flow back and forth."""
    turns: NDArray[np.bool_] = np.diff(np.round(np.cumsum(shares)), prepend=0.0) > 0
    return turns


def least_bill(meter: Meter, solve: Solve, loop: Loop) -> Outcome:
    """`loop` says when to stop trying further LPs."""
    two_way, relaxation = meter.two_way, meter.problem()
    least, most = (own[two_way] for own in meter.reach)
    first = solve(relaxation)
    best = Outcome(first, None, first.status, first.bound, 0)
    relaxed = best.take(meter, first)
    if relaxed is None or not two_way.any():
        return best

    def descend(importing: NDArray[np.bool_]) -> None:
        last = np.inf
        for _ in range(_ROUNDS):
            if best.is_proven or loop.overdue():
                return
            found = best.take(meter, solve(meter.problem(importing)))
            if found is None or last - found.total <= PROVEN * abs(found.total):
                return
            net = found.net[two_way]
            if not (turned := np.where(importing, net < 1e-6 * least, net > 1e-6 * most)).any():
                return
            last, importing = found.total, importing ^ turned

    net = relaxed.net[two_way]
    descend(net > 0)
    if ((in_turn := _rounded_in_turn(first.controls[two_way, -1])) != (net > 0)).any():
        descend(in_turn)
    small = len(net) <= _MOST_CHOICES and len(two_way) <= _MOST_STEPS
    if small and not best.is_proven and not loop.overdue():
        from fastdyn.lp.storage.branching import branch  # HiGHS and SciPy take long to import

        importing, lowest = branch(relaxation, two_way, loop)
        best.with_highs = True
        if importing is not None:
            descend(importing)
        if lowest > -np.inf:
            best.bound = lowest if best.bound is None else max(best.bound, lowest)
    best.status = Status.OPTIMAL if best.is_proven else Status.FEASIBLE
    return best
