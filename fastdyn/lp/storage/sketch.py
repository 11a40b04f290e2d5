"""A dynamic LP written down by the names of its variables, as which of them exist depends on the flags."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.lp.dynamic import DynamicLP

Value = float | Floats  # for all steps, or one for each
Terms = Mapping[str, Value]


def _vector(values: Iterable[Value]) -> Floats:
    return np.stack(np.broadcast_arrays(*values), axis=-1, dtype=float)


def _matrix(rows: Sequence[Terms], names: Iterable[str]) -> Floats:
    flat = _vector([row.get(name, 0.0) for row in rows for name in names])
    return flat.reshape(*flat.shape[:-1], len(rows), -1)


class Sketch:
    """Variables keep the order in which they were first named."""

    def __init__(self, steps: int) -> None:
        self.steps = steps
        self._states: dict[str, tuple[float | None, Terms, Value, Value]] = {}
        self._controls: dict[str, tuple[Value, Value, Value]] = {}
        self._shared: dict[str, tuple[float, float, float]] = {}
        self._rows: list[tuple[Terms, Value, Value]] = []

    def state(self, name: str, start: float | None, after: Terms, lower: Value, upper: Value) -> None:
        """`after` is its value after a step. With no `start` it is cyclic."""
        self._states[name] = start, after, lower, upper

    def control(self, name: str, cost: Value, lower: Value, upper: Value) -> None:
        self._controls[name] = cost, lower, upper

    def shared(self, name: str, cost: float, lower: float, upper: float) -> None:
        self._shared[name] = cost, lower, upper

    def row(self, terms: Terms, lower: Value = -np.inf, upper: Value = np.inf) -> None:
        self._rows.append((terms, lower, upper))

    def problem(self, maximize: bool = False) -> DynamicLP:
        """For the least cost, or for the most of its negative."""
        sign, more = -1 if maximize else 1, dict[str, Any]()
        starts, dynamics, *x_bounds = zip(*self._states.values(), strict=True)
        costs, *u_bounds = map(_vector, zip(*self._controls.values(), strict=True))
        if self._rows:
            rows, lower, upper = zip(*self._rows, strict=True)
            more |= {"G": _matrix(rows, self._states), "D": _matrix(rows, self._controls)}
            more |= {"f_lower": _vector(lower), "f": _vector(upper)}
            if self._shared:
                z_cost, *z_bounds = map(_vector, zip(*self._shared.values(), strict=True))
                more |= {"E": _matrix(rows, self._shared), "z_cost": sign * z_cost, "z_bounds": z_bounds}
        return DynamicLP(
            self.steps,
            [start or 0.0 for start in starts],
            A=_matrix(dynamics, self._states),
            B=_matrix(dynamics, self._controls),
            b=sign * costs,
            x_bounds=[*map(_vector, x_bounds)],
            u_bounds=u_bounds,
            maximize=maximize,
            cyclic=[start is None for start in starts],
            **more,
        )
