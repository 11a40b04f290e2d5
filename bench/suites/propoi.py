"""Propoi's dual method on an eighth of a year: time, peak memory, iterations and decided variables."""

from collections.abc import Callable
from typing import Any

from bench import energy
from bench.lp import solver
from bench.suites.tracked import _Tracked


class DualMethod(_Tracked):
    params = ["battery", "dispatch", "hydrothermal"]

    def prepare(self, case: str) -> Callable[[], Any]:
        return solver(getattr(energy, case)(hours=1095), "subgradient")

    def track_iterations(self, case: str) -> int:
        return int(self.call().iterations)

    def track_decided(self, case: str) -> int:
        return int(self.call().history["decided"][-1])
