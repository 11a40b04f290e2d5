"""The shape and labels of a demand table, and the fitting of other inputs and of results to them."""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from fastdyn.core.checks import LARGEST, Floats, as_floats, check_range, is_pandas, position
from fastdyn.core.errors import InputError


class Labelled(NamedTuple):
    """A demand table with names for messages, for callers that do without pandas."""

    values: Floats
    products: Sequence[Any]
    periods: Sequence[Any]


@lru_cache(maxsize=256)
def _constant(value: float) -> Floats:
    """Shared between problems, none of which changes its arrays."""
    return np.full((1, 1), value + 0.0)


def cell(array: Floats, i: int, t: int) -> float:
    """The value for product i in period t, of an array that `Axes.cells` returned."""
    return float(array[i % array.shape[0], t % array.shape[1]])


def _plain(label: Any) -> str:
    if hasattr(label, "isoformat"):
        return str(label).removesuffix(" 00:00:00")
    return repr(label.item() if isinstance(label, np.generic) else label)


class Axes:
    """Products by periods. A 1-D demand is a single product, and its results are 1-D again."""

    products: Any = None
    periods: Any = None
    framed = False  # whether results are pandas objects

    def read(self, demand: Any) -> Floats:
        """Take shape and labels from the demand, and return it checked and 2-D."""
        if isinstance(demand, Labelled):
            demand, self.products, self.periods = demand
        elif type(demand) is not np.ndarray and is_pandas(demand):
            self.framed, self.periods = True, demand.axes[-1]
            self.products = demand.index if demand.ndim == 2 else None
            self.name = getattr(demand, "name", None) if demand.ndim == 1 else None
        values = as_floats("demand", demand, self._place_in_demand)
        if values.ndim not in (1, 2) or not values.size:
            raise InputError(
                f"demand has shape {values.shape}. "
                "Give (periods,) or (products, periods), with at least one of each."
            )
        self.single = values.ndim == 1
        check_range("demand", values, self._place_in_demand)
        values = values[None] if self.single else values
        self.shape: tuple[int, int] = values.shape
        return values

    def product(self, i: int) -> str:
        return f"product {i if self.products is None else _plain(self.products[i])}"

    def period(self, t: int) -> str:
        return f"period {t if self.periods is None else _plain(self.periods[t])}"

    def _place_in_demand(self, index: tuple[int, ...]) -> str:
        if len(index) == 2:
            return f" of {self.product(index[0])} in {self.period(index[1])}"
        return f" in {self.period(index[0])}" if len(index) == 1 else ""

    def _place(self, shape: tuple[int, ...], index: tuple[int, ...]) -> str:
        product = f" of {self.product(index[0])}" if shape[0] == self.shape[0] and not self.single else ""
        return product + (f" in {self.period(index[1])}" if shape[1] == self.shape[1] else "")

    def cells(self, name: str, value: Any, endless: bool = False) -> Floats:
        """An input that broadcasts against the demand, as (products or 1, periods or 1)."""
        if type(value) in (int, float) and 0 <= value <= LARGEST:
            return _constant(value)
        if self.framed and is_pandas(value):
            value = self._align(name, value)
        array = as_floats(name, value, position)
        grid = array.reshape((1,) * (2 - array.ndim) + array.shape) if array.ndim < 2 else array
        if grid.ndim > 2 or any(
            size not in (1, full) for size, full in zip(grid.shape, self.shape, strict=True)
        ):
            across = array.shape == self.shape[:1]
            advice = f"A 1-D array runs over periods; for one value a product, pass {name}[:, None]."
            raise InputError(
                f"{name} has shape {array.shape}, which does not fit {self.size()}. "
                + (
                    advice
                    if across
                    else "Give a number, one value a period, a column of one a product, or a table."
                )
            )
        return self._checked(name, grid, endless)

    def along(self, axis: int, name: str, value: Any, endless: bool = False) -> Floats:
        """An input that is a number, or has one value a product (axis 0) or a period (axis 1)."""
        if self.framed and is_pandas(value) and value.ndim == 1 and (axis or not self.single):
            value = self._by_label(name, value, 0, axis)
        array = as_floats(name, value, position)
        wanted = (self.shape[0], 1) if axis == 0 else (1, self.shape[1])
        if array.size != 1 and array.shape not in (wanted, (self.shape[axis],)):
            raise InputError(
                f"{name} has shape {array.shape}, which does not fit {self.size()}. "
                f"Give a number, or one value a {('product', 'period')[axis]}."
            )
        return self._checked(name, array.reshape(wanted if array.size > 1 else (1, 1)), endless)

    def plan(self, name: str, value: Any) -> Floats:
        """A copy of an earlier plan. Periods, and labelled products, that it lacks have no lots."""
        if self.framed and is_pandas(value) and value.ndim == 2 - self.single:
            for own, theirs in zip((self.products, self.periods)[self.single :], value.axes, strict=True):
                if not theirs.is_unique or not own.isin(theirs).any():
                    raise InputError(
                        f"The labels of {name} repeat or are not the demand's. Give it the same labels."
                    )
            labels = (
                {"index": self.periods} if self.single else {"index": self.products, "columns": self.periods}
            )
            value = value.reindex(**labels, fill_value=0.0)
        array = np.atleast_2d(as_floats(name, value, position))
        if array.ndim > 2 or len(array) != self.shape[0] or array.shape[1] > self.shape[1]:
            raise InputError(
                f"{name} has shape {array.shape}, which does not fit {self.size()}. Give a plan for them."
            )
        lots = np.zeros(self.shape)
        lots[:, : array.shape[1]] = array
        lots[np.isnan(array).all(axis=1)] = 0.0  # a product that had no plan
        return self._checked(name, lots, False)

    def size(self) -> str:
        return f"{self.shape[0]:,} product{'s' * (self.shape[0] != 1)} by {self.shape[1]:,} periods"

    def _checked(self, name: str, grid: Floats, endless: bool) -> Floats:
        check_range(name, grid, partial(self._place, grid.shape), endless)
        return grid

    def _align(self, name: str, value: Any) -> Any:
        if value.ndim == 2 and not self.single:
            for axis, labels in enumerate((self.products, self.periods)):
                single_cell_of_ours = value.size == 1 and value.axes[axis].isin(labels).any()
                if value.shape[axis] > 1 or single_cell_of_ours:
                    value = self._by_label(name, value, axis, axis)
            return value
        if value.ndim == 2 or self.single:
            return self._by_label(name, value, value.ndim - 1, 1)
        # The better match wins: the same labels, or else the larger share of them.
        found = [labels.isin(value.index).mean() for labels in (self.products, self.periods)]
        match = [(share, size == len(value)) for share, size in zip(found, self.shape, strict=True)]
        if not any(found) or (match[0] == match[1] and self.shape != (1, 1)):
            which = "both products and" if found[0] else "neither products nor"
            raise InputError(
                f"The labels of {name} match {which} periods. Label it like one of them, "
                f"or pass an array: 1-D runs over periods, {name}[:, None] over products."
            )
        axis = int(match[1] > match[0])
        return np.expand_dims(self._by_label(name, value, 0, axis).to_numpy(), 1 - axis)

    def _by_label(self, name: str, value: Any, its_axis: int, axis: int) -> Any:
        labels, theirs = (self.products, self.periods)[axis], value.axes[its_axis]
        if theirs.equals(labels):
            return value
        if not theirs.is_unique:
            raise InputError(
                f"{name} has the label {_plain(theirs[theirs.duplicated()][0])} twice. Keep one."
            )
        positions = theirs.get_indexer(labels)
        if positions.min() < 0:
            missing = (self.product, self.period)[axis](int(np.argmin(positions)))
            raise InputError(
                f"{name} has no value for {missing}. Add it, with the label that the demand has."
            )
        return value.take(positions, axis=its_axis)

    def table(self, values: Floats) -> Any:
        """A (products, periods) result in the demand's own form."""
        if not self.framed:
            return values[0] if self.single else values
        import pandas as pd

        if self.single:
            return pd.Series(values[0], self.periods, name=self.name, copy=False)
        return pd.DataFrame(values, self.products, self.periods, copy=False)

    def series(self, axis: int, values: Any) -> Any:
        """A result with one value a product (axis 0) or a period (axis 1)."""
        labels = (self.products, self.periods)[axis]
        if not self.framed or labels is None:
            return values
        import pandas as pd

        return pd.Series(values, labels, copy=False)
