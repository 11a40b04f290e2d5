"""Classical control problems, built and solved for the first time, beside CasADi with IPOPT.

Both use the same rule on the same mesh; for `hypersensitive` the peer is given the one that we refined. The
peer starts from a sketch where the problem comes with one, and we do so only for `cart_pole`. Its time is the
better of two ways to build: one expanded graph, or a mapped step. Loading libraries and kernels is left out.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

import fastdyn as fd
from bench.control_classics import CLASSICS, STARTS, TIMED, Arguments
from bench.measure import Row, duration, faster, race
from fastdyn.nlp.derivatives import tape

SKETCHES = STARTS | {
    "moon_lander": dict(states=[[1, -0.783, 1], [0, 0, 0.2]], controls=[0, 1.227], horizon=1),
    "hang_glider": dict(
        states=[[0, 1000, 13.23, -1.288], [1250, 900, 13.23, -1.288]], controls=0.7, horizon=100
    ),
    "mountain_car": dict(states=[[-0.5, 0], [0.5, 0.07]], controls=[0, 0.84], horizon=500),
}
MOST_SECONDS = 3  # for IPOPT's iterations
OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "ipopt": {"print_level": 0, "sb": "yes", "max_cpu_time": MOST_SECONDS},
}


def ours(name: str) -> Any:
    tape._kept.clear()  # the derivatives of an earlier round
    accuracy = {"accuracy": 1e-4} if name == "hypersensitive" else {}
    return fd.solve(fd.OptimalControl(**CLASSICS[name][0]()), start=STARTS.get(name), **accuracy)


def _stage(given: Arguments, x: Any, u: Any, after: Any, t: Any, h: Any) -> tuple[Any, Any]:
    """A step's cost, and its defects followed by the rows of `path`."""
    import casadi

    def call(name: str, x: Any, t: Any) -> Any:
        value = given[name](casadi.vertsplit(x), casadi.vertsplit(u), t) if name in given else [0]
        return casadi.vertcat(*value) if isinstance(value, list) else value

    if given.get("discrete"):
        return call("running_cost", x, t), casadi.vertcat(call("dynamics", x, t) - after, call("path", x, t))
    first, last = call("dynamics", x, t), call("dynamics", after, t + h)
    middle = (x + after) / 2 + h / 8 * (first - last)
    cost = call("running_cost", x, t) + 4 * call("running_cost", middle, t + h / 2)
    change = first + 4 * call("dynamics", middle, t + h / 2) + last
    return h / 6 * (cost + call("running_cost", after, t + h)), x + h / 6 * change - after


def _spread(values: Any, width: int, count: int) -> np.ndarray:
    rows = np.reshape(values, (-1, width))
    at = np.linspace(0, 1, count), np.linspace(0, 1, len(rows))
    return np.column_stack([np.interp(*at, column) for column in rows.T]).ravel()


def peer(name: str, shares: np.ndarray, expanded: bool) -> float:
    """`shares` are the mesh's times over the horizon. It gives inf unless IPOPT reports success."""
    import casadi

    given, sketch, N = CLASSICS[name][0](), SKETCHES.get(name, {}), len(shares) - 1
    n, r, free = len(given["x0"]), given.get("controls", 1), isinstance(given["horizon"], tuple)
    kind = casadi.SX if expanded or given.get("discrete") else casadi.MX
    X, U, T = kind.sym("x", n, N + 1), kind.sym("u", r, N), kind.sym("T") if free else given["horizon"]
    if given.get("discrete"):
        steps = [_stage(given, X[:, k], U[:, k], X[:, k + 1], k, 1) for k in range(N)]
        costs, rows = (casadi.horzcat(*part) for part in zip(*steps, strict=True))
    else:
        own = [casadi.SX.sym("", size) for size in (n, r, n, 1, 1)]
        step = casadi.Function("step", own, _stage(given, *own)).map(N)
        times = casadi.DM(shares[:-1]).T * T, casadi.DM(np.diff(shares)).T * T
        costs, rows = step(X[:, :-1], U, X[:, 1:], *times)
    last, sign = casadi.vertsplit(X[:, -1]), -1 if given.get("maximize") else 1
    end = casadi.vertcat(*given["terminal"](last)) if "terminal" in given else casadi.DM(0, 1)
    cost = casadi.sum2(costs) + given.get("terminal_cost", lambda x, T: 0)(last, T)
    variables = casadi.vertcat(casadi.vec(X), casadi.vec(U), *[T] * free)
    program = {"x": variables, "f": sign * cost, "g": casadi.vertcat(casadi.vec(rows), end)}
    boxes = [given.get(key, (-np.inf, np.inf)) for key in ("x_bounds", "u_bounds")]
    lower, upper = (
        np.r_[
            given["x0"],
            np.resize(boxes[0][side], n * N),
            np.resize(boxes[1][side], r * N),
            [given["horizon"][side]] if free else [],
        ]
        for side in (0, 1)
    )
    usual = np.resize(np.nan_to_num(np.add(*boxes[1]) / 2), r) if "u_bounds" in given else np.zeros(r)
    start = np.r_[
        _spread(sketch.get("states", given["x0"]), n, N + 1),
        _spread(sketch.get("controls", usual), r, N),
        [sketch["horizon"]] if free else [],
    ]
    least = np.r_[np.tile(np.where(np.arange(rows.shape[0]) < n, 0, -np.inf), N), np.zeros(end.shape[0])]
    solver = casadi.nlpsol("peer", "ipopt", program, OPTIONS)
    found = solver(x0=start, lbx=lower, ubx=upper, lbg=least, ubg=0)
    return sign * float(found["f"]) if solver.stats()["success"] else np.inf


def row(name: str) -> Row:
    result, values = ours(name), {}

    def timed(expanded: bool) -> None:
        values[expanded] = peer(name, result.times / result.times[-1], expanded)

    (time,) = race(partial(ours, name), rounds=3)
    ways = [True] if name == "dice2016" else [True, False]
    times = race(*(partial(timed, way) for way in ways), rounds=1)
    _, best, way = min((values[way] == np.inf, own, way) for own, way in zip(times, ways, strict=True))
    label = "CasADi, IPOPT" if values[way] < np.inf else f"CasADi, IPOPT, unsolved within {MOST_SECONDS} s"
    found = faster(f"{name}, first solve", label, [time, best], 1, result.objective, values[way])
    right = result.status == "locally_optimal" and abs(result.objective / CLASSICS[name][1] - 1) <= 5e-4
    return found._replace(met=found.met and right)


def rows() -> Iterator[Row]:
    import casadi

    with suppress(AttributeError):  # newer releases warn of NumPy's functions unless told how to take them
        casadi.GlobalOptions.setNumpyMode(-1)
    peer("cart_pole", np.linspace(0, 1, 9), True)  # loads IPOPT
    return map(row, TIMED)


def others() -> Iterator[Row]:
    """From the default start, with no peer. The second objective is the reference value."""
    for name, (_, value) in list(CLASSICS.items())[len(TIMED) :]:
        result, (time,) = ours(name), race(partial(ours, name), rounds=1)
        figure = (
            f"{result.status}, {result.objective / value - 1:+.1e}" if result.objective else result.status
        )
        yield Row(name, duration(time), "", figure, objectives=(result.objective, value))
