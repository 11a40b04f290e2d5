"""Input checks, and the one conversion that arrays go through on their way to a kernel."""

import math
import sys
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastdyn.core.errors import InputError
from fastdyn.core.threads import default_threads, run_all

Floats = NDArray[np.float64]
Place = Callable[[tuple[int, ...]], str]  # words for a position in an array, such as " at period 3"

LARGEST = 1e30  # products of several such numbers still fit a float
MOST_VALUES = 10**10
SNAPSHOT = 1 << 17  # arrays up to this size are copied; larger ones are used in place
_LARGEST_BITS = int(np.float64(LARGEST).view(np.uint64))
_THREADED = 1 << 21


def position(index: tuple[int, ...]) -> str:
    """The Place of an array that has no labels."""
    return str(list(index)) if index else ""


def is_pandas(value: Any) -> bool:
    """Whether it is a Series or a DataFrame, without importing pandas to find out."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def as_floats(name: str, value: Any, place: Place) -> Floats:
    """The value as a float64 array, in whatever layout it has."""
    if type(value) is np.ndarray:
        array = value
    elif isinstance(value, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(value), np.nan, value.data)
    else:
        try:
            array = np.asarray(value)
        except (TypeError, ValueError) as error:
            raise InputError(f"{name} is not a table of numbers. Give every row the same length.") from error
    if array.size > MOST_VALUES:
        raise InputError(
            f"{name} has {array.size:,} values and the limit is {MOST_VALUES:,}. Solve it in parts."
        )
    if array.dtype.kind not in "fiub":
        cells = (
            array if array.dtype.kind in "Oc" or isinstance(value, np.ndarray) else np.asarray(value, object)
        )
        for index, cell in np.ndenumerate(cells):
            if not isinstance(cell, Real | Decimal) or isinstance(cell, np.timedelta64):
                shown = str(cell) if isinstance(cell, str) else cell
                raise InputError(
                    f"{name}{place(index)} is {shown!r:.60}, not a real number. Give numbers only."
                )
    try:
        return array.astype(np.float64, copy=array.size <= SNAPSHOT or not array.flags.aligned)
    except OverflowError as error:
        raise InputError(f"{name} has a value above the limit of {LARGEST:g}. Use larger units.") from error


def _highest_bits(array: Floats) -> int:
    """As integers, NaN, infinity and negative floats lie above the valid ones: one pass finds them."""
    bits = array.view(np.uint64)
    if bits.size <= 4096:
        return int(bits.item(bits.argmax()))  # a third of the overhead of a reduction
    if bits.size < _THREADED:
        return int(np.maximum.reduce(bits, axis=None))
    threads = default_threads()
    axis = max(range(bits.ndim), key=lambda k: (bits.shape[k] >= threads, abs(bits.strides[k])))
    parts = [part for part in np.array_split(bits, threads, axis) if part.size]
    return int(max(run_all([partial(np.max, part) for part in parts], threads)))


def check_range(name: str, array: Floats, place: Place, endless: bool = False) -> None:
    """Refuse what is negative, NaN or above LARGEST. With `endless`, infinity is allowed."""
    if _highest_bits(array) <= _LARGEST_BITS:
        return
    good = (array >= 0) & ((array <= LARGEST) | (endless & (array == np.inf)))
    if good.all():
        return
    index = tuple(int(k) for k in np.unravel_index(np.argmin(good), array.shape))
    value, others = float(array[index]), good.size - int(good.sum()) - 1
    if math.isnan(value):
        fault = "is NaN. Replace missing values with numbers"
    elif value < 0:
        fault = f"is {value:g}. It must be zero or more"
    else:
        fault = f"is {value:g}. It must be finite and at most {LARGEST:g}"
    raise InputError(
        f"{name}{place(index)} {fault}" + (f" ({others:,} more are out of range)." if others else ".")
    )


def whole_number(name: str, value: Any, least: int = 0, most: int = 2**62) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        span = f"at least {least}" if most == 2**62 else f"from {least} to {most:,}"
        raise InputError(f"{name} is {value!r}. Give a whole number, {span}.")
    return int(value)


def real_number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) >= 0:
        raise InputError(f"{name} is {value!r}. Give a number, zero or more.")
    return float(value)
