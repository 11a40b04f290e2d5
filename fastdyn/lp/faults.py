"""Where a dynamic LP goes wrong: in its stages, or in the border that ties them together.

The limits are taken in this order: the bounds of z, the stages, the cyclic states and the total rows.
"""

from bisect import bisect_left

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.core.deadline import Overdue, Pace
from fastdyn.core.loop import Loop
from fastdyn.core.result import Status
from fastdyn.lp.interior.staged import standard_form
from fastdyn.lp.judging import diagnosis
from fastdyn.lp.judging.diagnosis import Conflict
from fastdyn.lp.judging.verdict import TOL, decide, side_loop
from fastdyn.lp.model import Model

SHARED, CYCLE, TOTAL = "shared", "cycle", "total"  # further kinds of Conflict


def first_conflict(model: Model, loop: Loop) -> Conflict | None:
    """The first limit that cannot hold together with those before it, or None if that could not be told."""
    border, aside = model.border, side_loop(loop)
    if (crossed := border.z_lower > border.z_upper).any():
        return Conflict(0, SHARED, int(np.argmax(crossed)))

    def fails(kept: int) -> bool:
        problem = standard_form(model if kept else model.head(model.T), Pace(aside)).without_objective()
        if kept:
            dropped = slice(model.shared + kept, model.lead)
            problem.low[dropped], problem.high[dropped] = -np.inf, np.inf
            waiting = model.lead + border.cyclic[kept:]
            problem.low[waiting], problem.high[waiting] = -np.inf, np.inf
        status = decide(problem, TOL, aside).status
        if status not in (Status.OPTIMAL, Status.INFEASIBLE):
            raise Overdue
        return status == Status.INFEASIBLE

    try:
        if not model.border_rows or fails(0):
            return diagnosis.first_conflict(model, loop)
        row = bisect_left(range(model.border_rows), True, 1, key=fails) - 1
    except Overdue:
        return None
    if row < len(border.cyclic):
        return Conflict(model.T - 1, CYCLE, int(border.cyclic[row]))
    return Conflict(model.T - 1, TOTAL, row - len(border.cyclic))


def infeasible(conflict: Conflict | None) -> str:
    if conflict is None or conflict.kind not in (SHARED, CYCLE, TOTAL):
        return diagnosis.infeasible(conflict)
    k = conflict.number
    return {
        SHARED: f"No plan exists: the z_bounds of shared variable {k} cross. Correct them.",
        CYCLE: f"No plan exists: cyclic state {k} cannot end where it began. Relax the limits on it.",
        TOTAL: f"No plan exists: row {k} of f_total cannot hold together with the other limits. Relax it.",
    }[conflict.kind]


def unbounded(model: Model, ray: Floats) -> str:
    shared, start = np.abs(ray[: model.shared]), np.abs(ray[model.lead : model.lead + model.n])
    noise = 1e-3 * max(own.max(initial=0.0) for own in (shared, start, np.abs(model.split(ray)[0])))
    for what, sizes in ("shared variable", shared), ("cyclic state", start):
        if sizes.max(initial=0.0) > noise:
            return f"The objective improves without end along {what} {sizes.argmax()}. Add the missing limit."
    return diagnosis.unbounded(model, ray)
