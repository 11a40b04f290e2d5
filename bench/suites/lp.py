"""Dynamic LPs: time, peak memory, iterations and gap."""

from collections.abc import Callable
from typing import Any

from bench.lp import solver
from bench.suites.tracked import _Tracked
from bench.workloads import cascade


class Cascade(_Tracked):
    params, param_names = [1, 10], ["reservoirs"]

    def prepare(self, case: int) -> Callable[[], Any]:
        return solver(cascade(case, 8760))

    def track_iterations(self, reservoirs: int) -> int:
        return int(self.call().iterations)

    def track_gap(self, reservoirs: int) -> float:
        return float(self.call().gap)
