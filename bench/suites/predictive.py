"""Model predictive control: thirty solves along a disturbed closed loop."""

from collections.abc import Callable
from typing import Any

from bench import predictive
from bench.suites.tracked import _Tracked


class ClosedLoop(_Tracked):
    params = ["van der Pol, 20 steps", "vehicle and obstacle, 30 steps"]

    def prepare(self, case: str) -> Callable[[], Any]:
        make, steps = predictive.CASES[case]
        solver, states = predictive.prepared(make(), steps), predictive.closed_loop(make(), steps)
        return lambda: [solver.solve(x0).iterations for x0 in states]

    def track_iterations(self, case: str) -> float:
        return float(sum(self.call()))
