"""Large nonlinear programs beside CasADi with IPOPT, building included; and a robot with a mass matrix."""

import math
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import fastdyn as fd
from bench.large_programs import LARGE, arm
from bench.measure import Row, at_most, duration, faster, mebibytes, peak_memory, race, race_one
from bench.nlp import QUIET

CASES = (
    ("chain", 10_000),
    ("chain", 100_000),
    ("smoothing", 10_000),
    ("smoothing", 100_000),
    ("looped", 10_000),
)
MOST_SCALAR = 10_000  # variables for CasADi's SX, which beyond is far slower to build than its MX


def ours(name: str, n: int) -> float:
    result = fd.solve(fd.NLP(**LARGE[name](n)))
    return (
        result.objective if (result.status, result.derivatives) == ("locally_optimal", "exact") else math.nan
    )


def ipopt(name: str, n: int, kind: str) -> float:
    import casadi

    given, x = LARGE[name](n, casadi), getattr(casadi, kind).sym("x", n)
    rows, (lower, upper) = given.get("eq") or given["ineq"], given.get("bounds", (-np.inf, np.inf))
    solver = casadi.nlpsol("s", "ipopt", {"x": x, "f": given["objective"](x), "g": rows(x)}, QUIET)
    found = solver(x0=given["x0"], lbx=lower, ubx=upper, lbg=0 if "eq" in given else -np.inf, ubg=0)
    return float(found["f"])


def _million() -> Callable[[], float]:
    return partial(ours, "chain", 1_000_000)


def rows() -> Iterator[Row]:
    ours("chain", 2000), ipopt("chain", 10, "MX")  # both load their code
    for name, n in CASES:
        kinds, rounds = ["MX"] * (name != "looped") + ["SX"] * (n <= MOST_SCALAR), 1 + (n <= MOST_SCALAR)
        (theirs, value), kind = min((race_one(partial(ipopt, name, n, kind), rounds), kind) for kind in kinds)
        seconds, objective = race_one(partial(ours, name, n), rounds)
        row = faster(f"{name}, {n:,} variables", f"IPOPT, {kind}", [seconds, theirs], 1, objective, value)
        yield row._replace(met=row.met and math.isclose(objective, value, rel_tol=1e-6))
    for name in LARGE:
        problem = fd.NLP(**LARGE[name](10_000))
        (seconds,) = race(partial(problem._program, problem._x0), rounds=3)
        yield Row(f"set-up of {name}, 10,000 variables", duration(seconds), "", "", "< 0.3 s", seconds < 0.3)
    began, (peak, _) = time.perf_counter(), peak_memory(_million)
    spent = f"{duration(time.perf_counter() - began)} in a new process"
    yield Row("chain, 1,000,000 variables", mebibytes(peak), "", spent, "≤ 4 GiB", peak <= 4 * 2**30)
    calls = [partial(fd.solve, fd.OptimalControl(**arm(by_hand))) for by_hand in (False, True)]
    objectives = [call().objective for call in calls]
    yield at_most("two-link arm, np.linalg.solve", "inverted by hand", race(*calls), None, *objectives)
