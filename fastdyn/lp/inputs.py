"""Checks of the numbers in a linear program, which may have either sign."""

from typing import Any

import numpy as np

from fastdyn.core.checks import LARGEST, Floats, as_floats, position
from fastdyn.core.errors import InputError

ENDLESS = 1e20  # a limit of this size or more is none, as in LP files


def numbers(name: str, value: Any, none: float | None = None) -> Floats:
    """Finite numbers. For limits, `none` is the infinity that stands for no limit, as None does."""
    if none is not None and not (isinstance(value, np.ndarray) and value.dtype != object):
        cells = np.array(value, object)
        value = np.where(np.equal(cells, np.array(None)), none, cells)
    array = as_floats(name, value, position)
    if none is not None:
        array = np.where(array * np.sign(none) >= ENDLESS, none, array)
    good = (np.abs(array) <= LARGEST) | (array == (np.nan if none is None else none))
    if not good.all():
        index = tuple(int(k) for k in np.unravel_index(np.argmin(good), array.shape))
        advice = "" if none is None else f", or {none} or None for no limit"
        raise InputError(
            f"{name}{position(index)} is {array[index]:g}. Give a number within ±{LARGEST:g}{advice}."
        )
    return array


def pair(name: str, value: Any) -> tuple[Any, Any]:
    if not isinstance(value, tuple | list | np.ndarray) or getattr(value, "ndim", 1) == 0 or len(value) != 2:
        raise InputError(f"{name} is {value!r:.60}. Give (lower, upper), with None or inf for no limit.")
    return value[0], value[1]


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} is {value!r:.60}. Give True or False.")
    return bool(value)
