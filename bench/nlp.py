"""Nonlinear programs beside SciPy's SLSQP and CasADi's IPOPT."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.optimize import Bounds, minimize

import fastdyn as fd
from bench.measure import Row, faster, race
from bench.small_programs import PROGRAMS

QUIET = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}


def _slsqp(objective, x0, eq=None, ineq=None, bounds=None) -> Callable[[], float]:
    """On the same NumPy functions, at a tolerance that gives the objective to our eight digits."""
    rows = [{"type": "eq", "fun": eq}] * bool(eq) + [{"type": "ineq", "fun": lambda x: -ineq(x)}] * bool(ineq)
    given = dict(method="SLSQP", constraints=rows, bounds=bounds and Bounds(*bounds), tol=1e-8)
    return lambda: minimize(objective, x0, **given).fun


def _ipopt(objective, x0, eq=None, ineq=None, bounds=None) -> Callable[[], float]:
    """Built once, with exact derivatives; only the solve is timed."""
    import casadi

    casadi.GlobalOptions.setNumpyMode(-1)
    x = casadi.SX.sym("x", len(x0))
    cells = np.empty(len(x0), object)
    cells[:] = casadi.vertsplit(x)

    def listed(function):
        value = function(cells) if function else []
        return [value] if isinstance(value, casadi.SX) else list(value)

    equal, below = listed(eq), listed(ineq)
    solver = casadi.nlpsol(
        "s", "ipopt", {"x": x, "f": objective(cells), "g": casadi.vcat(equal + below)}, QUIET
    )
    lower, upper = bounds or (-np.inf, np.inf)
    given = dict(x0=x0, lbx=lower, ubx=upper, lbg=[0] * len(equal) + [-np.inf] * len(below), ubg=0)
    return lambda: float(solver(**given)["f"])


def rows() -> Iterator[Row]:
    for number, (arguments, _) in PROGRAMS.items():
        ours = partial(fd.solve, fd.NLP(**arguments))
        peers = {"SLSQP": _slsqp(**arguments), "IPOPT": _ipopt(**arguments)}
        time, *times = race(ours, *peers.values(), rounds=60)
        best, name = min(zip(times, peers, strict=True))
        yield faster(f"HS{number}", name, [time, best], 1, ours().objective, peers[name]())
