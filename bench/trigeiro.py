"""The instances of Trigeiro, Thomas and McClain (1989), and HiGHS on their facility-location model."""

import os
import time
from pathlib import Path

import numpy as np
from scipy import sparse

DATA = Path(os.environ.get("FASTDYN_DATA", Path(__file__).parent.parent.parent / "shared" / "data"))

# Optimum (Belvaux and Wolsey, 2000) and LP bound. The figures of G30 are for unit times of 1.
PUBLISHED = {
    "G30": (37_721, 37_201.20),
    "G62": (61_746, 60_946.16),
    "G53": (74_634, 73_847.99),
    "G69": (130_596, 130_177.20),
    "G57": (136_509, 136_365.69),
    "G72": (287_929, 287_753.34),
}


def names(prefix: str = "") -> list[str]:
    return sorted(path.stem for path in (DATA / "capacitated").glob(f"{prefix}*"))


def instance(name: str) -> dict:
    """Arguments of LotSizing."""
    (path,) = (path for path in (DATA / "capacitated").glob(f"{name}*") if path.stem == name)
    words = path.read_text().split()
    count, n = int(words[0]), int(words[1])
    numbers = np.array(words[3 : 4 + 4 * count + count * n], float)
    items, rest = numbers[1 : 1 + 4 * count].reshape(count, 4), numbers[1 + 4 * count :]
    blocks = [rest[n * first : n * (first + 15)].reshape(n, -1) for first in range(0, count, 15)]
    return dict(
        demand=np.hstack(blocks).T.copy(),
        setup=items[:, 3:],
        holding=items[:, 1:2],
        unit_time=np.ones(count) if name == "G30" else items[:, 0],
        setup_time=items[:, 2],
        capacity=numbers[0],
    )


def highs(arguments: dict, seconds: float, relax: bool = False) -> tuple[float, float, float]:
    """HiGHS on one thread: its best cost (inf if it has none), its bound, and its time.

    The variables are the setups y[i, s] and the shares z[i, s, t] of demand t that are made in s.
    """
    import highspy

    demand = arguments["demand"]
    count, n = demand.shape
    unit_time = np.broadcast_to(arguments.get("unit_time", 1.0), count)
    i, s, t = np.nonzero(np.triu(np.ones((n, n), bool)) & (demand[:, None, :] > 0))
    z, y, cells = count * n + np.arange(len(i)), np.arange(count * n), count * n
    size = cells + len(z)
    met = sparse.coo_array((np.ones(len(z)), (i * n + t, z)), (cells, size))
    signs, rows = np.repeat([1.0, -1.0], len(z)), np.tile(np.arange(len(z)), 2)
    opened = sparse.coo_array((signs, (rows, np.r_[z, i * n + s])), (len(z), size))
    times = np.r_[unit_time[i] * demand[i, t], np.repeat(arguments["setup_time"], n)]
    load = sparse.coo_array((times, (np.r_[s, y % n], np.r_[z, y])), (n, size))
    matrix, due = sparse.vstack([met, opened, load]).tocsc(), (demand.ravel() > 0).astype(float)

    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    held = arguments["holding"][i, 0] * (t - s) * demand[i, t]
    lp.col_cost_ = np.r_[np.repeat(arguments["setup"][:, 0], n), held]
    lp.col_lower_, lp.col_upper_ = np.zeros(size), np.ones(size)
    lp.row_lower_ = np.r_[due, np.full(len(z) + n, -np.inf)]
    lp.row_upper_ = np.r_[due, np.zeros(len(z)), np.full(n, arguments["capacity"])]
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    if not relax:
        lp.integrality_ = [highspy.HighsVarType.kInteger] * cells + [highspy.HighsVarType.kContinuous] * len(
            z
        )
    solver = highspy.Highs()
    for option, value in (("output_flag", False), ("threads", 1), ("time_limit", float(seconds))):
        solver.setOptionValue(option, value)
    solver.passModel(lp)
    began = time.perf_counter()
    solver.run()
    spent, info = time.perf_counter() - began, solver.getInfo()
    cost = info.objective_function_value if info.primal_solution_status == 2 else np.inf
    infeasible = solver.getModelStatus() == highspy.HighsModelStatus.kInfeasible
    return cost, np.inf if infeasible else cost if relax else info.mip_dual_bound, spent
