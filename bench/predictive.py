"""Model predictive control: `fd.prepare` beside CasADi's FATROP, on the same RK4 shooting steps.

Both solve the same sequence of first states, that of a disturbed closed loop. FATROP is built once, as one SX
graph. It is timed from its last answer as it is and shifted by a step, and the faster counts.
"""

import time
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

import fastdyn as fd
from bench.measure import Row, faster
from bench.workloads import van_der_pol

SAMPLES, NOISE = 30, 0.02
Solve = Callable[[np.ndarray], float]


def _cart_pole(x, u, t):
    s, c = np.sin(x[2]), np.cos(x[2])
    push, mass = u[0] + 0.15 * x[3] ** 2 * s, 1 + 0.3 * s * s
    return [x[1], (2.943 * s * c + push) / mass, x[3], -(12.753 * s + c * push) / (0.5 * mass)]


def cart_pole() -> dict:
    return dict(
        dynamics=_cart_pole,
        running_cost=lambda x, u, t: (
            x[0] ** 2 + 10 * (x[2] - np.pi) ** 2 + 0.1 * (x[1] ** 2 + x[3] ** 2) + 0.01 * u[0] ** 2
        ),
        x0=[0, 0, 2.6, 0],
        horizon=1.5,
        x_bounds=([-1.2, -np.inf, -np.inf, -np.inf], [1.2, np.inf, np.inf, np.inf]),
        u_bounds=(-15, 15),
    )


def vehicle() -> dict:
    """It drives round an obstacle, which makes the problem nonconvex."""
    return dict(
        dynamics=lambda x, u, t: [u[0] * np.cos(x[2]), u[0] * np.sin(x[2]), u[1]],
        running_cost=lambda x, u, t: x[0] ** 2 + x[1] ** 2 + 0.1 * (x[2] ** 2 + u[0] ** 2 + u[1] ** 2),
        path=lambda x, u, t: [0.5 - (x[0] + 2) ** 2 - x[1] ** 2],
        x0=[-4, 0.3, 0],
        horizon=3,
        controls=2,
        x_bounds=(-np.inf, np.inf),
        u_bounds=([-0.2, -1], [1, 1]),
    )


CASES = {
    "van der Pol, 20 steps": (van_der_pol, 20),
    "van der Pol, 100 steps": (van_der_pol, 100),
    "cart and pole, 30 steps": (cart_pole, 30),
    "vehicle and obstacle, 30 steps": (vehicle, 30),
}


def prepared(arguments: dict, steps: int):
    return fd.prepare(fd.OptimalControl(**arguments), steps=steps, transcription="multiple_shooting")


def closed_loop(arguments: dict, steps: int) -> list[np.ndarray]:
    """First states: each is where the last plan leads, disturbed unless that leaves no plan."""
    solver, rng = prepared(arguments, steps), np.random.default_rng(0)
    result = solver.solve()
    states = [result.states[0]]
    for _ in range(SAMPLES):
        planned = result.states[1]
        result = solver.solve(planned + NOISE * rng.normal(size=len(planned)))
        result = result if result.status == "locally_optimal" else solver.solve(planned)
        states.append(result.states[0])
    return states


def ours(arguments: dict, steps: int) -> Solve:
    solver = prepared(arguments, steps)
    return lambda x0: solver.solve(x0=x0).objective


def fatrop(arguments: dict, steps: int) -> Callable[[bool], Solve]:
    import casadi

    casadi.GlobalOptions.setNumpyMode(-1)
    n, r, h = len(arguments["x0"]), arguments.get("controls", 1), arguments["horizon"] / steps
    xs, us = ([casadi.SX.sym("v", size) for _ in range(steps + 1)] for size in (n, r))

    def called(name, x, u):
        value = arguments[name](casadi.vertsplit(x), casadi.vertsplit(u), 0)
        return value if isinstance(value, casadi.SX) else casadi.vcat(list(value))

    def slope(z, u):
        return casadi.vertcat(called("dynamics", z[:n], u), called("running_cost", z[:n], u))

    cost, rows, equal = 0, [], []
    for k, (x, u) in enumerate(zip(xs, us, strict=True)):
        if k < steps:
            a = slope(z := casadi.vertcat(x, 0), u)
            b = slope(z + h / 2 * a, u)
            c = slope(z + h / 2 * b, u)
            z = z + h / 6 * (a + 2 * b + 2 * c + slope(z + h * c, u))
            cost, rows, equal = cost + z[n], [*rows, xs[k + 1] - z[:n]], equal + [True] * n
        if k and "path" in arguments:
            rows.append(called("path", x, u))
            equal += [False] * rows[-1].numel()
    w = casadi.vcat([part for pair in zip(xs, us, strict=True) for part in pair][:-1])
    options = {"print_time": False, "fatrop.print_level": 0, "structure_detection": "auto", "equality": equal}
    solver = casadi.nlpsol("s", "fatrop", {"x": w, "f": cost, "g": casadi.vcat(rows)}, options)
    lower, upper = (
        np.tile(np.r_[np.broadcast_to(x, n), np.broadcast_to(u, r)], steps + 1)[:-r].astype(float)
        for x, u in zip(arguments["x_bounds"], arguments["u_bounds"], strict=True)
    )
    least = casadi.DM(np.where(equal, 0, -np.inf))

    def begin(shifted: bool) -> Solve:
        guess = np.tile(np.r_[arguments["x0"], np.zeros(r)], steps + 1)[:-r]

        def solve(x0: np.ndarray) -> float:
            guess[:n] = lower[:n] = upper[:n] = x0
            found = solver(x0=guess, lbx=lower, ubx=upper, lbg=least, ubg=0)
            guess[:] = found["x"].full().ravel()
            if shifted:
                guess[: -n - r] = guess[n + r :]
            return float(found["f"])

        return solve

    return begin


def _timed(solve: Solve, states: list[np.ndarray]) -> tuple[np.ndarray, float]:
    """The time of each solve after the first, and the mean objective."""
    values, clock = [solve(states[0])], [time.perf_counter()]
    for x0 in states[1:]:
        values.append(solve(x0))
        clock.append(time.perf_counter())
    return np.array([b - a for a, b in pairwise(clock)]), float(np.mean(values))


def rows() -> Iterator[Row]:
    for case, (make, steps) in CASES.items():
        states, peer = closed_loop(make(), steps), fatrop(make(), steps)
        rounds = [
            [_timed(solve, states) for solve in (ours(make(), steps), peer(False), peer(True))]
            for _ in range(5)
        ]
        own, *others = (
            (np.min([t for t, _ in runs], axis=0), runs[0][1]) for runs in zip(*rounds, strict=True)
        )
        theirs = min(others, key=lambda run: run[0].mean())
        yield faster(f"{case}, mean", "FATROP", [own[0].mean(), theirs[0].mean()], 1, own[1], theirs[1])
        yield faster(f"{case}, slowest", "FATROP", [own[0].max(), theirs[0].max()], None)
