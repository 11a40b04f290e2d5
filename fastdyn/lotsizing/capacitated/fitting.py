"""Detours whose loads add up to the capacity: the plan for a line of many products.

At the dual's prices, a plan costs the bound plus the costs of its detours, of its idle time and overtime, and
of making part of a lot early. With many products all of these can be small, but only if the loads of dozens
of detours cancel in every period. Annealing, which changes one or two at a time, hardly finds that.

So a beam search decides the detours in the order of time. It judges a partial choice as if each later detour
were taken by chance, with the odds exp(-cost / T), and as if idle time and early production were exponential
at the same temperature. Their sum is taken to be Gaussian.
"""

from collections.abc import Iterator

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.lotsizing.capacitated.detours import Detours, PricedPlans
from fastdyn.lotsizing.capacitated.netting import net_tables
from fastdyn.lotsizing.capacitated.parameters import PARAMETERS
from fastdyn.lotsizing.data import ProblemData
from fastdyn.lotsizing.resources import Resources
from fastdyn_kernels.lotsizing.capacitated.beam import search_beam

_DEAREST = 10.0  # the last detour's cost, in temperatures
# Searches differ in the detours that they have for each tight period, and in the temperature of idle time and
# early production, as a share of the detours'. Which is best cannot be told beforehand.
_DETOURS, _COOLER = (32, 45, 24), (0.6, 0.9, 0.45, 0.7)
_MOST_DETOURS, _MOST_PERIODS = 4000, 160  # the work of a search grows with their product
_FIRST_WIDTH, _WORK = 1000, 2e8  # of the beam; and its width × detours × periods, some tenths of a second
_CANDIDATES = 12  # of a beam, for the flow to judge


def suits_fitting(data: ProblemData, resources: Resources, prices: Floats) -> bool:
    """Detours know no backlog."""
    (count, n), is_tight = data.axes.shape, (prices > 0) & (prices < resources.overtime)
    is_sized = count > PARAMETERS.few and n <= _MOST_PERIODS and count * n <= PARAMETERS.beam_cells
    return is_sized and bool(is_tight.any()) and not data.lot_rules


def _bits(flags: np.ndarray) -> np.ndarray:
    padded = np.pad(flags, ((0, 0), (0, -flags.shape[1] % 64)))
    return np.packbits(padded, axis=1, bitorder="little").view("<i8").astype(np.int64)


def _span(changes: Floats) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last column that each row changes."""
    return (changes != 0).argmax(axis=1), changes.shape[1] - 1 - (changes != 0)[:, ::-1].argmax(axis=1)


class Fitting:
    def __init__(
        self, data: ProblemData, resources: Resources, available: Floats, prices: Floats, seed: int
    ) -> None:
        self._seed = seed
        times, (overtime,), (prices,) = resources.times(0), resources.overtime, prices
        self._plans = plans = PricedPlans(net_tables(data)[0], times, prices)
        self._excess = times.unit @ plans.lots + times.setup @ (plans.lots > 0) - available[0]
        self._is_tight = (prices > 0) & (prices < overtime)
        self._detours = plans.detours(min(max(_DETOURS) * int(self._is_tight.sum()), _MOST_DETOURS))
        self._remedies = self._ways_to_mend(prices, overtime)

    def _ways_to_mend(self, prices: Floats, overtime: Floats) -> tuple[Floats, Floats, Floats]:
        """Idle time, overtime, and the cheapest ways to make something earlier, from and into each period.

        For each, what an hour of it adds to the load of the tight periods, its cost, and the most of it.
        """
        plans, n, unit_time = self._plans, len(prices), self._plans.times.unit
        i, t = np.nonzero(plans.lots * unit_time[:, None])
        i, t, u = (own[plans.next[i, t] < n] for own in (i, t, plans.next[i, t]))
        costs, hours = (plans.slope[i, t] - plans.slope[i, u]) / unit_time[i], plans.lots[i, u] * unit_time[i]
        order = np.argsort(costs, kind="stable")
        k = np.union1d(*(order[np.unique(end[order], return_index=True)[1]] for end in (t, u)))
        each, ample = np.eye(n), np.full(2 * n, np.abs(self._detours.load).sum(axis=0).max(initial=0.0))
        loads = np.concatenate([each, -each, each[t[k]] - each[u[k]]])[:, self._is_tight]
        return loads, np.r_[prices, overtime - prices, np.maximum(costs[k], 0.0)], np.r_[ample, hours[k] / 2]

    def plans(self, attempt: int, backward: bool) -> Iterator[Floats]:
        """The most promising first. They need the flow to fit exactly. Later attempts search more widely."""
        count = len(self._detours.cost) * _DETOURS[(self._seed + attempt) % len(_DETOURS)] // max(_DETOURS)
        some = Detours._make(own[:count] for own in self._detours)
        if not (some.load[:, self._is_tight].any() and some.cost[-1] > 0):
            return iter(())
        temperature, loads = some.cost[-1] / _DEAREST, some.load[:, self._is_tight]
        first, last = _span(loads)
        order = np.lexsort((-np.abs(loads).sum(axis=1), -last if backward else first))
        order = order[loads[order].any(axis=1)]
        some, loads = Detours._make(own[order] for own in some), np.ascontiguousarray(loads[order])
        first, last = _span(some.lots)
        clashes = (
            (some.product == some.product[:, None]) & (first <= last[:, None]) & (last >= first[:, None])
        )
        width = int(min(_FIRST_WIDTH * 2**attempt, _WORK / (loads.size + 10 * len(loads)), 64 * _FIRST_WIDTH))
        clashes, room = _bits(clashes), 5 * width // 2 | 1
        load, taken = np.zeros((loads.shape[1], room)), np.zeros((room, clashes.shape[1]), np.int64)
        work, guess = (
            np.empty((2, room)),
            self._guess(
                loads, some.cost / temperature, _COOLER[(self._seed + attempt) % len(_COOLER)] * temperature
            ),
        )
        found = search_beam(loads, *guess, clashes, load, taken, work)
        best = taken[np.argsort(work[0, :found], kind="stable")[:_CANDIDATES]]
        flags = np.unpackbits(best.astype("<i8").view(np.uint8), axis=1, bitorder="little")
        return (self._plan(some, np.flatnonzero(own)) for own in flags)

    def _guess(self, v: Floats, costs: Floats, temperature: float) -> tuple[Floats, Floats]:
        """The kernel's u and terms, by the formula of Sherman and Morrison from the last detour back."""
        loads, prices, most = self._remedies
        hours = 1 / (prices / temperature + 1 / most)
        inverse = np.linalg.pinv((loads.T * hours**2) @ loads, hermitian=True)
        chance = 1 / (1 + np.exp(costs))
        variance, u = chance * (1 - chance), np.empty(v.shape)
        for j in reversed(range(len(v))):
            u[j] = own = inverse @ v[j]
            inverse -= own[:, None] * (own / (1 / variance[j] + own @ v[j]))
        onward = np.cumsum((chance[:, None] * v)[::-1], axis=0)[::-1]
        offset = (u * (self._excess[self._is_tight] + hours @ loads + onward)).sum(axis=1)
        size = (u * v).sum(axis=1)
        curve, taking = variance / (2 + 2 * variance * size), (0.5 - chance) * size + costs
        return u, np.stack([offset, curve, chance, taking], axis=1)

    def _plan(self, detours: Detours, taken: np.ndarray) -> Floats:
        lots = self._plans.lots.copy()
        np.add.at(lots, detours.product[taken], detours.lots[taken])
        return lots
