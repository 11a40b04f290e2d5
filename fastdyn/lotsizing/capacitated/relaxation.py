"""The capacity rows priced out: one uncapacitated solve of all products gives the dual's L and a plan."""

from dataclasses import replace
from functools import partial

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.core.threads import run_all
from fastdyn.lotsizing.capacitated.netting import is_small, net_tables
from fastdyn.lotsizing.data import ProblemData
from fastdyn.lotsizing.plan import CHUNK_CELLS, Plan, spans
from fastdyn.lotsizing.resources import Resources
from fastdyn.lotsizing.uncapacitated.exact import rounds_of_jobs
from fastdyn_kernels.lotsizing.audit import total_up
from fastdyn_kernels.lotsizing.capacitated.pricing import apply_prices, remove_prices
from fastdyn_kernels.lotsizing.capacitated.recursion import plan_at_prices
from fastdyn_kernels.lotsizing.ledger import BOUND, HOLDING, PENDING, SETUP


class Relaxation:
    """After `solve`, `lots`, `costs` (without the prices) and `excess` describe the priced plan."""

    def __init__(self, data: ProblemData, resources: Resources, threads: int | None) -> None:
        c, is_short = data.catalogue, is_small(data) and not data.lot_rules and len(resources.capacity) == 1
        self._planner = _SmallLine(data, resources) if is_short else _AnyLine(data, resources, threads)
        self._data, self.lots, self.costs = data, self._planner.lots, self._planner.costs
        # No plan uses more than this, so it can stand for an unlimited capacity.
        most = resources.unit_time @ (c.demand.sum(axis=1) + c.safety_stock.max(axis=1))
        self.available = np.minimum(
            resources.available(), 2 * (most + resources.setup_time.sum(axis=1))[:, None]
        )
        self.excess = -self.available

    def solve(self, prices: Floats) -> tuple[float, Floats]:
        """L and the excess. No plan that fits the capacity, or pays for overtime, costs less than L."""
        self.excess = -self.available
        value = self._planner.solve(prices, self.excess)
        return value - float(np.vdot(prices, self.available)) + self._data.sunk, self.excess

    def typical_sizes(self) -> tuple[float, float]:
        """After a solve at no prices: the cost that moving lots can change, and the load."""
        c = self._data.catalogue
        cost = self._planner.setups_and_stock() or (c.holding.mean() + c.unit.mean()) * self.lots.sum()
        return float(cost), float((self.excess + self.available).sum())


class _AnyLine:
    """By the kernels for products that share nothing."""

    def __init__(self, data: ProblemData, resources: Resources, threads: int | None) -> None:
        c, (count, n) = data.catalogue, data.axes.shape
        self._catalogue, self._times = c, (resources.unit_time, resources.setup_time)
        self._setup, self._unit = np.empty((count, n)), np.empty((count, n))
        self._plan = Plan(
            replace(data, catalogue=c._replace(setup=self._setup, unit=self._unit)), threads=threads
        )
        self.lots, self.costs, self._spans = (
            self._plan.lots,
            np.empty(count),
            spans(count, CHUNK_CELLS // n + 1),
        )

    def solve(self, prices: Floats, load: Floats) -> float:
        """The least priced cost. The plan's load is added to `load`."""
        plan, price = self._plan, partial(apply_prices, self._catalogue, *self._times, prices)
        run_all([partial(price, *span, self._setup, self._unit) for span in self._spans], plan.threads)
        plan.ledger.fill(PENDING)
        for jobs, _ in rounds_of_jobs(plan):
            run_all([partial(list, job) for job in jobs], plan.threads)
        total_up(plan.ledger, self.costs)
        remove_prices(*self._times, prices, plan.lots, self.costs, load)
        return float(plan.ledger[BOUND].sum())

    def setups_and_stock(self) -> float:
        return float(self._plan.ledger[[SETUP, HOLDING]].sum())


class _SmallLine:
    """By one short kernel, on net needs. For one resource, and no backlog."""

    def __init__(self, data: ProblemData, resources: Resources) -> None:
        (count, n), (self._tables, self._held) = data.axes.shape, net_tables(data)
        self._times = np.array([resources.unit_time[0], resources.setup_time[0]])
        self._successor, self._work = np.empty((count, n), np.int64), np.empty(n + 1)
        self._onward = np.empty((count, n))
        self.lots, self.costs = np.empty((count, n)), np.empty(count)

    def solve(self, prices: Floats, load: Floats) -> float:
        plan = self._successor, self._onward, self.lots, self.costs, load[0]
        value = plan_at_prices(self._tables, self._times, prices[0], *plan, self._work)
        self.costs += self._held
        return value + float(self._held.sum())

    def setups_and_stock(self) -> float:
        needs, setup, _, holding = self._tables
        stock = np.maximum(np.cumsum(self.lots - needs, axis=1), 0.0)
        return float(setup[self.lots > 0].sum() + np.vdot(holding, stock) + self._held.sum())
