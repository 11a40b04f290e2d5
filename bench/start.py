"""The first run: a new process solves a small problem of each kind, from an empty cache."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial

from bench.measure import Row, at_most, race

IMPORTS = "import numpy as np, fastdyn as fd\ndemand = np.arange(36.0).reshape(3, 12) % 7 * 10\n"
PROBLEMS = {
    "lot sizing": "fd.LotSizing(demand, 50, 1)",
    "lot rules": "fd.LotSizing(demand, 50, 1, min_lot=70, lot_multiple=20)",
    "backlog": "fd.LotSizing(demand, 50, 1, backlog=2)",
    "concave cost": "fd.LotSizing(demand, 50, 1, cost=fd.costs.Power(3, 0.5))",
    "capacity": "fd.LotSizing(demand, 200, 1, capacity=125, setup_time=5)",
    "capacity, 12 × 12": "fd.LotSizing(np.tile(demand, (4, 1)), 200, 1, capacity=490, setup_time=5)",
    "factory": "fd.LotSizing(demand, 50, 1, bom=[(0, 1, 2)], capacity=250, setup_time=5)",
    "factory of 6 × 12": (
        "fd.LotSizing(np.r_[demand, demand], 50, 1, bom=[(0, 1, 2)], capacity=380, setup_time=5)"
    ),
    "lp": "fd.DynamicLP(24, [5], [[1]], [[-1]], b=[1], x_bounds=(0, 9))",
    "nlp": "fd.NLP(lambda x: x @ x, [1, 2], eq=lambda x: x[0] * x[1] - 1)",
    "ocp": "fd.OptimalControl(lambda x, u, t: u, [1], 1, running_cost=lambda x, u, t: x @ x + u @ u)",
    "models": "fd.models.ArrowKarlin()",
    "convex": "fd.PlateHeating(stress_limit=2e4)",
}


def program(kind: str) -> str:
    return f"{IMPORTS}assert fd.solve({PROBLEMS[kind]}).objective is not None"


def _afresh(*words: str) -> None:
    with tempfile.TemporaryDirectory() as cache:
        variables = os.environ | {"NUMBA_CACHE_DIR": cache}
        subprocess.run([sys.executable, *words], check=True, capture_output=True, env=variables)


def rows(*kinds: str) -> Iterator[Row]:
    imports = partial(_afresh, "-c", "import numba, pandas")
    for kind in kinds or PROBLEMS:
        (ours,), (theirs,) = race(partial(_afresh, "-c", program(kind)), rounds=1), race(imports, rounds=2)
        yield at_most(f"{kind}, whole process", "`import numba, pandas`", [ours, theirs], 8)


def every_kernel() -> Iterator[Row]:
    command = partial(_afresh, "-m", "fastdyn", "compile")
    times = race(command, partial(command, "--threads", "1"), rounds=1)
    yield at_most("`fastdyn compile`", "`--threads 1`", times, None)
