"""The plans that are nearly as good as a product's best at given prices.

A detour leaves the best plan at one of its setups, by making that lot serve more or fewer periods, and then
goes on at its best until it meets the plan again. These are the sidetracks of Eppstein (1998).
"""

from typing import NamedTuple

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.lotsizing.plan import Indices
from fastdyn_kernels.lotsizing.capacitated.pricing import Times
from fastdyn_kernels.lotsizing.capacitated.recursion import plan_at_prices

_STEPS = -4, -3, -2, -1, 1, 2, 3, 4  # periods by which a detour moves the next setup


class Detours(NamedTuple):
    """The cheapest first."""

    product: Indices
    cost: Floats  # more than the best plan, at the prices
    lots: Floats  # their change, by detour and period
    load: Floats


class PricedPlans:
    """Each product's best `lots` at the prices. `slope` is a unit's price, less holding since period 0."""

    def __init__(self, tables: Floats, times: Times, prices: Floats) -> None:
        """`tables` are those of the kernel's `recursion`."""
        needs, setup, unit, holding = tables
        count, n = needs.shape
        self.times, self.lots = times, np.empty((count, n))
        unit = unit - (np.cumsum(holding, axis=1) - holding)
        self.slope, self._setup = unit + np.outer(times.unit, prices), setup + np.outer(times.setup, prices)
        self._made = np.pad(np.cumsum(needs, axis=1), ((0, 0), (1, 0)))
        successor, self._onward = np.empty((count, n), np.int64), np.zeros((count, n + 1))
        plan = successor, self._onward, self.lots, np.empty(count), np.zeros(n), np.empty(n + 1)
        plan_at_prices(np.array([needs, setup, unit, 0 * unit]), np.array(times), prices, *plan)
        due = np.pad(np.where(successor > 0, np.arange(n), n), ((0, 0), (0, 1)), constant_values=n)
        due = np.minimum.accumulate(due[:, ::-1], axis=1)[:, ::-1]  # the next lot, if the stock has run out
        self._first = due[:, 0]
        self.next = np.pad(np.take_along_axis(due, np.abs(successor), 1), ((0, 0), (0, 1)), constant_values=n)

    def _lot(self, i: Indices, t: Indices, u: Indices) -> Floats:
        lot: Floats = self._made[i, u] - self._made[i, t]
        return lot

    def _costs(self, i: Indices, t: Indices, u: Indices) -> Floats:
        """Of making u the setup after t, or the first setup where t is -1."""
        n, at = self.lots.shape[1], np.maximum(t, 0)
        is_inside, u = (t < u) & (u <= n), np.clip(u, 0, n)
        lot = self._lot(i, at, u)
        is_plan = is_inside & ((lot > 0) == (t >= 0)) & ((u == n) | (self._lot(i, u, self.next[i, u]) > 0))
        own = np.where(t >= 0, self._setup[i, at] + self.slope[i, at] * lot, 0.0)
        best = self._onward[i, np.where(t >= 0, t, self._first[i])]
        return np.where(is_plan, np.maximum(own + self._onward[i, u] - best, 0.0), np.inf)

    def detours(self, most: int) -> Detours:
        (count, n), (i, t) = self.lots.shape, np.nonzero(self.lots)
        i, t, u = np.r_[i, :count], np.r_[t, np.full(count, -1)], np.r_[self.next[i, t], self._first]
        costs = np.array([self._costs(i, t, u + step) for step in _STEPS]).ravel()
        chosen = np.argpartition(costs, min(most, len(costs) - 1))[:most]
        chosen = chosen[np.lexsort((chosen, costs[chosen]))]
        chosen = chosen[costs[chosen] < np.inf]
        step, k = np.divmod(chosen, len(i))
        i, t, u, rows = i[k], t[k], u[k] + np.array(_STEPS)[step], np.arange(len(k))
        old = self.lots[i]
        new = np.pad(np.where(np.arange(n) < t[:, None], old, 0.0), ((0, 0), (0, 1)))
        while (t < n).any():
            new[rows, t] = self._lot(i, np.maximum(t, 0), u)
            t, u = u, self.next[i, u]
        new = np.where(np.isclose(new[:, :n], old, rtol=1e-9, atol=0.0), old, new[:, :n])
        load = self.times.unit[i, None] * (new - old) + self.times.setup[i, None] * (
            np.sign(new) - np.sign(old)
        )
        return Detours(i, costs[chosen], new - old, load)
