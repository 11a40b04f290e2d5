"""Dynamic LPs beside PIQP, Clarabel and HiGHS. The peers get their sparse matrices ready made."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

import fastdyn as fd
from bench.measure import Row, at_most, duration, faster, mebibytes, peak_memory, race
from bench.workloads import cascade

TOL = 1e-6


def solver(arguments: dict[str, Any], method: str = "auto") -> Callable[[], Any]:
    def call() -> Any:
        return fd.solve(fd.DynamicLP(**arguments), method, tol=TOL)

    call()
    return call


def _piqp(lp: Any) -> Callable[[], float]:
    import piqp

    P, E, C = (sparse.csc_matrix(matrix) for matrix in ((len(lp.c), len(lp.c)), lp.E, lp.C))

    def call() -> float:
        peer = piqp.SparseSolver()
        for name in ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"):
            setattr(peer.settings, name, TOL)
        peer.setup(P, lp.c, E, lp.e, C, lp.low, lp.high, *lp.bounds)
        assert peer.solve() == piqp.PIQP_SOLVED
        return float(lp.c @ peer.result.x)

    return call


def _clarabel(lp: Any) -> Callable[[], float]:
    import clarabel

    one, (low, high) = sparse.eye_array(len(lp.c)), lp.bounds
    A, b = sparse.csc_matrix(sparse.vstack([lp.E, lp.C, one, -one])), np.r_[lp.e, lp.high, high, -low]
    cones = [clarabel.ZeroConeT(len(lp.e)), clarabel.NonnegativeConeT(len(b) - len(lp.e))]
    settings, P = clarabel.DefaultSettings(), sparse.csc_matrix((len(lp.c), len(lp.c)))
    settings.verbose, settings.tol_gap_abs, settings.tol_gap_rel, settings.tol_feas = False, TOL, TOL, TOL
    return lambda: float(clarabel.DefaultSolver(P, lp.c, A, b, cones, settings).solve().obj_val)


def _highs(lp: Any, method: str, seconds: float) -> Callable[[], float]:
    from scipy.optimize import linprog

    options = {"time_limit": seconds} | ({"ipm_optimality_tolerance": TOL} if method == "highs-ipm" else {})
    bounds = np.c_[lp.bounds]
    return lambda: linprog(lp.c, lp.C, lp.high, lp.E, lp.e, bounds, method, options=options).fun or np.nan


def _against_peers(reservoirs: int, hours: int) -> Row:
    from tests.naive.lp import flatten

    arguments = cascade(reservoirs, hours)
    ours, lp = solver(arguments), flatten(arguments)
    peers = {"PIQP": _piqp(lp), "Clarabel": _clarabel(lp)}
    times = dict(zip(peers, race(*peers.values(), rounds=1), strict=True))
    enough = 2 * min(times.values())  # a peer that needs more is not the fastest
    for name, method in ("HiGHS simplex", "highs-ds"), ("HiGHS interior point", "highs-ipm"):
        peers[name] = _highs(lp, method, enough)
        (times[name],) = race(peers[name], rounds=1)
    best = min(times, key=times.__getitem__)
    result = ours()
    assert result.status == "optimal"
    case, objectives = f"`cascade({reservoirs}, {hours})`", (result.objective, lp.objective(peers[best]()))
    return faster(case, best, race(ours, peers[best], rounds=5), 3, *objectives)


def _fresh(hours: int) -> Callable[[], Any]:
    solver(cascade(1, 48))
    arguments = cascade(1, hours)
    return lambda: fd.solve(fd.DynamicLP(**arguments), tol=TOL)


def rows() -> Iterator[Row]:
    for size in (1, 8760), (4, 8760), (10, 8760), (1, 87600):
        yield _against_peers(*size)
    case, peer = "`cascade(1, 87600)`", "a tenth of the horizon"
    yield at_most(case, peer, race(solver(cascade(1, 87600)), solver(cascade(1, 8760))), 15)
    long, short = (peak_memory(partial(_fresh, hours))[1] for hours in (87600, 8760))
    figures = mebibytes(long), f"{peer}: {short / 2**20:.1f} MiB", f"{long / short:.1f} ×"
    yield Row(f"{case}, added memory", *figures, "≤ 11 ×", long <= 11 * short)
    arguments = cascade(2, 48)
    calls = solver(arguments, "subgradient"), solver(arguments)
    (ours, other), (dual, best) = race(*calls), (call() for call in calls)
    above = dual.history["bound"][-1] / best.objective - 1
    figures = duration(ours), f"`auto`: {duration(other)}", f"its own bound is {above:.4%} above"
    met = above <= 0.001 and dual.status == "optimal"
    yield Row("`cascade(2, 48)` by `subgradient`", *figures, "≤ 0.1 %", met, (dual.objective, best.objective))
