"""Whether the first periods can be planned at all, asked of HiGHS where the search has found no plan.

Without its later periods and its costs, a problem is far smaller, and has a plan if the whole has one.
"""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace

import numpy as np

from fastdyn.core.loop import Loop
from fastdyn.lotsizing.data import ProblemData, floors, without_costs
from fastdyn.lotsizing.mip import exact, sizes
from fastdyn_kernels.lotsizing.catalogue import Catalogue


def _first_periods(data: ProblemData, n: int) -> ProblemData:
    resources, axes = data.resources, copy(data.axes)
    assert resources
    c = Catalogue._make(own[:, :n] if isinstance(own, np.ndarray) else own for own in data.catalogue)
    c = c._replace(backlog=np.where(floors(data.catalogue)[:, :n] < 0, 0.0, np.inf), final_backlog=True)
    axes.shape = axes.shape[0], n
    tables = {name: getattr(resources, name)[:, :n] for name in ("capacity", "overtime", "committed")}
    return replace(data, axes=axes, catalogue=c, resources=resources._replace(**tables), best_effort=False)


def attempts(data: ProblemData, loop: Loop) -> Iterator[exact.Outcome]:
    """On ever more periods, as long as those have a plan. Only a plan of all periods is passed on."""
    (count, n), periods = data.axes.shape, 0
    most = min(n, sizes.REFUTED // count)
    while periods < most and not loop.overdue():
        periods = min(max(2 * periods, 3), most)
        seconds = None if loop.time_limit is None else loop.time_limit - loop.elapsed()
        first = without_costs(_first_periods(data, periods))
        found = exact.solve(first, None, loop.overdue, seconds, nodes=sizes.nodes(loop, sizes.REFUTING_NODES))
        yield found._replace(lots=found.lots if periods == n else None, bound=None)
        if found.lots is None:
            return
