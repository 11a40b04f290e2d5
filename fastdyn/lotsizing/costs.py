"""Concave production costs for `LotSizing(cost=...)`. Parameters broadcast like the other costs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

__all__ = ["Log", "Power", "Tiers"]


@dataclass(frozen=True, eq=False)
class Power:
    """A lot of q units costs `scale * q**exponent`, with an exponent from 0 to 1. No lot costs nothing."""

    scale: ArrayLike
    exponent: ArrayLike


@dataclass(frozen=True, eq=False)
class Log:
    """A lot of q units costs `scale * log(1 + q/offset)`."""

    scale: ArrayLike
    offset: ArrayLike = 1.0


@dataclass(frozen=True, eq=False)
class Tiers:
    """Incremental discounts: `Tiers([100, 500], [10, 9, 7])` charges 10 for each of a lot's first 100 units,
    9 for each of the next 400, and 7 for the rest. A leading break of 0 may be written or left out.

    breaks: the sizes of a lot from which the next price holds.
    prices: of a unit in each tier. They must not rise.
    """

    breaks: Sequence[ArrayLike]
    prices: Sequence[ArrayLike]


Cost = Power | Log | Tiers | Callable[[float, int, int], float]
