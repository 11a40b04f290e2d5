"""One stage's LP, max c·u over R·u ≤ q and bounds, by the primal simplex method on a small dense tableau.

The set never changes, so the last basis stays feasible and the next solve starts from it. The tableau has
a row for each row of R, then the rows of the point (u and the slacks), its lower and upper bounds, and the
reduced costs.
"""

import numpy as np

from fastdyn_kernels.jit import In1, In2, Int1, Out1, Out2, inline, routine

POINT, LOWER, UPPER, REDUCED = range(-4, 0)
SOLVED, EMPTY, UNBOUNDED, STUCK, PAUSED = range(5)
BUDGET, PIVOTS = range(2)  # the work that a call may still do, and the pivots of the LP in hand
_SMALL = 1e-10  # on scaled data, a pivot or reduced cost below this is rounding


@routine
def begin(R: In2, q: In1, low: In1, high: In1, tableau: Out2, basis: Int1) -> None:
    """The basis of the slacks."""
    k, r = R.shape
    for j in range(r + k):
        tableau[LOWER, j], tableau[UPPER, j] = low[j] if j < r else 0.0, high[j] if j < r else np.inf
        tableau[POINT, j] = min(max(0.0, low[j]), high[j]) if j < r else q[j - r]
    for i in range(k):
        basis[i] = r + i
        for j in range(r + k):
            tableau[i, j] = R[i, j] if j < r else 1.0 * (j == r + i)
        for j in range(r):
            tableau[POINT, r + i] -= R[i, j] * tableau[POINT, j]


@inline
def _shortfall(tableau: Out2, j: int) -> float:
    """1 if variable j is below its bound, -1 if above, else 0."""
    value = tableau[POINT, j]
    slack = 1e-9 * (1 + abs(value))
    return 1.0 * (tableau[LOWER, j] - value > slack) - 1.0 * (value - tableau[UPPER, j] > slack)


@routine
def _price(c: Out1, tableau: Out2, basis: Int1, careful: bool) -> tuple[int, bool]:
    """The entering variable or -1, and whether the point is feasible; until it is, that is the goal.

    `careful` takes the first candidate, which is Bland's rule against cycling.
    """
    feasible, size = True, 0.0
    for j in basis:
        feasible = feasible and _shortfall(tableau, j) == 0
    for j in range(tableau.shape[1]):
        tableau[REDUCED, j] = c[j] if feasible and j < len(c) else 0.0
        size = max(size, abs(tableau[REDUCED, j]))
    for i, b in enumerate(basis):
        cost = (c[b] if b < len(c) else 0.0) if feasible else _shortfall(tableau, b)
        for j in range(tableau.shape[1]):
            tableau[REDUCED, j] -= cost * tableau[i, j]
        tableau[REDUCED, b] = 0.0  # or one that is out of its bounds would enter in its own place
    entering, best = -1, 1e-12 * size if feasible else _SMALL
    for j in range(tableau.shape[1]):
        gain = tableau[REDUCED, j]
        if abs(gain) > best and tableau[POINT, j] != tableau[UPPER if gain > 0 else LOWER, j]:
            entering, best = j, np.inf if careful else abs(gain)
    return entering, feasible


@routine
def _pivot(tableau: Out2, basis: Int1, j: int) -> bool:
    """Move variable j as far as it may go. False if there is no end to that."""
    sign = 1.0 if tableau[REDUCED, j] > 0 else -1.0
    end = tableau[UPPER if sign > 0 else LOWER, j]
    length, row = abs(end - tableau[POINT, j]), -1
    for i, b in enumerate(basis):
        rate, wrong = -sign * tableau[i, j], _shortfall(tableau, b)
        if abs(rate) > _SMALL and rate * wrong >= 0 and tableau[POINT, b] < np.inf:
            stop = tableau[UPPER if (rate > 0) == (wrong == 0) else LOWER, b]
            distance = max((stop - tableau[POINT, b]) / rate, 0.0)
            if distance < length or (distance == length and row >= 0 and b < basis[row]):
                length, row, end = distance, i, stop
    if length == np.inf:
        return False
    for i, b in enumerate(basis):
        tableau[POINT, b] -= sign * length * tableau[i, j]
    tableau[POINT, j] += sign * length
    tableau[POINT, j if row < 0 else basis[row]] = end
    if row >= 0:
        basis[row], pivot = j, tableau[row, j]
        for column in range(tableau.shape[1]):
            tableau[row, column] /= pivot
        for i in range(len(basis)):
            share = tableau[i, j] if i != row else 0.0
            for column in range(tableau.shape[1]):
                tableau[i, column] -= share * tableau[row, column]
    return True


@routine
def maximise(c: Out1, tableau: Out2, basis: Int1, progress: Int1) -> int:
    """Once SOLVED, the prices σ of the rows are minus the reduced costs of their slacks.

    It is PAUSED when the BUDGET is spent, and the next call goes on. Otherwise it leaves PIVOTS zero.
    """
    width, outcome = tableau.shape[1], PAUSED
    while outcome == PAUSED:
        entering, feasible = _price(c, tableau, basis, progress[PIVOTS] > 4 * width)
        progress[PIVOTS] += 1
        progress[BUDGET] -= 2 * tableau.size
        if entering < 0:
            outcome = SOLVED if feasible else EMPTY
        elif not _pivot(tableau, basis, entering):
            outcome = UNBOUNDED if feasible else STUCK
        elif progress[PIVOTS] >= 200 * width:
            outcome = STUCK
        elif progress[BUDGET] <= 0:
            return PAUSED
    progress[PIVOTS] = 0
    return outcome
