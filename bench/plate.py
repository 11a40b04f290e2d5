"""Plate heating at a stress limit of 2e4, beside PIQP on the condensed dense QP. Both include the set-up."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import fastdyn as fd
from bench.measure import Row, duration, faster, mebibytes, peak_memory, race

LIMIT, CLOSE = 2e4, 1e-4


def heater(steps: int, intervals: int, method: str = "auto") -> Callable[[], Any]:
    given = {"stress_limit": LIMIT, "time_steps": steps, "space_steps": intervals}
    return lambda: fd.solve(fd.PlateHeating(**given), method, tol=CLOSE)


def peer(steps: int, intervals: int) -> float:
    """With the loosest tolerances, in powers of ten, that give J to 1e-4."""
    import piqp

    from tests.naive.plate import condensed

    w, B, y, G, _ = condensed(10, 0.003, 0.2, 1e5 / LIMIT, np.zeros(intervals + 1), steps, intervals)
    solver, miss, one = piqp.DenseSolver(), y - 0.4, np.ones(steps)
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-5
    H, G = np.asfortranarray(2 * B.T * w @ B), np.asfortranarray(G)
    solver.setup(H, 2 * (w * miss) @ B, G=G, h_u=one, x_l=0 * one, x_u=one)
    assert solver.solve() == piqp.PIQP_SOLVED
    return float(w @ (B @ solver.result.x + miss) ** 2)


def rows() -> Iterator[Row]:
    for size, least in ((400, 100), 1), ((1600, 400), 5):
        calls = [heater(*size), heater(*size, "conditional_gradient"), partial(peer, *size)]
        *results, value = (call() for call in calls)
        *times, theirs = race(*calls, rounds=3)
        for result, time, target in zip(results, times, (least, None), strict=True):
            assert result.status == "optimal"
            case = f"{size[0]:,} × {size[1]}, `{result.method}`"
            yield faster(case, "PIQP", [time, theirs], target, result.objective, value)
    for method in "interior_point", "conditional_gradient":
        call = heater(16_000, 400, method)
        (time,), peak = race(call, rounds=1), peak_memory(partial(heater, 16_000, 400, method))[0]
        result = call()
        met, values = peak < 2**30 and result.status == "optimal", (result.objective, None)
        yield Row(
            f"16,000 × 400, `{method}`",
            duration(time),
            "",
            f"{mebibytes(peak)} in all",
            "< 1 GiB",
            met,
            values,
        )
