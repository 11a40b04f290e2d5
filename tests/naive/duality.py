"""Weak duality for a general LP, in exact arithmetic."""

from fractions import Fraction

import numpy as np


def exact_bound(rows, multipliers, box):
    """What the multipliers prove of a minimum, over the points whose variables and rows are within ±box."""
    y, g = [Fraction(value) for value in multipliers], [Fraction(value) for value in rows.c]
    A = rows.A.tocoo()
    for i, j, value in zip(A.row, A.col, A.data, strict=True):
        g[j] -= Fraction(value) * y[i]
    lower, upper = np.r_[rows.row_lower, rows.lower], np.r_[rows.row_upper, rows.upper]
    terms = zip(y + g, np.maximum(lower, -box), np.minimum(upper, box), strict=True)
    return (
        float(sum(price * Fraction(low if price > 0 else high) for price, low, high in terms)) + rows.offset
    )
