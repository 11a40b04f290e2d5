"""The primal side of capacitated planning: annealing on the setups of all products, or of groups of them.

Groups that are annealed side by side split each period's spare time, or its overload, between them. So plans
that fit their shares also fit together. The kernels' `anneal` has the method.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.core.threads import run_all
from fastdyn.lotsizing.capacitated.chain import Chain, Periods
from fastdyn.lotsizing.capacitated.parameters import PARAMETERS
from fastdyn.lotsizing.plan import Indices
from fastdyn.lotsizing.resources import FIT, Resources
from fastdyn_kernels.lotsizing.capacitated.anneal import UNGUIDED, Schedule
from fastdyn_kernels.lotsizing.capacitated.smoothing import smooth
from fastdyn_kernels.lotsizing.catalogue import Catalogue


class Annealer:
    """For one resource, as the flow has one node a period."""

    def __init__(
        self,
        catalogue: Catalogue,
        resources: Resources,
        available: Floats,
        typical_price: float,
        typical_cost: float,
        seed: int,
        threads: int | None,
    ) -> None:
        self._catalogue, self._resources, self._times = catalogue, resources, resources.times(0)
        (self._available,), self._price, self._threads = available, float(typical_price), threads
        self._judges: list[Chain] = []
        self._usual = PARAMETERS.usual_move * typical_cost
        self._random = np.random.default_rng(seed)
        self.count = len(catalogue.demand)
        self.whole = self.count <= PARAMETERS.whole
        self.size = self.count if self.whole else min(PARAMETERS.group, self.count // PARAMETERS.chains)

    def _chain(
        self, products: Indices, lots: Floats, available: Floats, prices: Floats, feasibility_first: bool
    ) -> Chain:
        penalty = PARAMETERS.feasibility_penalty if feasibility_first else PARAMETERS.penalty
        # Well within what `Resources` lets fit; and not zero in a period without capacity.
        tolerances = FIT / 10 * np.abs(self._available) + 1e-14 * self._available.max()
        penalties, overtime = (prices[0] + self._price) * penalty, self._resources.overtime[0]
        periods = Periods(available, prices[0], penalties, overtime, tolerances)
        return Chain(
            self._catalogue, self._times, products, lots, periods, int(self._random.integers(1 << 62))
        )

    def _load(self, lots: Floats, products: Indices | slice) -> Floats:
        own = lots[products]
        load: Floats = self._times.unit[products] @ own + self._times.setup[products] @ (own > 0)
        return load

    def _groups(self, lots: Floats, prices: Floats, feasibility_first: bool) -> list[Chain]:
        spare, chains = self._available - self._load(lots, slice(None)), PARAMETERS.chains
        # Whole shares keep the lots whole where the data are.
        share = np.where(np.abs(spare) > 8, np.floor(spare / chains), spare / chains)
        shares = [share] * (chains - 1) + [spare - (chains - 1) * share]
        groups = np.sort(self._random.choice(self.count, (chains, self.size), replace=False))
        return [
            self._chain(group, lots, self._load(lots, group) + extra, prices, feasibility_first)
            for group, extra in zip(groups, shares, strict=True)
        ]

    def episode(
        self,
        lots: Floats,
        prices: Floats,
        temperatures: Iterator[tuple[float, float]],
        feasibility_first: bool = False,
    ) -> Iterator[bool]:
        """Improve `lots` in place, yielding after each round whether they changed."""
        if self.whole:
            everything = np.arange(self.count), lots, self._available, prices, feasibility_first
            chains = [self._chain(*everything) for _ in range(PARAMETERS.chains)]
        else:
            chains = self._groups(lots, prices, feasibility_first)
        for chain in chains:
            chain.guide(prices[0], UNGUIDED if feasibility_first else self._usual)
        for hot, cold in temperatures:
            schedule = Schedule(PARAMETERS.moves, hot, cold, self._price)
            tasks: list[Callable[[], bool]] = [partial(chain.run, schedule) for chain in chains]
            run_all(tasks, self._threads)
            changed = False
            for chain in [min(chains, key=lambda chain: chain.score)] if self.whole else chains:
                best = chain.best()
                changed = changed or not np.array_equal(lots[chain.products], best)
                lots[chain.products] = best
            yield changed

    def best_of(
        self,
        searches: Sequence[Callable[[], Iterator[Floats]]],
        prices: Floats,
        cold: float,
        overdue: Callable[[], bool],
    ) -> list[Floats]:
        """Of each search, the plan that is best with exact quantities, after a round at this temperature."""
        everything = np.arange(self.count), self._catalogue.demand, self._available, prices, True
        self._judges = self._judges or [self._chain(*everything) for _ in searches]

        def judged(search: Callable[[], Iterator[Floats]], chain: Chain) -> Floats | None:
            best, least = None, np.inf
            for lots in search():
                chain.restart(lots)
                chain.run(Schedule(0, cold, cold, self._price))
                overload, cost = chain.score
                if (cost := cost + overload * (prices.max() + self._price)) < least:
                    best, least = chain.best(), cost
                if overdue():
                    return best
            if best is None:
                return None
            chain.restart(best)
            chain.guide(prices[0], self._usual)
            chain.run(Schedule(PARAMETERS.moves, cold, cold, self._price))
            return chain.best()

        tasks = [partial(judged, *pair) for pair in zip(searches, self._judges, strict=True)]
        return [lots for lots in run_all(tasks, self._threads) if lots is not None]

    def smoothed(self, lots: Floats) -> Floats:
        """A plan near `lots` that probably fits, in a few passes over it."""
        resources, lots = self._resources, lots.copy()
        (excess,) = np.where(resources.overtime < np.inf, -np.inf, resources.load(lots) - resources.capacity)
        for _ in range(PARAMETERS.smoothing_sweeps):
            if excess.max() > 0:
                smooth(self._catalogue, self._times, lots, excess, np.empty(self.count))
        return lots

    def exact_quantities(self, lots: Floats, prices: Floats, overdue: Callable[[], bool]) -> None:
        """Give all products together the best quantities for their setups."""
        chain = self._chain(np.arange(self.count), lots, self._available, prices, True)
        for _ in range(PARAMETERS.flow_calls):
            if chain.run(Schedule(0, 1.0, 1.0, self._price)) or overdue():
                break
        lots[:] = chain.best()
