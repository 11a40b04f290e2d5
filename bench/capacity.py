"""Shared capacity, beside HiGHS on the facility-location model."""

import multiprocessing
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import fastdyn as fd
from bench import trigeiro
from bench.measure import Row, duration, mebibytes, peak_memory, race
from bench.workloads import plant

PLANT_BOUND = 2_029_231  # the LP bound of plant(200, 26)
_TINY = 100


def _solve(arguments: dict[str, Any], **options: Any) -> tuple[Any, float]:
    began = time.perf_counter()
    return fd.solve(fd.LotSizing(**arguments), **options), time.perf_counter() - began


def _warm_up() -> None:
    for products in (10, 60, 600):
        _solve(plant(products, 20), max_iter=30)
    _solve(plant(4, 8) | dict(overtime=30.0))


def _above(cost: float | None, base: float) -> float:
    return np.inf if cost is None else cost / base - 1


def _published() -> Iterator[Row]:
    ours, theirs, shortfalls = [], [], []
    for name, (best, relaxed) in trigeiro.PUBLISHED.items():
        arguments = trigeiro.instance(name)
        (plan, seconds), (cost, _, spent) = _solve(arguments, time_limit=1), trigeiro.highs(arguments, 1)
        ours.append(_above(plan.objective, best))
        theirs.append(_above(cost, best))
        shortfalls.append(1 - plan.bound / relaxed if plan.bound <= best else np.inf)
        times, figure = (duration(seconds), f"HiGHS: {duration(spent)}"), f"{ours[-1]:.2%} above {best:,}"
        yield Row(name, *times, figure, "≤ 1 %", ours[-1] <= 0.01, (plan.objective, cost))
    mean, worst, found = np.mean(ours), max(shortfalls), [above for above in theirs if above < np.inf]
    yield Row(
        "those six, mean",
        "",
        f"HiGHS: {np.mean(found):.2%} on {len(found)}",
        f"{mean:.2%}",
        "≤ 0.3 %",
        mean <= 0.003,
    )
    yield Row("their bounds, worst", "", "", f"{worst:.4%} below the LP's", "≤ 0.1 %", worst <= 0.001)


def _large_plant() -> Callable[[], Any]:
    _warm_up()
    return partial(_solve, plant(10_000, 52), time_limit=10, tol=0)


def _plants() -> Iterator[Row]:
    arguments = plant(200, 26)
    (plan, seconds), (cost, _, spent) = _solve(arguments, time_limit=2), trigeiro.highs(arguments, 60)
    above, times = _above(plan.objective, PLANT_BOUND), (duration(seconds), f"HiGHS: {duration(spent)}")
    figure = f"{above:.3%} above the LP bound"
    yield Row("`plant(200, 26)`", *times, figure, "≤ 0.2 %", above <= 0.002, (plan.objective, cost))
    for products, target in (1000, 0.002), (10_000, None):
        plan, seconds = _solve(plant(products, 52), time_limit=10)
        goal = ("", None) if target is None else ("≤ 0.2 %", plan.gap <= target)
        case, figure = f"`plant({products}, 52)`", f"proven gap {plan.gap:.3%}"
        yield Row(case, duration(seconds), "", figure, *goal, (plan.objective, None))
    peak, _ = peak_memory(_large_plant)
    yield Row("`plant(10000, 52)`, memory", mebibytes(peak), "", "", "< 2 GiB", peak < 2**31)
    # Ten iterations hold the prices, the blend and the search; only the smaller size has a beam.
    large, small = race(
        *(partial(_solve, plant(m, 52), max_iter=10, tol=0) for m in (10_000, 1000)), rounds=3
    )
    times, ratio = (duration(large / 10), f"1,000 products: {duration(small / 10)}"), large / small
    yield Row("`plant(10000, 52)`, an iteration", *times, f"{ratio:.1f} × the time", "≤ 12 ×", ratio <= 12)


def rows() -> Iterator[Row]:
    _warm_up()
    yield from _published()
    yield from _plants()


def _tiny() -> Row:
    """With capacities on both sides of what is needed."""
    agreed, times, refuted = 0, np.zeros(2), 0
    for seed in range(_TINY):
        arguments = plant(4, 8, seed)
        arguments["capacity"] *= 1 + seed % 5 / 10
        (plan, seconds), (cost, bound, spent) = _solve(arguments), trigeiro.highs(arguments, 10)
        is_same = plan.status == "optimal" and abs(_above(plan.objective, cost)) <= 1e-4
        agreed += plan.status == "infeasible" if bound == np.inf else is_same
        times, refuted = np.add(times, (seconds, spent)), refuted + (bound == np.inf)
    ours, theirs = map(duration, times / _TINY)
    figure = f"{agreed} of {_TINY} decided and equal; {refuted} have no plan"
    return Row("4 × 8, default options", ours, f"HiGHS: {theirs}", figure, "all", agreed == _TINY)


def _six_by_fifteen() -> Row:
    runs = [_solve(trigeiro.instance(name), time_limit=10) for name in trigeiro.names("F")[::6]]
    proven, median = sum(plan.status == "optimal" for plan, _ in runs), np.median([own for _, own in runs])
    figure = f"{proven} of {len(runs)} proven"
    return Row("6 × 15 (set F) in 10 s, median", duration(median), "", figure, "most", 2 * proven > len(runs))


def lines() -> Iterator[Row]:
    """Small lines proven, and large ones planned soon."""
    _warm_up()
    yield _tiny()
    plan, seconds = _solve(plant(200, 26), time_limit=1)
    above = _above(plan.objective, PLANT_BOUND)
    figure, goal = f"{above:.3%} above the LP bound", ("≤ 0.04 %", above <= 4e-4)
    yield Row("`plant(200, 26)`", duration(seconds), "", figure, *goal, (plan.objective, None))
    for limit in 2, 10:
        plan, seconds = _solve(plant(100_000, 52), time_limit=limit)
        case, figure = f"`plant(100000, 52)`, given {limit} s", f"proven gap {plan.gap:.3%}"
        yield Row(case, duration(seconds), "", figure, "≤ 1 %", plan.gap <= 0.01, (plan.objective, None))
    yield _six_by_fifteen()


def _by_highs(name: str) -> tuple[float, float]:
    arguments = trigeiro.instance(name)
    return trigeiro.highs(arguments, 15)[0], trigeiro.highs(arguments, 60, relax=True)[0]


def x_instances() -> Iterator[Row]:
    """One second, and 0.15, against fifteen. HiGHS runs on two instances at a time, a core each."""
    _warm_up()
    results, names = [], trigeiro.names("X")
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        peers = pool.map(_by_highs, names, 1)
    for name, (cost, relaxed) in zip(names, peers, strict=True):
        arguments = trigeiro.instance(name)
        plan, _ = _solve(arguments, time_limit=1)
        hasty, _ = _solve(arguments, time_limit=0.15)
        results.append(
            (plan.objective or np.inf, hasty.objective or np.inf, cost, plan.bound or np.nan, relaxed)
        )
    ours, quick, theirs, bounds, relaxed = np.array(results).T
    found, both = np.isfinite([ours, theirs]).sum(axis=1), np.isfinite(ours + theirs)
    yield Row(
        "plans found", f"{found[0]}", f"HiGHS: {found[1]}", "", f"all {len(ours)}", found[0] == len(ours)
    )
    above = ours[both] / theirs[both] - 1
    figure = f"{above.mean():+.2%} (median {np.median(above):+.2%}, worst {above.max():+.2%})"
    sums = ours[both].sum(), theirs[both].sum()
    yield Row(
        "mean cost where both have a plan",
        "1 s",
        "HiGHS: 15 s",
        figure,
        "≤ +0.3 %",
        above.mean() <= 0.003,
        sums,
    )
    mean, sums = (quick[both] / theirs[both] - 1).mean(), (quick[both].sum(), theirs[both].sum())
    yield Row("the same", "0.15 s", "HiGHS: 15 s", f"{mean:+.2%}", "< 0", mean < 0, sums)
    yield Row("cheaper by over 0.01 %", f"{(above < -1e-4).sum()}", f"HiGHS: {(above > 1e-4).sum()}", "")
    worst, sound = (1 - bounds / relaxed).max(), (bounds <= relaxed * (1 + 1e-7)).all()
    yield Row("bounds, worst", "", "", f"{worst:.4%} below the LP's", "≤ 0.1 %", sound and worst <= 0.001)
