"""The plate on 400 × 100 steps: time, peak memory and gap."""

from collections.abc import Callable
from typing import Any

from bench.plate import heater
from bench.suites.tracked import _Tracked


class Plate(_Tracked):
    params = ["interior_point", "conditional_gradient"]

    def prepare(self, case: str) -> Callable[[], Any]:
        return heater(400, 100, case)

    def track_gap(self, case: str) -> float:
        return float(self.call().gap)
