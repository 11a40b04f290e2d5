"""General LPs beside HiGHS and PIQP. All get the problem ready made, and ask for a gap of 1e-8.

HiGHS's interior point method runs without crossover. A peer's run counts only if it agrees within 1e-6.
"""

import csv
import math
from collections.abc import Callable, Iterator
from functools import partial
from statistics import geometric_mean
from typing import Any

import numpy as np
from scipy import sparse

import fastdyn as fd
from bench.measure import Row, at_most, race
from bench.trigeiro import DATA

SIMPLEX, INTERIOR, PIQP = "HiGHS simplex", "HiGHS interior point", "PIQP"


def _ours(program: Any) -> float:
    """The optimum, infinity if there is proven to be no point, or NaN. So for the peers."""
    result = fd.solve(program)
    return (
        result.objective
        if result.status == "optimal"
        else math.inf
        if result.status == "infeasible"
        else math.nan
    )


def _highs(lp: Any, method: str) -> Callable[[], float]:
    import highspy

    model, A = highspy.HighsLp(), lp.A.tocsc()
    (model.num_row_, model.num_col_), model.offset_ = A.shape, lp.offset
    model.col_cost_, model.col_lower_, model.col_upper_ = lp.c, lp.lower, lp.upper
    model.row_lower_, model.row_upper_ = lp.row_lower, lp.row_upper
    model.a_matrix_.start_, model.a_matrix_.index_, model.a_matrix_.value_ = A.indptr, A.indices, A.data
    peer = highspy.Highs()
    for name, value in dict(output_flag=False, solver=method, run_crossover="off").items():
        peer.setOptionValue(name, value)

    def call() -> float:
        peer.passModel(model)
        peer.run()
        values = {"kOptimal": peer.getObjectiveValue(), "kInfeasible": math.inf}
        return values.get(peer.getModelStatus().name, math.nan)

    return call


def _piqp(lp: Any) -> Callable[[], float]:
    import piqp

    equal, n = lp.row_lower == lp.row_upper, len(lp.c)
    P, A, G = (sparse.csc_matrix(own) for own in ((n, n), lp.A[equal], lp.A[~equal]))
    data = P, lp.c, A, lp.row_lower[equal], G, lp.row_lower[~equal], lp.row_upper[~equal], lp.lower, lp.upper

    def call() -> float:
        peer = piqp.SparseSolver()
        for name in ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"):
            setattr(peer.settings, name, 1e-8)
        peer.settings.max_iter = 100
        peer.setup(*data)
        status = peer.solve().name
        values = {"PIQP_SOLVED": peer.result.info.primal_obj + lp.offset, "PIQP_PRIMAL_INFEASIBLE": math.inf}
        return values.get(status, math.nan)

    return call


def _times(program: Any, optimum: float) -> dict[str, float]:
    """Of those that find the optimum. Quick runs are repeated."""
    lp, times, values = program._rows, {}, []
    calls = {
        "ours": partial(_ours, program),
        SIMPLEX: _highs(lp, "simplex"),
        INTERIOR: _highs(lp, "ipm"),
        PIQP: _piqp(lp),
    }
    for name, call in calls.items():
        (first,) = race(lambda call=call: values.append(call()), rounds=1)
        if math.isclose(values[-1], optimum, rel_tol=1e-7 if name == "ours" else 1e-6):
            times[name] = min(first, *race(call, rounds=min(int(0.04 / first), 5)))
    return times


def _summary(case: str, runs: dict[str, dict[str, float]], most: float | None) -> Iterator[Row]:
    counts = {
        name: sum(name in times for times in runs.values()) for name in ("ours", SIMPLEX, INTERIOR, PIQP)
    }
    peers = ", ".join(f"{name}: {count}" for name, count in counts.items() if name != "ours")
    yield Row(
        f"{case}, solved", str(counts["ours"]), peers, f"of {len(runs)}", "all", counts["ours"] == len(runs)
    )
    for peer in SIMPLEX, INTERIOR, PIQP:
        if pairs := [(times["ours"], times[peer]) for times in runs.values() if {"ours", peer} <= set(times)]:
            means = [geometric_mean(own) for own in zip(*pairs, strict=True)]
            yield at_most(
                f"{case}, geometric mean of {len(pairs)}", peer, means, None if peer == PIQP else most
            )


def rows() -> Iterator[Row]:
    runs, optima = {}, {}
    for folder in DATA / "netlib", DATA / "netlib-more":
        with open(folder / "optima.csv") as file:
            optima |= {row["name"]: row["optimum"] for row in csv.DictReader(file)}
        for path in sorted(folder.glob("*.mps*")):
            name, program = path.name.split(".")[0], fd.read_mps(path)
            fd.solve(program, max_iter=1)  # loads the kernels
            runs[name] = _times(program, math.inf if name.startswith("infeasible") else float(optima[name]))
    feasible = {name: times for name, times in runs.items() if not name.startswith("infeasible")}
    yield from _summary("Netlib", feasible, 2)
    ratios = {
        name: times["ours"] / times[SIMPLEX]
        for name, times in feasible.items()
        if {"ours", SIMPLEX} <= set(times)
    }
    for name in dict.fromkeys([max(ratios, key=ratios.__getitem__), "agg3", "pilot87"]):
        if name in ratios:
            peer = min(runs[name].keys() - {"ours"}, key=runs[name].__getitem__)
            yield at_most(f"`{name}`", peer, [runs[name]["ours"], runs[name][peer]], None)
    yield from _summary(
        "infeasible Netlib", {name: runs[name] for name in runs.keys() - feasible.keys()}, None
    )


def grid_flow(side: int) -> Any:
    """The cheapest flow between random sources and sinks on a square grid."""
    rng, one = np.random.default_rng(0), sparse.eye_array(side)
    step = sparse.diags_array([1.0, -1.0], offsets=[0, 1], shape=(side - 1, side))
    arcs, supply = sparse.vstack([sparse.kron(step, one), sparse.kron(one, step)]).T, rng.normal(size=side**2)
    cost = np.tile(rng.random(arcs.shape[1]), 2)
    return fd.LinearProgram(
        cost, A_eq=sparse.hstack([arcs, -arcs]), b_eq=supply - supply.mean(), bounds=(0, 5)
    )
