"""One run of the annealing: some products, the capacity that is theirs, and the best plan found for them."""

from typing import NamedTuple

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.lotsizing.capacitated.sampling import rows_of
from fastdyn.lotsizing.data import floors
from fastdyn.lotsizing.plan import Indices
from fastdyn_kernels.lotsizing.capacitated import records
from fastdyn_kernels.lotsizing.capacitated.anneal import Schedule, anneal
from fastdyn_kernels.lotsizing.capacitated.pricing import Times
from fastdyn_kernels.lotsizing.catalogue import ROUNDING, Catalogue


class Periods(NamedTuple):
    available: Floats
    prices: Floats
    penalties: Floats  # on overload, at first
    overtime: Floats  # its price
    tolerances: Floats  # the load that counts as none


class Chain:
    def __init__(
        self, c: Catalogue, times: Times, products: Indices, lots: Floats, periods: Periods, seed: int
    ) -> None:
        count, n = len(products), lots.shape[1]
        self.products, c = products, rows_of(c, products)
        self._memory, self._network = records.allocate(count, n)
        table = self._memory[: self._network.arcs * records.FIELDS].reshape(-1, records.FIELDS)
        self._counters, self._cells = table[n], table[n + 1 :].reshape(count, n, -1).transpose(2, 0, 1)
        self._counters.view(np.int64)[records.RANDOM] = seed
        self._counters[[records.BEST_OVERLOAD, records.BEST_COST]] = np.inf

        own, penalties = table[:n].T, np.minimum(periods.penalties, periods.overtime)
        own[records.AVAILABLE], own[records.OVERTIME] = periods.available, periods.overtime
        own[records.PRICE], own[records.PENALTY] = np.minimum(periods.prices, penalties), penalties
        own[records.LOAD_TOLERANCE], own[records.DISTANCE] = periods.tolerances, np.inf
        self._fill(c, Times(times.unit[products], times.setup[products]), lots[products])

    def _fill(self, c: Catalogue, times: Times, lots: Floats) -> None:
        cells, periods, floor = self._cells, np.arange(lots.shape[1]), floors(c)
        outflow = c.demand - c.receipts + np.diff(np.maximum(floor, 0.0), prepend=0.0)
        outflow[:, :1] -= c.initial_stock
        flows = (c.demand + c.receipts).sum(axis=1) + c.initial_stock[:, 0] + c.safety_stock.max(axis=1)
        cells[records.LOT], cells[records.OUTFLOW] = lots, outflow
        cells[records.SETUP] = np.where(periods >= c.lead_time, c.setup, np.inf)
        cells[records.UNIT], cells[records.HOLDING] = c.unit, c.holding
        cells[records.BACKLOG] = np.where(floor < 0, c.backlog, np.inf)
        cells[records.PERIOD].view(np.int64)[:] = periods
        cells[records.PRODUCT].view(np.int64)[:] = np.arange(len(lots))[:, None]
        cells[records.UNIT_TIME], cells[records.SETUP_TIME] = times.unit[:, None], times.setup[:, None]
        # NaN rules out the arcs of a product that takes no time.
        cells[records.PER_TIME] = 1 / np.where(times.unit > 0, times.unit, np.nan)[:, None]
        cells[records.ZERO_LOT] = ROUNDING * flows[:, None]

    def guide(self, prices: Floats, usual: float) -> None:
        """Let moves be drafted at the dual's prices, where one that is kept is thought to add `usual`."""
        cells = self._cells
        made = np.maximum.accumulate(np.maximum(np.cumsum(cells[records.OUTFLOW], axis=1), 0.0), axis=1)
        need = np.diff(made, prepend=0.0)
        need[need <= 8 * cells[records.ZERO_LOT]] = 0.0
        setup, unit, holding = cells[records.SETUP], cells[records.UNIT], cells[records.HOLDING]
        # A product that may be late has other costs than a draft adds up, so all its moves are tried.
        is_punctual = (cells[records.BACKLOG] == np.inf).all(axis=1, keepdims=True)
        cells[records.NEED] = need * is_punctual
        cells[records.PRICED_SETUP] = np.where(is_punctual, setup + cells[records.SETUP_TIME] * prices, 0.0)
        cells[records.PRICED_UNIT] = (
            unit + cells[records.UNIT_TIME] * prices - (np.cumsum(holding, axis=1) - holding)
        )
        self._counters[records.USUAL] = usual

    def restart(self, lots: Floats) -> None:
        """From another plan of all its products, forgetting the best."""
        self._cells[records.LOT] = lots
        self._counters[[records.BEST_OVERLOAD, records.BEST_COST]] = np.inf

    def run(self, schedule: Schedule) -> bool:
        """False if the kernel stopped early."""
        return anneal(self._network, schedule)

    @property
    def score(self) -> tuple[float, float]:
        """Of the best plan: the load that cannot be paid for, and the cost."""
        return self._counters[records.BEST_OVERLOAD], self._counters[records.BEST_COST]

    def best(self) -> Floats:
        best: Floats = np.maximum(self._cells[records.BEST_LOT], 0.0, order="C")
        return best
