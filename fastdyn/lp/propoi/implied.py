"""Bounds that the rows imply for controls that have none, such as shed load in a balance."""

from dataclasses import replace

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.core.deadline import Pace
from fastdyn.lp.model import Model

_ROUNDS = 3  # a bound that one row implies may lead to another


def _ceilings(row: Floats, limit: Floats, low: Floats, high: Floats) -> Floats:
    """The most that each term of row·v ≤ limit can be, with the others at their least. Stages are rows."""
    least = np.where(row == 0, 0.0, row * np.where(row > 0, low, high))
    endless = np.isinf(least)
    least[endless] = 0.0
    room = limit - (least.sum(axis=1, keepdims=True) - least)
    # Far beyond what can be reached, so that the bound never binds and takes no part of a row's price.
    room = room + 0.5 * (np.abs(limit) + np.abs(least).sum(axis=1, keepdims=True)) + np.abs(row)
    return np.where(endless.sum(axis=1, keepdims=True) > endless, np.inf, room)


def with_implied_bounds(model: Model, pace: Pace) -> Model:
    """The same problem, with as few infinite bounds on its controls as the rows allow."""
    c, v, T, n = model.matrices, model.vectors, model.T, model.n
    if not model.rows or not np.isinf(v.u_upper - v.u_lower).any():
        return model
    low, high = np.empty((2, T, n + model.r))
    for side, x, u in (low, v.x_lower, v.u_lower), (high, v.x_upper, v.u_upper):
        side[0, :n], side[1:, :n], side[:, n:] = v.x0[0], np.broadcast_to(x, (T, n))[:-1], u
    row, is_control, nothing = np.empty_like(low), np.arange(n + model.r) >= n, np.zeros((1, c.R.shape[1], n))
    sides = (1, c.G, c.D, v.f), (-1, c.G, c.D, v.f_lower), (1, nothing, c.R, v.q)
    for _ in range(_ROUNDS):
        no_low, no_high = np.isinf(low) & is_control, np.isinf(high) & is_control
        endless = (no_low | no_high)[:, n:].any(axis=0)
        for sign, on_states, on_controls, limit in sides:
            for i in np.flatnonzero(
                on_controls[:, :, endless].any(axis=(0, 2)) & np.isfinite(limit).any(axis=0)
            ):
                row[:, :n], row[:, n:] = sign * on_states[:, i], sign * on_controls[:, i]
                ends = _ceilings(row, sign * limit[:, [i]], low, high) / row
                np.minimum(high, ends, out=high, where=no_high & (row > 0))
                np.maximum(low, ends, out=low, where=no_low & (row < 0))
                pace.spend(40 * row.size)
    return replace(model, vectors=v._replace(u_lower=low[:, n:], u_upper=high[:, n:]))
