"""Propoi's dual method on a year of hours: how soon its own bound is near, and how soon it is done."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

import fastdyn as fd
from bench import energy
from bench.lp import _highs, _piqp, solver
from bench.measure import Row, duration, faster, race

_SECONDS = 8  # for each method of HiGHS


def bound_within(share: float, arguments: dict[str, Any], optimum: float) -> Callable[[], Any]:
    """The callback stops the method, so no recovery runs."""

    def near(step: Any) -> bool:
        return bool(abs(step.bound - optimum) <= share * abs(optimum))

    return lambda: fd.solve(fd.DynamicLP(**arguments), "subgradient", callback=near, time_limit=10)


def _flat(arguments: dict[str, Any]) -> Any:
    """For the peers, with the balances among the equalities."""
    from tests.naive.lp import flatten

    lp = flatten(arguments)
    assert (lp.low == lp.high).all()
    lp.E, lp.e = sparse.vstack([lp.E, lp.C], format="csc"), np.r_[lp.e, lp.high]
    lp.C, lp.low, lp.high = lp.C[:0], lp.low[:0], lp.high[:0]
    return lp


def _rows(case: str, arguments: dict[str, Any]) -> Iterator[Row]:
    whole, interior, lp = solver(arguments, "subgradient"), solver(arguments), _flat(arguments)
    optimum = interior().objective
    rough = bound_within(0.01, arguments, optimum)
    (seconds, other), bound = race(rough, interior, rounds=3), rough().history["bound"][-1]
    off = abs(bound / optimum - 1)
    figures = duration(seconds), f"`auto`, to the optimum: {duration(other)}", f"{off:.2%} off"
    yield Row(
        f"{case}, own bound", *figures, "≤ 1 % in 10 s", off <= 0.01 and seconds <= 10, (bound, optimum)
    )
    peers = {"PIQP": _piqp(lp)}
    for name, method in ("HiGHS simplex", "highs-ds"), ("HiGHS interior point", "highs-ipm"):
        peers[name] = _highs(lp, method, _SECONDS)
    (ours,), result = race(whole, rounds=3), whole()
    assert result.status == "optimal"
    case += f", solved; its prices decide {result.history['decided'][-1]:,}"
    for name, peer in peers.items():
        found: list[float] = []
        (theirs,) = race(lambda: found.append(lp.objective(peer())), rounds=1)  # noqa: B023
        name += " (stopped)" * (theirs >= _SECONDS)
        yield faster(case, name, [ours, theirs], None, result.objective, found[0])


def rows() -> Iterator[Row]:
    yield from _rows("`battery()`", energy.battery())
    yield from _rows("`dispatch()`", energy.dispatch())
    yield from _rows("`hydrothermal(4)`", energy.hydrothermal(4))
