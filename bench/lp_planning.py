"""Dynamic LPs with a border, with wide sparse stages, and solved again and again; beside PIQP and HiGHS.

The peers get their matrices ready made. All ask for 1e-8, and a peer counts only if it agrees within 1e-6.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from scipy import sparse

import fastdyn as fd
from bench.measure import Row, at_most, duration, faster, mebibytes, peak_memory, race, race_one
from bench.planning import Arguments, masses, one_node, production

TOL = 1e-8


def solver(arguments: Arguments) -> Callable[[], Any]:
    return lambda: fd.solve(fd.DynamicLP(**arguments), tol=TOL)


def _flat(arguments: Arguments) -> Any:
    from tests.naive.bordered import flatten

    return flatten({name: own.toarray() if sparse.issparse(own) else own for name, own in arguments.items()})


def _piqp_data(lp: Any) -> tuple[Any, ...]:
    equal = lp.low == lp.high
    loose = ~equal & (np.isfinite(lp.low) | np.isfinite(lp.high))
    P, A, G = (sparse.csc_matrix(own) for own in (sparse.triu(lp.H), lp.C[equal], lp.C[loose]))
    return P, lp.c, A, lp.low[equal], G, lp.low[loose], lp.high[loose], lp.lower, lp.upper


def _piqp(data: tuple[Any, ...], linear_algebra: str = "sparse_ldlt") -> Any:
    import piqp

    peer = piqp.SparseSolver()
    for name in ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"):
        setattr(peer.settings, name, TOL)
    peer.settings.kkt_solver = getattr(piqp.KKTSolver, linear_algebra)
    peer.setup(*data)
    return peer


def _piqp_value(peer: Any) -> float:
    return float(peer.result.info.primal_obj) if peer.solve().name == "PIQP_SOLVED" else np.nan


def _highs(lp: Any, method: str, seconds: float) -> Callable[[], float]:
    import highspy

    model, C = highspy.HighsLp(), lp.C.tocsc()
    model.num_row_, model.num_col_ = C.shape
    model.col_cost_, model.col_lower_, model.col_upper_ = lp.c, lp.lower, lp.upper
    model.row_lower_, model.row_upper_ = lp.low, lp.high
    model.a_matrix_.start_, model.a_matrix_.index_, model.a_matrix_.value_ = C.indptr, C.indices, C.data

    def call() -> float:
        peer = highspy.Highs()
        options = dict(output_flag=False, solver=method, time_limit=seconds, run_crossover="off")
        for name, value in options.items():
            peer.setOptionValue(name, value)
        peer.passModel(model)
        peer.run()
        return peer.getObjectiveValue() if peer.getModelStatus().name == "kOptimal" else np.nan

    return call


def against_peers(case: str, arguments: Arguments, least: float | None, rounds: int) -> Iterator[Row]:
    """HiGHS is stopped at twice the time of PIQP or of ours, whichever is longer."""
    lp, ours = _flat(arguments), solver(arguments)
    result, (seconds,), data = ours(), race(ours, rounds=max(rounds, 2)), _piqp_data(lp)
    assert result.status == "optimal"
    runs = {"PIQP": race_one(lambda: _piqp_value(_piqp(data)), rounds)}
    enough = 2 * max(runs["PIQP"][0], seconds)
    for name, method in ("HiGHS simplex", "simplex"), ("HiGHS interior point", "ipm"):
        runs[name] = race_one(_highs(lp, method, enough), rounds)
    for name, (time, value) in runs.items():
        if abs(lp.sign * value - result.objective) <= 1e-6 * abs(result.objective):
            yield faster(case, name, [seconds, time], least, result.objective, lp.sign * value)
        else:
            yield Row(case, duration(seconds), f"{name}: {duration(time)}", "it stopped with no optimum")


def closed_loop(count: int, steps: int = 50) -> np.ndarray:
    """The states of masses that a controller steers while they are pushed about."""
    controller, rng = fd.prepare(fd.DynamicLP(**masses(count))), np.random.default_rng(0)
    states = [rng.uniform(-1, 1, 2 * count)]
    while len(states) < steps:
        states.append(controller.solve(states[-1]).states[1] + 0.1 * rng.standard_normal(2 * count))
    return np.array(states)


def again(count: int, states: np.ndarray, what: str) -> Row:
    """PIQP gets its variables stage by stage, and runs with the fastest of its factorisations."""
    arguments = masses(count)
    ours, lp, (n, r), T = fd.prepare(fd.DynamicLP(**arguments)), _flat(arguments), arguments["B"].shape, 20
    x, u = np.arange((T + 1) * n).reshape(-1, n), (T + 1) * n + np.arange(T * r).reshape(T, r)
    order, rows = np.r_[np.hstack([x[:-1], u]).ravel(), x[-1]], np.roll(np.arange(len(lp.low)), n)
    lp.H, lp.C, lp.lower, lp.upper = (
        lp.H[order][:, order],
        lp.C[rows][:, order],
        lp.lower[order],
        lp.upper[order],
    )
    sides = np.hstack([states, np.zeros((len(states), T * n))])

    def updates(peer: Any) -> list[float]:
        return [peer.update(b=side) or _piqp_value(peer) for side in sides]

    kinds = "sparse_ldlt", "sparse_ldlt_cond", "sparse_multistage"
    calls = [lambda: [ours.solve(state).objective for state in states]]
    calls += [partial(updates, _piqp(_piqp_data(lp), kind)) for kind in kinds]
    values, times = [call() for call in calls], np.array(race(*calls, rounds=3)) / len(states)
    agree = [k for k in range(1, len(calls)) if np.allclose(values[k], values[0], 1e-6, 1e-7)]
    best = min(agree, key=times.__getitem__)
    case, peer = f"`masses({count})`, {what}", f"PIQP's update ({kinds[best - 1]})"
    return faster(case, peer, [times[0], times[best]], 1, sum(values[0]), sum(values[best]))


def controller(count: int) -> Callable[[], Any]:
    ours, states = fd.prepare(fd.DynamicLP(**masses(count))), cycle(closed_loop(count))
    return lambda: ours.solve(next(states))


def _fresh(products: int) -> Callable[[], Any]:
    solver(production(60))()
    return solver(production(products))


def rows() -> Iterator[Row]:
    yield from against_peers("`one_node(8760)`", one_node(), 2, 1)
    yield from against_peers("`production(200)`", production(200), 1, 3)
    times = race(solver(production(2000)), solver(production(200)), rounds=1)
    yield at_most("`production(2000)`", "a tenth of the products", times, None)
    peak = peak_memory(partial(_fresh, 2000))[0]
    yield Row("`production(2000)`, peak memory", mebibytes(peak), "", "", "< 2 GiB", peak < 2**31)
    for count in 3, 6, 12:
        yield again(count, closed_loop(count), "in closed loop")
        yield again(count, np.random.default_rng(0).uniform(-1, 1, (50, 2 * count)), "from unrelated states")
