"""The economic models: a long Arrow–Karlin series, and the two methods side by side."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import fastdyn as fd
from bench.measure import Row, at_most, faster, race

VALUES = {
    "HMMS": 24.983232,
    "LinearInventory": 51,
    "ArrowKarlin": 668.06143,
    "Pekelman": 882.70037,
    "KamienSchwartz": 159.08630,
    "Thompson": 140.16798,
    "Jorgenson": 61.343813,
    "LesourneLeban": 29.196055,
}
SERIES: dict[str, dict[str, Any]] = {
    "holding 1": {},
    "holding 0.05, a store of 30": {"holding": 0.05, "max_stock": 30},
    "no holding cost": {"holding": 0},
}


def smoother(periods: int, **more: Any) -> Callable[[], Any]:
    demand = 10 + 5 * np.sin(np.arange(periods) / 7) + np.random.default_rng(0).uniform(-3, 3, periods)
    return lambda: fd.solve(fd.models.ArrowKarlin(demand=demand, **more), "indirect")


def rows() -> Iterator[Row]:
    for name, more in SERIES.items():
        calls = [smoother(periods, **more) for periods in (1_000_000, 100_000)]
        result = calls[0]()
        assert result.status == "optimal"
        case = f"Arrow–Karlin, a million periods, {name}"
        yield at_most(case, "a tenth", race(*calls, rounds=3), 15, result.objective)
    for name in VALUES:
        calls = [partial(fd.solve, getattr(fd.models, name)(), method) for method in ("indirect", "direct")]
        values = [call().objective for call in calls]
        yield faster(f"`{name}()`", "`direct`", race(*calls, rounds=3), None, *values)
