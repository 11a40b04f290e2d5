"""Units for variables whose size does not tell their scale: those that start at zero, or very small.

The evidence is a column of the Jacobian that is negligible in every row. Then either other variables are
small, and their own size is a better unit than 1; or this one must move far to matter. Units change only if
that evens out the columns, so a problem that is well scaled is left as it is.
"""

from collections.abc import Callable

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.nlp.linalg import matrices
from fastdyn.nlp.linalg.matrices import Matrix

NEGLIGIBLE = 2.0**-12  # a column's largest share of a row
EVEN = 1 / 16  # the share that a grown unit gives it, which leaves the rows' scales as they are
WORTH = 32.0  # by how much the least share must rise
ASIDE = 0.1  # the step to a second point, in units, as a slope may be small at the first by chance


def _shares(stack: Matrix, unit: Floats, sizes: Floats) -> Floats:
    return matrices.column_sizes(stack, 1 / (sizes + 1e-300)) * unit


def _least(shares: Floats) -> float:
    return np.minimum.reduce(shares, where=shares > 0, initial=1.0)


def balanced(
    x: Floats, unit: Floats, span: Floats, stack: Matrix, sizes: Floats, beside: Callable[[Floats], Matrix]
) -> Floats:
    """`unit`, or better ones. It is zero for a fixed variable, and `sizes` are the rows' under it.

    `stack` has the slopes at x of the objective and the rows, and `beside(step)` those about so far from it.
    """
    if _least(_shares(stack, unit, sizes)) >= NEGLIGIBLE:
        return unit

    def survey(unit: Floats) -> tuple[Floats, Floats]:
        """The columns' shares, and over how many units each changes by its own size."""
        other = beside(ASIDE * unit)
        if not matrices.finite(other):
            other = stack
        both = np.maximum(matrices.row_sizes(stack, unit), matrices.row_sizes(other, unit))
        shares = np.maximum(_shares(stack, unit, both), _shares(other, unit, both))
        return shares, ASIDE * shares / (_shares(other - stack, unit, both) + 1e-300)

    shares, lengths = survey(unit)
    if (before := _least(shares)) >= NEGLIGIBLE:
        return unit
    new = np.where(x != 0, np.minimum(unit, np.maximum(np.abs(x), 1e-100)), unit)
    new = np.where(new < EVEN * unit, new, unit)
    if (new < unit).any():
        shares, lengths = survey(new)
    room = np.where(new < unit, unit / new, np.minimum(lengths, span / new))
    growth = np.where((shares > 0) & (shares < NEGLIGIBLE), np.minimum(EVEN / shares, room), 1.0)
    growth = np.fmax(np.minimum(growth, 1e12), 1.0)
    if _least(shares * growth) < WORTH * before:
        return unit
    return np.where(unit > 0, np.exp2(np.rint(np.log2(new * growth))), 0.0)
