"""Order, averages and distances, where NumPy's and SciPy's own code would ask a variable for its value."""

from collections.abc import Iterator

import numpy as np

from fastdyn.nlp.derivatives.symbols import FUNCTIONS, Operand, array, refuse


def _comparisons(n: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The rounds of Batcher's merge exchange (Knuth, Algorithm 5.2.2M): pairs that share no place."""
    top = p = 1 << (n - 1).bit_length() >> 1
    while p:
        q, r, d = top, 0, p
        while d:
            places = np.flatnonzero(np.arange(n - d) & p == r)
            yield places, places + d
            d, q, r = q - p, q // 2, p
        p //= 2


def _sort(a: Operand, axis: int | None = -1, kind: object = None, stable: object = None) -> Operand:
    """Each pair is swapped as a whole, so that at a tie no entry is lost to the derivatives."""
    out = (np.ravel(array(a)) if axis is None else np.moveaxis(array(a), axis, 0)).copy()
    for low, high in _comparisons(len(out)):
        first, second = out[low], out[high]
        swap = second < first
        out[low], out[high] = np.where(swap, second, first), np.where(swap, first, second)
    return np.moveaxis(out, 0, axis or 0)


def _median(a: Operand, axis: int | None = None) -> Operand:
    ranked = np.moveaxis(_sort(a, axis), axis or 0, 0)
    return (ranked[(len(ranked) - 1) // 2] + ranked[len(ranked) // 2]) / 2


def _average(a: Operand, axis: Operand = None, weights: Operand = None, keepdims: bool = False) -> Operand:
    a, along = array(a), {"axis": axis, "keepdims": keepdims}
    weights = np.ones(a.shape) if weights is None else array(weights)
    if weights.shape != a.shape:
        weights = np.moveaxis(weights.reshape(-1, *[1] * (a.ndim - 1)), 0, axis)
    return np.sum(a * 1.0 * weights, **along) / np.sum(weights, **along)


def _nansum(a: Operand, axis: Operand = None, keepdims: bool = False) -> Operand:
    a = array(a) * 1.0
    return np.sum(np.where(np.isnan(a), 0.0, a), axis=axis, keepdims=keepdims)


def _count_nonzero(a: Operand, axis: Operand = None, keepdims: bool = False) -> Operand:
    return np.sum(array(a) != 0, axis=axis, keepdims=keepdims)


def _nanmean(a: Operand, axis: Operand = None, keepdims: bool = False) -> Operand:
    return _nansum(a, axis, keepdims) / _count_nonzero(array(a) == array(a), axis, keepdims)


def _cov(
    m: Operand, y: Operand = None, rowvar: bool = True, bias: bool = False, ddof: Operand = None
) -> Operand:
    parts = [array(own) for own in (m, y) if own is not None]
    rows = np.concatenate([np.atleast_2d(own if rowvar else own.T) for own in parts])
    centred = rows - np.mean(rows, axis=1, keepdims=True)
    found = centred @ centred.T / (rows.shape[1] - (1 - bias if ddof is None else ddof))
    return found if len(found) > 1 else found[0, 0]


def _corrcoef(x: Operand, y: Operand = None, rowvar: bool = True) -> Operand:
    covariance = _cov(x, y, rowvar)
    spread = np.sqrt(np.diagonal(covariance))
    return covariance / spread[:, None] / spread


def _distance(steps: Operand, metric: object) -> Operand:
    if metric == "sqeuclidean":
        return np.sum(steps**2, axis=-1)
    if metric not in (orders := {"euclidean": 2, "cityblock": 1, "chebyshev": np.inf}):
        refuse(steps, f"it takes distances by the metric {metric!r}")
    return np.linalg.norm(steps, orders[str(metric)], axis=-1)


def _pdist(X: Operand, metric: object = "euclidean") -> Operand:
    first, second = np.triu_indices(len(X), 1)
    return _distance(array(X)[first] - array(X)[second], metric)


def _cdist(XA: Operand, XB: Operand, metric: object = "euclidean") -> Operand:
    return _distance(array(XA)[:, None] - array(XB), metric)


FUNCTIONS |= {
    "numpy.sort": _sort,
    "numpy.median": _median,
    "numpy.average": _average,
    "numpy.nansum": _nansum,
    "numpy.nanmean": _nanmean,
    "numpy.count_nonzero": _count_nonzero,
    "numpy.cov": _cov,
    "numpy.corrcoef": _corrcoef,
    "scipy.spatial.pdist": _pdist,
    "scipy.spatial.cdist": _cdist,
}
