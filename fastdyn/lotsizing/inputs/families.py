"""`families=`: products that share a setup."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fastdyn.core.checks import Floats, as_floats, check_range, position
from fastdyn.core.errors import InputError
from fastdyn.core.labels import shown
from fastdyn.core.wording import argument, listing
from fastdyn.lotsizing.axes import Axes
from fastdyn.lotsizing.families import Families
from fastdyn.lotsizing.inputs.products import Names, Places, is_series, known_places, listed
from fastdyn.lotsizing.inputs.resources import values_of, within
from fastdyn.lotsizing.resources import Resources


@dataclass(frozen=True, eq=False)
class Family:
    """Products with a joint setup, such as a supplier's delivery, for `LotSizing(families=[...])`.

    The setup is spent once in each period in which any member has a lot. A product is in at most one family.

    name: for messages and reports. Each family has its own.
    products: labels if the demand has them, and else positions.
    setup: its cost; a number, or one a period.
    setup_time: its times, as a mapping from the names of resources. With one resource, a number will do.
    """

    name: Hashable
    products: Iterable[Hashable]
    setup: ArrayLike = 0
    setup_time: Mapping[Hashable, float] | float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.products, Iterator):  # a second problem would find it empty
            object.__setattr__(self, "products", tuple(self.products))


def read_families(axes: Axes, value: object, resources: Resources | None) -> Families | None:
    if not (given := listed("families", value, Family)):
        return None
    setup = np.empty((len(given), axes.shape[1]))
    setup_time = np.zeros((len(resources.capacity) if resources else 0, len(given)))
    rows = {name: k for k, name in enumerate(resources.names or ())} if resources else {}
    for k, own in enumerate(given):
        with within(_owner(own)):
            setup[k] = axes.along(1, "setup", own.setup)
            if own.setup_time is not None:
                setup_time[:, k] = _times(own.setup_time, rows, len(setup_time))
    return Families(tuple(own.name for own in given), _membership(axes, given), setup, setup_time)


def _owner(family: Family) -> str:
    return f"Family {shown(family.name)}"


def members(family: Family) -> Names:
    if not isinstance(family.products, Iterable) or isinstance(family.products, str | bytes):
        raise InputError(f"{_owner(family)} has the products {family.products!r:.60}. Give a list of them.")
    return family.products if isinstance(family.products, np.ndarray) else list(family.products)


def _membership(axes: Axes, given: Sequence[Family]) -> Places:
    of = np.full(axes.shape[0], -1, np.int64)
    for k, places in enumerate(known_places(axes, [(_owner(own), members(own)) for own in given])):
        if (taken := places[of[places] >= 0]).size:
            raise InputError(
                f"{argument('families')} has {axes.product(taken[0])} in both "
                f"{shown(given[of[taken[0]]].name)} and {shown(given[k].name)}. Keep it in one."
            )
        of[places] = k
    return of


def _times(value: object, rows: Mapping[Hashable, int], resources: int) -> Floats:
    times = np.zeros(resources)
    if isinstance(value, Mapping) or is_series(value):
        mapping = dict(value.items())  # type: ignore[attr-defined]
        for name, time in zip(mapping, values_of("setup_time", mapping, "resource"), strict=True):
            if name not in rows:
                raise InputError(f"setup_time names resource {shown(name)}. {_advice(rows, resources)}")
            times[rows[name]] = time
        return times
    number = as_floats("setup_time", value, position)
    if number.ndim == 0:
        check_range("setup_time", number[None], lambda _: "")
    if number.ndim or (number and resources != 1):
        raise InputError(f"setup_time names no resource. {_advice(rows, resources)}")
    return times + number


def _advice(rows: Mapping[Hashable, int], resources: int) -> str:
    if rows:
        return f"Give a mapping from these names to times: {listing([shown(name) for name in rows])}."
    return "With capacity, give a number." if resources else "Give resources too, or leave the time out."
