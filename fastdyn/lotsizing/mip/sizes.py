"""Which problems are proven, and which polished. Light, so that asking imports neither HiGHS nor kernels."""

import numpy as np

from fastdyn.core.loop import Loop
from fastdyn.lotsizing.data import ProblemData

TINY, SMALL = 40, 100  # cells: proven within about a second, and mostly within ten
REFUTED, REFUTING_NODES = 600, 500  # the cells of a search for any plan, and its nodes: some seconds
_SECONDS, _ITERATIONS = 2.0, 50  # limits from which a small problem, or any, is worth the attempt
_NODES = 50_000  # of a tiny problem; enough for all that were tried
_POLISHED = 6000  # cells, whose linear program takes a fifth of a second or so


def most_cells(loop: Loop) -> int:
    if loop.max_iter is not None and loop.max_iter < _ITERATIONS:
        return 0
    return SMALL if (loop.time_limit or 0.0) >= _SECONDS else TINY


def nodes(loop: Loop, most: int = _NODES) -> int:
    """With a time limit, that ends the search."""
    return most if loop.time_limit is None else 2**31 - 1


def suits_polish(data: ProblemData) -> bool:
    """The quantities must be a linear program of a modest size, and capacity must tie them together."""
    is_linear = data.is_linear and "lot_multiple" not in data.given
    return is_linear and data.resources is not None and data.catalogue.demand.size <= _POLISHED


def has_few_setups(data: ProblemData) -> bool:
    """Whether most products have no setups of their own, so that a plan is mostly a matter of quantities."""
    c, resources = data.catalogue, data.resources
    own = c.setup.max(axis=1) + c.min_lot.max(axis=1) + (resources.setup_time.sum(axis=0) if resources else 0)
    return bool(np.mean(own > 0) < 0.5)
