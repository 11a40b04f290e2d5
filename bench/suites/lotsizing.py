"""Lot sizing: time, peak memory, cold start and gap."""

import tempfile
from typing import Any

import numpy as np

import fastdyn as fd
from bench.lots import POWER, planner
from bench.workloads import catalogue, plant

# Products, periods, further arguments, and the method.
CASES: dict[str, tuple[int, int, dict[str, Any], str]] = {
    "catalogue": (100_000, 365, {}, "auto"),
    "long horizon": (1, 1_000_000, {}, "auto"),
    "one lot": (1, 1_000_000, {"setup": 1e18}, "auto"),
    "one call": (1, 52, {}, "auto"),
    "opening stock": (10_000, 52, {"initial_stock": 400, "safety_stock": 20}, "auto"),
    "lot rules": (10_000, 52, {"min_lot": 300, "lot_multiple": 50}, "auto"),
    "backlog": (10_000, 52, {"backlog": 3}, "auto"),
    "concave": (10_000, 365, POWER, "auto"),
    "gradient projection": (1000, 365, POWER, "gradient_projection"),
}


class Plans:
    params, param_names, timeout = list(CASES), ["case"], 300

    def setup(self, case: str) -> None:
        products, periods, more, method = CASES[case]
        self.call = planner(catalogue(products, periods) | more, method)

    def time_solve(self, case: str) -> None:
        self.call()

    def peakmem_solve(self, case: str) -> None:
        self.call()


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


class Start:
    """From a new process to the first plan."""

    timeout = 300
    PLAN = "import numpy, fastdyn as fd; fd.solve(fd.LotSizing(numpy.ones((100, 52)), 500, 1))"

    def setup(self) -> None:
        fd.solve(fd.LotSizing(np.ones((100, 52)), 500, 1))
        self.folder = tempfile.TemporaryDirectory()

    def teardown(self) -> None:
        self.folder.cleanup()

    def timeraw_from_the_cache(self) -> str:
        return self.PLAN

    def timeraw_compiling(self) -> tuple[str, str]:
        empty = f"tempfile.mkdtemp(dir={self.folder.name!r})"
        return self.PLAN, f"import os, tempfile; os.environ['NUMBA_CACHE_DIR'] = {empty}"
