"""Each step's share of the objective's discretisation error, from one plan and its multipliers.

Two neighbouring steps are joined into one, with the mean of their controls. To first order the optimum then
changes as the Lagrangian does, which is the idea of the dual weighted residual (Becker and Rannacher, 2001).
The change is three times the present error where that is of order two. A limit on a control that moves within
a step is read only at its start, which is of order one, and there the change equals the error.
"""

from typing import NamedTuple

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.ocp.full_discretization import FullDiscretization, windows
from fastdyn.ocp.grid import LENGTH, WEIGHT


class Optimum(NamedTuple):
    """The chain's variables, and the multipliers of its rows and its bounds, in the user's units."""

    z: Floats
    y: Floats
    bound_multipliers: Floats


class Errors(NamedTuple):
    total: float  # without what may be a mere jump in the data at a point of the grid
    wary: float  # with some of that, as a switch of the controls that is held at such a point looks the same
    shares: Floats  # one a step, without their signs
    order: int  # of the larger part


def estimate(chain: FullDiscretization, sign: float, optimum: Optimum, negligible: float) -> Errors:
    """An error below `negligible` may be overstated."""
    n, s, count = chain.n, chain.s, len(chain.grid.times) - 1
    if count < 2:
        return Errors(0.0, 0.0, np.zeros(count), 2)
    inner, own = windows(optimum.z, n, s)[:count], chain.grid.stages[:count]
    joined, longer = inner[:-1].copy(), own[:-1].copy()
    longer[:, LENGTH] += own[1:, LENGTH]
    longer[:, WEIGHT] += own[1:, WEIGHT]
    joined[:, n:s] += (inner[1:, n:s] - inner[:-1, n:s]) * (own[1:, LENGTH] / longer[:, LENGTH])[:, None]
    joined[:, s:] = inner[1:, s:]
    fine, coarse = chain.stages.stated(inner, own), chain.stages.stated(joined, longer)
    y = optimum.y[: count * chain.m].reshape(count, -1)[:, : fine.shape[1] - 1]

    def change(coarse: Floats) -> Floats:
        cost = sign * (coarse[:, 0] - fine[:-1, 0] - fine[1:, 0])
        return (cost + np.einsum("ki,ki->k", y[1:, :n], coarse[:, 1 : 1 + n])) / 3

    second = change(coarse)
    if np.abs(second).sum() > negligible:
        # The mean of angles a full turn apart is wrong. Elsewhere it costs less than holding the first.
        joined[:, n:s] = inner[:-1, n:s]
        held = change(chain.stages.stated(joined, longer))
        second = np.where(np.abs(held) < np.abs(second) / 16, held, second)
    first = np.einsum("ki,ki->k", y[1:, n:] + y[:-1, n:], (coarse - fine[:-1])[:, 1 + n :])
    for side, bounds in zip((np.minimum, np.maximum), chain.bounds, strict=True):
        limits = bounds[: count * s].reshape(count, s)[:, n:]
        if (limits != limits[0]).any():
            prices = side(optimum.bound_multipliers[: count * s].reshape(count, s)[1:, n:], 0)
            first += np.nan_to_num(prices * np.diff(limits, axis=0), posinf=0, neginf=0).sum(axis=1)
    halves = (first + second) / 2
    halves[~np.isfinite(halves)] = 0.0  # the long step has left a function's domain
    before, after = np.concatenate((halves[:1], halves)), np.concatenate((halves, halves[-1:]))
    # A jump at a point disturbs only the pair around it, and each step is in two pairs.
    total = abs(float(np.where(np.abs(before) < np.abs(after), before, after).sum()))
    wary = max(total, abs(float(halves.sum())) / 2)
    order = 1 if abs(first.sum()) > abs(second.sum()) else 2
    return Errors(total, wary, (np.abs(before) + np.abs(after)) / 2, order)
