"""Units in which a problem's numbers are near 1, by least squares on their logarithms (Curtis and Reid).

The unknowns are the logarithms of the units. Each coefficient ties its row to its column, and each limit
pulls weakly on its own unit. Units are powers of two, so scaling changes no digit.

Curtis and Reid, "On the automatic scaling of matrices for Gaussian elimination" (1972).
"""

from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from fastdyn.core.checks import Floats
from fastdyn.core.deadline import Pace
from fastdyn.lp.standard import dot
from fastdyn_kernels.lp.scaling import INVERSE, OWN, RESIDUAL, VECTORS, X, conjugate_step

Indices = NDArray[np.integer]

_ANCHOR = 0.05  # the weight of a bound or right-hand side, against 1 for a coefficient
_WIDE = 19  # a limit above this power of two, as 1e6 is, may stand for none


class Wide(Enum):
    """What to make of wide limits."""

    GUESS = auto()  # they count unless smaller ones disagree
    IGNORE = auto()
    HEED = auto()


def _meaningful(sizes: Floats) -> NDArray[np.bool_]:
    """Which are finite and not zero. 1e-17 beside ordinary sizes is a zero that rounding has touched."""
    known = (sizes > 0) & (sizes < np.inf)
    if not (known & (sizes <= 1e-11)).any():
        return known
    return known & (sizes > min(1e-13 * np.median(sizes[known]), 1e-11))


def _fit(
    count: int,
    rows: NDArray[np.int64],
    columns: NDArray[np.int64],
    logs: Floats,
    anchors: Indices,
    targets: Floats,
    pull: Floats,
    pace: Pace,
) -> Floats:
    """Minimise ‖x[rows] - x[columns] - logs‖² + Σ pull·(x[anchors] - targets)², by conjugate gradients."""

    def total(places: Indices, weights: Floats | None = None) -> Floats:
        pace.spend(10 * len(places))
        return np.bincount(places, weights, count).astype(float)

    v, previous = np.zeros((VECTORS, count)), 1.0
    v[OWN] = total(anchors, pull) + 1e-9
    v[INVERSE] = 1 / (total(rows) + total(columns) + v[OWN])
    v[RESIDUAL] = total(rows, logs) - total(columns, logs) + total(anchors, pull * targets)
    progress = dot(v[RESIDUAL], v[RESIDUAL] * v[INVERSE])
    enough = min(
        max(1e-5 * (count - 100), 1e-7), 0.05
    )  # it is a sum over all units, which are rounded anyway
    for _ in range(100):
        if progress < enough:
            break
        progress, previous = conjugate_step(rows, columns, v, progress, previous), progress
        pace.spend(4 * (len(rows) + count))
    return v[X]


def units(
    count: int,
    rows: Indices,
    columns: Indices,
    sizes: Floats,
    anchors: Indices,
    limits: Floats,
    pace: Pace,
    wide: Wide,
) -> Floats:
    """Powers of two, one for each of `count` rows and columns, which share one numbering.

    They bring sizes·unit[columns]/unit[rows] and limits/unit[anchors] near 1.
    """
    known, used = _meaningful(limits), _meaningful(sizes)
    if wide == Wide.IGNORE:
        known = _meaningful(np.where(limits > 2**_WIDE, 0.0, limits))
    edges, anchors, targets = (
        (rows[used].astype(np.int64), columns[used].astype(np.int64), np.log2(sizes[used])),
        anchors[known],
        np.log2(limits[known]),
    )
    pull = np.full(len(anchors), _ANCHOR)
    if wide == Wide.HEED:
        pull[targets <= _WIDE] *= 1e-2
    for _ in range(6):
        x = _fit(count, *edges, anchors, targets, pull, pace)
        above = targets - x[anchors]
        huge = (above > above.min(initial=0.0) + 16) & (above > -2) & (targets > _WIDE) & (pull == _ANCHOR)
        if wide == Wide.HEED or not huge.any():
            break
        pull[huge] *= 1e-5
    return np.exp2(np.rint(np.clip(x, -100, 100)))


def has_wide(*limits: Floats) -> bool:
    return any(((np.abs(limit) > 2**_WIDE) & np.isfinite(limit)).any() for limit in limits)


def cost_unit(*costs: Floats) -> float:
    """A power of two near the geometric mean of the costs, but for huge ones, which are penalties."""
    sizes = np.concatenate([np.abs(cost).ravel() for cost in costs])
    logs = np.log2(sizes[_meaningful(sizes)])
    if len(logs) and logs.max() > logs.min() + 16:
        logs = logs[logs <= np.quantile(logs, 0.2) + 16]
    return float(np.exp2(np.rint(logs.mean()))) if len(logs) else 1.0
