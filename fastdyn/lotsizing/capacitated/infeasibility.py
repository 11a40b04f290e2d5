"""Proofs that no plan fits the capacity."""

from collections.abc import Callable

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.lotsizing.axes import Axes
from fastdyn.lotsizing.data import ProblemData, floors
from fastdyn.lotsizing.resources import FIT, Resources
from fastdyn.lotsizing.verdict import Overload, Proof
from fastdyn_kernels.lotsizing.audit import TOLERANCE
from fastdyn_kernels.lotsizing.catalogue import ROUNDING

# A proof may not rest on rounding, so it needs these shares of the load: more than FIT would let pass, and
# for prices more than the recursion's own PROOF.
_CUMULATIVE_MARGIN, _WEIGHTED_MARGIN = 10 * FIT, 1e-7
_HALVINGS = 50


def least_made(data: ProblemData) -> Floats:
    """Of each product up to each period, beside its frozen lots."""
    c = data.catalogue
    need = np.cumsum(c.demand - c.receipts, axis=1) - c.initial_stock + floors(c)
    flows = (c.demand + c.receipts).sum(axis=1, keepdims=True) + c.initial_stock
    flows += c.safety_stock.max(axis=1, keepdims=True)
    need = np.where(need > TOLERANCE * flows, need - ROUNDING * flows, 0.0)  # less would pass the audit
    return np.maximum.accumulate(need, axis=1)


def least_load(data: ProblemData, resources: Resources) -> Floats:
    """What the products need at the least, up to each period, beside their frozen lots."""
    return resources.load(least_made(data)) - resources.committed


def _named(resources: Resources, resource: int) -> str:
    return "" if resources.names is None else resources.name(int(resource))


def _left(resources: Resources) -> Floats:
    return np.where(resources.overtime == np.inf, resources.available(), np.inf)


def frozen_overload(resources: Resources, axes: Axes) -> Overload | None:
    """The first period whose frozen lots do not fit, if there is one."""
    if not ((left := _left(resources)) < 0).any():
        return None
    t, r = np.argwhere(left.T < 0)[0]
    return Overload(Proof.FROZEN_LOTS, axes.period(int(t)), float(-left[r, t]), resource=_named(resources, r))


def cumulative_overload(load: Floats, lead_time: float, resources: Resources, axes: Axes) -> Overload | None:
    """The first period by which the least load exceeds all capacity, if there is one."""
    if frozen := frozen_overload(resources, axes):
        return frozen
    left = _left(resources)
    short = load - np.cumsum(np.where(np.arange(load.shape[1]) >= lead_time, left, 0.0), axis=1)
    if not (over := short > _CUMULATIVE_MARGIN * load).any():
        return None
    t, r = np.argwhere(over.T)[0]
    return Overload(
        Proof.CUMULATIVE, axes.period(int(t)), float(short[r, t]), float(load[r, t]), _named(resources, r)
    )


def sums_overload(made: Floats, lead_time: Floats, resources: Resources, axes: Axes) -> Overload | None:
    """By sums alone, given the least production up to each period, and a column of lead times."""
    load = resources.load(made) - resources.committed
    if overload := cumulative_overload(load, lead_time.min(), resources, axes):
        return overload
    lefts = np.where(np.arange(made.shape[1]) >= lead_time.min(), _left(resources), 0.0)
    for r, left in enumerate(lefts):
        unit_time, setup_time = resources.unit_time[r], resources.setup_time[r]
        split = np.flatnonzero((setup_time > 0) & (unit_time * made[:, -1] + setup_time > left.min()))
        lead = np.broadcast_to(lead_time, (len(made), 1))[split]
        lots = _Lots(made[split], unit_time[split, None], setup_time[split, None], lead, left)
        if len(split) and (found := lots.first_shortage(load[r])):
            t, short = found
            total = float(left[: t + 1].sum()) + short
            return Overload(Proof.CUMULATIVE, axes.period(t), short, total, _named(resources, r))
    return None


class _Lots:
    """Of products whose need may not fit one period, so that they take several setups."""

    def __init__(
        self, made: Floats, unit_time: Floats, setup_time: Floats, lead: Floats, left: Floats
    ) -> None:
        self.hours, self.setup_time, self.capacity = (
            unit_time * made,
            setup_time * (made > 0),
            np.cumsum(left),
        )
        room = np.where(np.arange(len(left)) >= lead, left * (1 + _CUMULATIVE_MARGIN), 0.0) - setup_time
        self.largest = np.maximum.accumulate(room, axis=1)  # lot so far, in hours; negative if no setup fits
        own = np.where(self.largest < 0, self.largest, np.cumsum(np.maximum(room, 0.0), axis=1))
        self.alone = np.where(made > 0, self.hours - own, 0.0).max(axis=0, initial=0.0)  # short, for just one

    def _do_not_fit(self, load: Floats, more: float) -> np.ndarray:
        """By period, with `more` hours wherever they help most. `load` has one setup for each product."""
        is_split = (self.largest > 0) & (self.hours - more > self.largest)
        lots = np.ceil(
            np.divide(self.hours - more, self.largest, out=np.ones(is_split.shape), where=is_split)
        )
        load = load + ((lots - 1) * self.setup_time).sum(axis=0)
        unfit: np.ndarray = (self.alone > more) | ((1 - _CUMULATIVE_MARGIN) * load > self.capacity + more)
        return unfit

    def first_shortage(self, load: Floats) -> tuple[int, float] | None:
        """A period, and the hours that must be added up to it at the least."""
        if not (unfit := self._do_not_fit(load, 0.0)).any():
            return None
        t = int(np.argmax(unfit))
        low, high = 0.0, float(load[t])
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if self._do_not_fit(load, middle)[t] else (low, middle)
        return t, float(f"{high:.6g}")


def weighted_overload(
    least_excess: Callable[[Floats], float],
    prices: Floats,
    available: Floats,
    resources: Resources,
    axes: Axes,
) -> Overload | None:
    """By Farkas's argument: weighted by these prices, every plan's load is too high.

    `least_excess` gives the least weighted load beyond what is available.
    """
    weights = np.where(resources.overtime == np.inf, prices, 0.0)
    if not weights.any():
        return None
    short = least_excess(weights := weights / weights.max())
    if short <= _WEIGHTED_MARGIN * np.vdot(weights, np.abs(available)):
        return None
    return Overload(Proof.WEIGHTED, axes.period(int(np.flatnonzero(weights.any(axis=0))[-1])), short)
