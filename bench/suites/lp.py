"""Dynamic LPs: time, peak memory, iterations and gap."""

from collections.abc import Callable
from typing import Any

from bench import lp_planning
from bench.lp import solver
from bench.planning import one_node, production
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


class Planning(_Tracked):
    params = ["one_node", "production"]

    def prepare(self, case: str) -> Callable[[], Any]:
        return lp_planning.solver(one_node(1000) if case == "one_node" else production(100))

    def track_iterations(self, case: str) -> int:
        return int(self.call().iterations)


class Controller(_Tracked):
    params, param_names = [3, 12], ["masses"]

    def prepare(self, case: int) -> Callable[[], Any]:
        return lp_planning.controller(case)
