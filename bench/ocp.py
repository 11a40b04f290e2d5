"""Optimal control beside CasADi's IPOPT and FATROP, on the same RK4 shooting steps."""

import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from bench.measure import Row, faster, race
from bench.workloads import van_der_pol

PEERS = {
    "ipopt": {"ipopt.print_level": 0, "ipopt.sb": "yes"},
    "fatrop": {"fatrop.print_level": 0, "structure_detection": "auto"},
}


def ours(steps: int) -> Callable[[], float]:
    import fastdyn as fd

    problem = fd.OptimalControl(**van_der_pol())
    return lambda: fd.solve(problem, steps=steps, transcription="multiple_shooting").objective


def peer(name: str, steps: int) -> Callable[[], float]:
    """Built once, as one SX graph, which is CasADi's fastest form without a C compiler."""
    import casadi

    x, u, h = casadi.SX.sym("x", 2), casadi.SX.sym("u"), 10 / steps

    def slope(z):
        return casadi.vertcat((1 - z[1] ** 2) * z[0] - z[1] + u, z[0], z[0] ** 2 + z[1] ** 2 + u**2)

    z = casadi.vertcat(x, 0)
    a = slope(z)
    b = slope(z + h / 2 * a)
    c = slope(z + h / 2 * b)
    step = casadi.Function("step", [x, u], [z + h / 6 * (a + 2 * b + 2 * c + slope(z + h * c))])
    w = casadi.SX.sym("w", 3 * steps + 2)
    table = casadi.reshape(casadi.vertcat(w, 0), 3, steps + 1)
    reached = step.map(steps)(table[:2, :-1], table[2, :-1])
    program = {"x": w, "f": casadi.sum2(reached[2, :]), "g": casadi.vec(table[:2, 1:] - reached[:2, :])}
    solver = casadi.nlpsol(
        "s", name, program, {"print_time": False, "equality": [True] * 2 * steps} | PEERS[name]
    )
    lower, upper, start = (
        np.tile(row, steps + 1)[:-1] for row in ([-0.25, -np.inf, -1], [np.inf, np.inf, 1], [0.0, 1, 0])
    )
    lower[:2] = upper[:2] = start[:2]
    return lambda: float(solver(x0=start, lbx=lower, ubx=upper, lbg=0, ubg=0)["f"])


def _process(call: str) -> float:
    code = f"from bench.ocp import ours, peer; print({call}())"
    return float(
        subprocess.run([sys.executable, "-c", code], check=True, capture_output=True).stdout.split()[-1]
    )


def _row(case: str, calls: list[Callable[[], float]], least: float, rounds: int) -> Row:
    values = [call() for call in calls]
    time, *times = race(*calls, rounds=rounds)
    best, name, value = min(zip(times, PEERS, values[1:], strict=True))
    return faster(case, name.upper(), [time, best], least, values[0], value)


def rows() -> Iterator[Row]:
    for steps in 1000, 5000:
        calls = [ours(steps), *(peer(name, steps) for name in PEERS)]
        yield _row(f"van der Pol, {steps:,} steps, repeat", calls, 3, 7)
    sources = ["ours(5000)", *(f"peer({name!r}, 5000)" for name in PEERS)]
    yield _row("van der Pol, 5,000 steps, new process", [partial(_process, call) for call in sources], 1, 2)
