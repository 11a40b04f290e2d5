"""The meter's directions as binary variables, for HiGHS's branch and bound."""

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from fastdyn.core.deadline import Pace
from fastdyn.core.loop import Loop
from fastdyn.lp.dynamic import DynamicLP
from fastdyn.lp.interior.staged import standard_form

_NODES, _SECONDS = 2000, 10.0
_STOPPED = {
    getattr(highspy.HighsModelStatus, f"k{name}") for name in ("TimeLimit", "SolutionLimit", "Interrupt")
}


def branch(
    relaxation: DynamicLP, steps: NDArray[np.bool_], loop: Loop
) -> tuple[NDArray[np.bool_] | None, float]:
    """The best 0 or 1 found for the last control in these steps, if any, and a bound on the objective."""
    model = relaxation._model
    lp = standard_form(model, Pace())
    whole, units = np.zeros(len(lp.c)), np.ones(len(lp.c))
    model.split(whole)[0][steps, -1] = 1
    units[whole > 0] = model.units[1][-1]  # a binary must be in its own units
    A = (lp.C.written_out() @ sparse.diags_array(1 / units)).tocsc()
    A.eliminate_zeros()
    highs, by_column, minimise = highspy.Highs(), 1, 1
    options = dict(output_flag=False, threads=1, mip_rel_gap=1e-7, mip_abs_gap=0.0, mip_max_nodes=_NODES)
    for name, value in (options | {"time_limit": _SECONDS}).items():
        highs.setOptionValue(name, value)
    highs.passModel(
        *(A.shape[1], A.shape[0], A.nnz, by_column, minimise, 0.0),
        *(lp.c / units, lp.low * units, lp.high * units, lp.d, lp.d),
        *(A.indptr.astype(np.int32), A.indices.astype(np.int32), A.data),
        whole.astype(np.int32),
    )
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(loop.overdue()))
    highspy.Highs.resetGlobalScheduler(True)  # it refuses to run in a pool of another size
    highs.run()
    highspy.Highs.resetGlobalScheduler(True)
    info = highs.getInfo()
    if highs.getModelStatus() not in {highspy.HighsModelStatus.kOptimal, *_STOPPED}:
        return None, -np.inf
    found = info.primal_solution_status == highspy.kSolutionStatusFeasible
    importing = np.array(highs.getSolution().col_value)[whole > 0] > 0.5 if found else None
    return importing, lp.unit * info.mip_dual_bound if info.mip_dual_bound < np.inf else -np.inf
