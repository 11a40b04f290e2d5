"""Bounded convex sets, each known by its linear oracle: the point of it at which c·u is least."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.core.errors import InputError
from fastdyn.lp.inputs import amount, numbers

Map = Callable[[Floats], Floats]
SLACK = 1e-9  # by which a start may be outside, relative to the set's size


def _vector(name: str, value: Any, size: int | None) -> Floats:
    array = numbers(name, value)
    if array.ndim > 1 or array.size == 0 or (array.ndim and size not in (None, len(array))):
        raise InputError(f"{name} has shape {array.shape}. Give a number, or one for each variable.")
    return array.copy()


class Region:
    _size: int | None = None  # the number of variables, if its arguments tell

    def _oracle(self, c: Floats, riesz: Map) -> Floats:
        """`riesz` gives the vector whose inner product with u is c·u."""
        raise NotImplementedError

    def _middle(self, size: int) -> Floats:
        raise NotImplementedError

    def _holds(self, u: Floats, metric: Map) -> bool:
        raise NotImplementedError


class Box(Region):
    """lower <= u <= upper. Each is finite: a number, or one for each variable."""

    def __init__(self, lower: Any, upper: Any) -> None:
        self._lower = _vector("lower", lower, None)
        self._upper = _vector("upper", upper, len(self._lower) if self._lower.ndim else None)
        if (wrong := self._lower > self._upper).any():
            raise InputError(f"lower is above upper for variable {wrong.argmax()}. Correct one of them.")
        self._size = wrong.size if wrong.ndim else None

    def _oracle(self, c: Floats, riesz: Map) -> Floats:
        return np.where(c < 0, self._upper, self._lower)

    def _middle(self, size: int) -> Floats:
        return np.full(size, (self._lower + self._upper) / 2)

    def _holds(self, u: Floats, metric: Map) -> bool:
        return bool(
            (abs(u - np.clip(u, self._lower, self._upper)) <= SLACK * (self._upper - self._lower)).all()
        )


class Ball(Region):
    """The points within `radius` of `center`, in the norm of the problem's inner product."""

    def __init__(self, radius: float = 1, center: Any = 0) -> None:
        self._radius, self._center = amount("radius", radius), _vector("center", center, None)
        self._size = len(self._center) if self._center.ndim else None

    def _oracle(self, c: Floats, riesz: Map) -> Floats:
        if not (largest := abs(c).max()):
            return self._middle(len(c))
        direction = riesz(c := c / largest)
        return self._center - direction * (self._radius / np.sqrt(c @ direction))

    def _middle(self, size: int) -> Floats:
        return np.full(size, self._center)

    def _holds(self, u: Floats, metric: Map) -> bool:
        return bool((u - self._center) @ metric(u - self._center) <= (1 + SLACK) * self._radius**2)


class Simplex(Region):
    """u >= 0, with the sum `total`."""

    def __init__(self, total: float = 1) -> None:
        self._total = amount("total", total)

    def _oracle(self, c: Floats, riesz: Map) -> Floats:
        return self._total * (np.arange(len(c)) == c.argmin())

    def _middle(self, size: int) -> Floats:
        return np.full(size, self._total / size)

    def _holds(self, u: Floats, metric: Map) -> bool:
        return bool(max(-u.min(), abs(u.sum() - self._total)) <= SLACK * self._total)
