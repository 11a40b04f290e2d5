"""Lot sizing: time, peak memory and gap."""

from collections.abc import Callable
from typing import Any

from bench.lots import POWER, planner
from bench.suites.tracked import _Tracked
from bench.workloads import catalogue, plant

# Products, periods, further arguments, and the method.
CASES: dict[str, tuple[int, int, dict[str, Any], str]] = {
    "catalogue": (100_000, 365, {}, "auto"),
    "long horizon": (1, 1_000_000, {}, "auto"),
    "one lot": (1, 1_000_000, {"setup": 1e18}, "auto"),
    "one call": (1, 52, {}, "auto"),
    "opening stock": (10_000, 52, {"initial_stock": 400, "safety_stock": 20}, "auto"),
    "lot rules": (10_000, 52, {"min_lot": 300, "lot_multiple": 50}, "auto"),
    "packs": (10_000, 52, {"lot_multiple": 40}, "auto"),
    "least lot": (10_000, 52, {"min_lot": 280}, "auto"),
    "largest lot": (10_000, 52, {"max_lot": 420}, "auto"),
    "stock levels": (1000, 52, {"min_lot": 280, "backlog": 3}, "auto"),
    "backlog": (10_000, 52, {"backlog": 3}, "auto"),
    "best effort": (10_000, 52, {"lead_time": 2, "initial_stock": 250, "best_effort": True}, "auto"),
    "concave": (10_000, 365, POWER, "auto"),
    "gradient projection": (1000, 365, POWER, "gradient_projection"),
}


class Plans(_Tracked):
    params = list(CASES)

    def prepare(self, case: str) -> Callable[[], Any]:
        products, periods, more, method = CASES[case]
        return planner(catalogue(products, periods) | more, method)


class Capacity:
    timeout = 300

    def setup(self) -> None:
        self.call = planner(plant(200, 26), max_iter=50)

    def time_fifty_iterations(self) -> None:
        self.call()

    def peakmem_fifty_iterations(self) -> None:
        self.call()

    def track_gap(self) -> float:
        return float(100 * self.call().gap)

    track_gap.unit = "%"  # type: ignore[attr-defined]
