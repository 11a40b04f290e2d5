"""The figures that the summary, the workbook and the page tell about a plan, each worked out on first use."""

from functools import cached_property
from typing import Any

import numpy as np

from fastdyn.lotsizing.result import RULES_OF_THUMB, LotSizingResult
from fastdyn_kernels.lotsizing.catalogue import AMOUNT


def finite(value: Any) -> float | None:
    """Strict JSON has neither NaN nor infinity."""
    return None if value is None or not np.isfinite(value) else float(value)


def listed(values: np.ndarray) -> list[Any]:
    return [value if abs(value) < np.inf else None for value in values.tolist()]


def comparison(cost: float, saving: float, products: int) -> dict[str, Any]:
    """With a rule of thumb."""
    return {
        "cost": cost,
        "saving": saving,
        "saving_share": saving / cost if cost else 0.0,
        "products": products,
    }


class Digest:
    """For a result of labelled plain arrays. `message` is the result's, in the reader's terms."""

    def __init__(self, result: LotSizingResult, message: str, replanned: bool = False) -> None:
        self.result, self.message, self.replanned = result, message, replanned
        self.catalogue, self.line = result._model.catalogue, result._model.line
        self.products: list[str] = result._model.axes.products
        self.periods: list[str] = result._model.axes.periods
        self.lots: np.ndarray = result.production
        self.planned = ~np.isnan(result.costs)

    @cached_property
    def demand(self) -> np.ndarray:
        return np.asarray(self.catalogue.demand.sum(axis=1))

    @cached_property
    def total_demand(self) -> float:
        return float(self.demand.sum())

    @cached_property
    def left_over(self) -> np.ndarray:
        """Closing stock above the safety stock, from the audit's ledger, which spares building `stock`."""
        spare = self.result._book.ledger[AMOUNT] - self.catalogue.safety_stock[:, -1]
        real = spare > 1e-9 * self.demand if (spare > 0).any() else False
        return np.where(self.planned, np.where(real, spare, 0.0), np.nan)

    @cached_property
    def baselines(self) -> dict[str, np.ndarray]:
        """Empty under capacity: rules of thumb ignore it, so their costs would not compare."""
        if self.line is not None or not self.planned.any():
            return {}
        return {rule: self.result.baseline(rule) for rule in RULES_OF_THUMB}

    def _comparison(self, theirs: np.ndarray) -> dict[str, Any] | None:
        """Over the products that both plan."""
        both = self.planned & np.isfinite(theirs)
        if not both.any():
            return None
        cost, ours = float(theirs[both].sum()), float(self.result.costs[both].sum())
        return comparison(cost, float(_difference(cost, ours)), int(both.sum()))

    @cached_property
    def capacity(self) -> dict[str, np.ndarray] | None:
        """One value a period."""
        if self.line is None:
            return None
        unknown = np.full(len(self.periods), np.nan)
        load = self.line.load(np.nan_to_num(self.lots)) if self.planned.any() else unknown
        return {
            "capacity": self.line.capacity,
            "load": load,
            "overtime": np.where(load * (1 - 1e-10) <= self.line.capacity, 0.0, load - self.line.capacity),
            "prices": unknown if self.result.prices is None else self.result.prices,
        }

    @cached_property
    def figures(self) -> dict[str, Any]:
        """What `--json` prints."""
        result, some = self.result, bool(self.planned.any())
        split = result.cost_split if some else None
        figures: dict[str, Any] = {
            "status": str(result.status),
            "objective": finite(result.objective),
            "bound": finite(result.bound),
            "gap": finite(result.gap),
            "products": len(self.products),
            "periods": len(self.periods),
            "total_demand": self.total_demand,
            "method": result.method,
            "iterations": result.iterations,
            "message": self.message,
            "planned": int(self.planned.sum()),
            "unplanned": [self.products[at] for at in np.flatnonzero(~self.planned)],
            "planned_cost": finite(sum(split.values())) if split else None,
            "cost_split": {part: finite(cost) for part, cost in split.items()} if split else None,
            "lots": result._lot_count,
            "left_over": float(np.nansum(self.left_over)),
            "baselines": {rule: self._comparison(costs) for rule, costs in self.baselines.items()} or None,
        }
        figures |= {name: listed(values) for name, values in (self.capacity or {}).items()}
        if self.replanned and some:
            final = result.planning_horizon[self.planned]
            spread = np.quantile(final, [0, 0.5, 1], method="lower").tolist()
            figures["planning_horizon"] = dict(zip(("least", "median", "most"), spread, strict=True))
        return figures

    @cached_property
    def by_product(self) -> dict[str, np.ndarray]:
        """Columns with one value a product, and NaN where there is none."""
        columns = {
            "demand": self.demand,
            "lots": np.where(self.planned, np.count_nonzero(self.lots > 0, axis=1), np.nan),
            "cost": self.result.costs,
            "left_over": self.left_over,
            "planning_horizon": np.where(self.planned, self.result.planning_horizon, np.nan),
        }
        if self.baselines:
            columns["saving"] = _difference(self.baselines["lot_for_lot"], self.result.costs)
        return columns | self.baselines


def _difference(theirs: Any, ours: Any) -> np.ndarray:
    """Equal plans summed in another order must not show a saving of -0.00."""
    return np.where(np.abs(theirs - ours) <= 1e-12 * np.abs(theirs), 0.0, theirs - ours)
