"""`resources=`: the machines that products share."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from fastdyn.core.checks import Floats, as_floats, check_range
from fastdyn.core.errors import InputError
from fastdyn.core.labels import shown
from fastdyn.core.wording import argument
from fastdyn.lotsizing.axes import Axes
from fastdyn.lotsizing.inputs.products import is_series, known_places, listed, places_of
from fastdyn.lotsizing.resources import Resources

MOST_TIMES = 1 << 28  # resources times products: two tables of 2 GB


@dataclass(frozen=True, eq=False)
class Resource:
    """A machine, a line or a crew, for `LotSizing(resources=[...])`.

    name: labels its load and prices in the result. Each resource has its own.
    capacity: its time in each period; a number, or one a period.
    unit_time, setup_time: the time that a unit and a lot take, in the period of arrival. A number, one a
      product, or a mapping from products in which a missing product takes none.
    overtime: the price of a unit of further time; a number, or one a period. None or inf is no overtime.
    """

    name: Hashable
    capacity: ArrayLike
    unit_time: ArrayLike | Mapping[Hashable, float] = 0
    setup_time: ArrayLike | Mapping[Hashable, float] = 0
    overtime: ArrayLike | None = None


@contextmanager
def within(owner: str) -> Iterator[None]:
    """Says whose argument is at fault. It stays a keyword, since the flag of that name means another."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{owner}: {error}") from None


def read_resources(axes: Axes, value: object) -> Resources | None:
    if not (given := listed("resources", value, Resource)):
        return None
    products, periods = axes.shape
    if len(given) * products > MOST_TIMES:
        raise InputError(
            f"{argument('resources')} has {len(given):,} resources for {products:,} products, and the limit "
            f"is {MOST_TIMES:,} pairs. Plan the parts of the factory that share nothing apart."
        )
    capacity, overtime = np.empty((2, len(given), periods))
    for k, own in enumerate(given):
        with within(_owner(own)):
            capacity[k] = axes.along(1, "capacity", own.capacity, True)
            overtime[k] = axes.along(1, "overtime", inf if own.overtime is None else own.overtime, True)
    times = _times(axes, given, "unit_time"), _times(axes, given, "setup_time")
    return Resources(capacity, overtime, *times, np.zeros_like(capacity), tuple(own.name for own in given))


def _owner(resource: Resource) -> str:
    return f"Resource {shown(resource.name)}"


def _times(axes: Axes, given: Sequence[Resource], name: str) -> Floats:
    times, mappings = np.zeros((len(given), axes.shape[0])), {}
    for k, own in enumerate(given):
        value = getattr(own, name)
        if isinstance(value, Mapping) or _lists_some_products(axes, value):
            mappings[k] = dict(value.items())
        else:
            with within(_owner(own)):
                times[k] = axes.along(0, name, value).ravel()
    found = known_places(axes, [(_owner(given[k]), list(own)) for k, own in mappings.items()])
    for (k, mapping), places in zip(mappings.items(), found, strict=True):
        with within(_owner(given[k])):
            times[k, places] = values_of(name, mapping, "product")
    return times


def _lists_some_products(axes: Axes, value: object) -> bool:
    """A Series of known products is a mapping. Any other is aligned, and must have every product."""
    if not is_series(value) or axes.products is None:
        return False
    labels = value.index  # type: ignore[attr-defined]
    if len(labels) == 1 and axes.shape[0] > 1:  # a misspelt product must not pass for a caption
        return True
    return bool(len(labels) < axes.shape[0] and labels.is_unique and (places_of(axes, labels) >= 0).all())


def values_of(name: str, mapping: Mapping[Hashable, object], noun: str) -> Floats:
    def place(index: tuple[int, ...]) -> str:
        return f" of {noun} {shown(list(mapping)[index[0]])}"

    values = as_floats(name, list(mapping.values()), place)
    if values.ndim != 1:
        raise InputError(f"{name} has several values for one {noun}. Give one number for each.")
    if mapping:
        check_range(name, values, place)
    return values
