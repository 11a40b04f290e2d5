"""The standard form, and the checks that decide what may be claimed about a point.

    minimise c·z + ½·zᵀQz    subject to    C·z = d,  low ≤ z ≤ high.

It is scaled so that a typical variable and cost are about 1. The checks compare each residual with the
terms of its own row or column, so that large numbers elsewhere cannot hide it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from fastdyn.core.checks import Floats
from fastdyn.core.deadline import Pace

if TYPE_CHECKING:
    from scipy.sparse import csr_array

FAR = 1e3  # a bound that many times the size of a variable, or of a typical one, is a wide one
_RAY = 1e-12  # the relative residual that a certificate may have
_PLAIN = 100.0  # up to this size, in the user's units and in ours, terms count in full
_CANCELLED = 1e-4  # the weight of larger terms that cancel, which a wide bound may have let grow
_ROUNDING = 1e-13  # the share of its terms that rounding may leave of a sum
_NOISE = (0.0, 1e-12, 1e-9, 1e-6, 1e-3)  # shares of a ray's largest entry below which entries are dropped
_PRICE_NOISE = (1e-17, 1e-14, 1e-11, 1e-8)  # the same for prices, as shares of an ordinary cost
_SPREADS = 20  # how often the dropping of noise may go on from column to column


class Matrix(Protocol):
    def add_product(self, z: Floats, out: Floats, sign: float = 1.0) -> Floats: ...
    def add_transposed(self, y: Floats, out: Floats, sign: float = 1.0) -> Floats: ...
    def absolute(self) -> "Matrix": ...
    def written_out(self) -> "csr_array": ...


class Factorisation(Protocol):
    """Solves (Q + 1/θ)·Δz - CᵀΔy = right, C·Δz = residual, up to regularisation. θ is 0 where z is fixed."""

    rho: float  # what it needs to have added to 1/θ
    rough: bool  # whether its solutions need refinement from the start

    def factor(self, theta: Floats) -> None: ...
    def solve(self, right: Floats, residual: Floats, dz: Floats, dy: Floats) -> None: ...


class Adaptive(ABC):
    """A factorisation for any C, which knows what it costs and can gain digits in the middle of a run."""

    correctors: int  # how many more solves an iteration may spend on a longer step

    @abstractmethod
    def sharpen(self) -> bool:
        """Factorise more accurately from now on. Returns False if it cannot."""


class Quality(NamedTuple):
    feasible: bool
    objective: float
    bound: float  # -inf if the multipliers prove nothing
    floor: float  # an objective below this is as good as zero
    doubt: float = 0.0  # what the rows' residuals are worth: by so much the objective may beat the optimum

    @property
    def error(self) -> float:
        return max(abs(self.objective - self.bound), self.doubt)

    def within(self, tol: float) -> bool:
        return self.feasible and self.error <= tol * max(abs(self.objective), self.floor)


@dataclass
class Standard:
    c: Floats
    C: Matrix
    d: Floats
    low: Floats
    high: Floats
    Q: Matrix | None
    factorisations: Callable[["Standard"], Sequence[Callable[[], Factorisation]]]  # the fastest first
    row_units: Floats  # the user's numbers for a 1 in each row; they repeat if there are more rows
    unit: float  # the same for the objective, and negative for a maximum
    pace: Pace  # which the matrices and factorisations share
    offset: float = 0.0

    def restored(self, z: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The point and multipliers of the problem that this one was reduced from."""
        return z, y

    def without_objective(self) -> "Standard":
        return replace(self, c=np.zeros_like(self.c), Q=None, offset=0.0)

    def gradient(self, z: Floats, out: Floats) -> float:
        """Write the objective's gradient, and return its value."""
        out[:] = self.c
        if self.Q is None:
            return dot(self.c, z) + self.offset
        return (dot(self.c, z) + dot(self.Q.add_product(z, out), z)) / 2 + self.offset

    def reduced_costs(self, z: Floats, y: Floats) -> Floats:
        self.gradient(z, g := np.empty_like(z))
        return self.C.add_transposed(y, g, -1.0)

    def quality(self, z: Floats, y: Floats, tol: float) -> Quality:
        """z lies within its bounds. By convexity, the Lagrangian's tangent at z gives the bound."""
        tol, size, g, matrix = min(max(tol, 1e-11), 1e-6), np.abs(z), np.empty_like(z), self.C.absolute()
        objective, typical = self.gradient(z, g), min(max(float(size.mean()), 1e-4), 1.0)
        residual, share = self.C.add_product(z, self.d.copy(), -1.0), max(_CANCELLED * tol, _ROUNDING)
        terms = matrix.add_product(size, np.zeros_like(residual))
        # Rows should hold in the user's units too, in case the scaling was misled.
        one = np.minimum(1 / self.row_units, 1.0)
        plain = np.minimum(terms.reshape(-1, len(one) or 1), _PLAIN * one) + np.minimum(one, typical)
        feasible = bool((np.abs(residual) <= tol * (plain.ravel() + np.abs(self.d)) + share * terms).all())
        costs, prices = np.abs(g), np.abs(y)
        if not costs.any():
            return Quality(feasible, objective, objective, 1.0)
        least = min(1e-3 * typical * self._ordinary_cost, 1 / abs(self.unit))
        floor = max(_CANCELLED * dot(costs, size), min(1e-7 * dot(prices, terms), 1e-3 * typical), least)
        bound, doubtful = self._bound(z, y, g, residual, tol)
        # Prices that should be zero end as noise, and a column with no other terms then has the wrong sign.
        for share in _PRICE_NOISE:
            if doubtful is not None and y[noise := prices <= share * self._ordinary_cost].any():
                other, still = self._bound(z, np.where(noise, 0.0, y), g, residual, tol)
                bound, doubtful = max(bound, other), None if still is None and other > -np.inf else doubtful
        # If no one threshold parts them from the true ones, drop just those in such columns, and so on.
        kept = y.copy()
        for _ in range(_SPREADS):
            if (
                doubtful is None
                or not feasible
                or not self._dropped(kept, doubtful, 1e-6 * self._ordinary_cost)
            ):
                break
            other, doubtful = self._bound(z, kept, g, residual, tol)
            bound = max(bound, other)
        return Quality(feasible, objective, objective + bound, floor, abs(dot(y, residual)))

    def _dropped(self, y: Floats, columns: NDArray[np.intp], noise: float) -> bool:
        """Zero the multipliers up to this size in these columns' rows. Returns whether there were any."""
        marks = np.zeros_like(self.c)
        marks[columns] = 1.0
        rows = (self.C.absolute().add_product(marks, np.zeros_like(y)) > 0) & (np.abs(y) <= noise) & (y != 0)
        y[rows] = 0.0
        return bool(rows.any())

    def _bound(
        self, z: Floats, y: Floats, slope: Floats, residual: Floats, tol: float
    ) -> tuple[float, NDArray[np.intp] | None]:
        """The least of the Lagrangian's tangent, less the objective; and the columns that just spoil it."""
        g, size = self.C.add_transposed(y, slope.copy(), -1.0), np.abs(z)
        distance = np.where(g > 0, z - self.low, self.high - z)
        np.abs(g, out=g)
        # Towards a bound that is infinite or nearly so, a reduced cost within its own rounding is zero.
        far, doubtful = np.flatnonzero(distance > FAR * (1 + size)), None
        if len(far):
            terms, ordinary = (
                self.C.absolute().add_transposed(np.abs(y), np.abs(slope))[far],
                self._ordinary_cost,
            )
            usual = np.minimum(terms, _PLAIN * ordinary) + min(float(np.abs(slope).mean()), ordinary)
            zero = g[far] <= _ROUNDING * terms
            slight = zero | (g[far] <= tol * usual)
            if self.Q:  # curvature stops a variable long before its bound
                zero |= slight & (self.Q.absolute().add_product(np.ones_like(z), np.zeros_like(z))[far] > 0)
            distance[far] = np.where(zero, 1 + size[far], distance[far])
            doubtful = far[slight & ~zero] if (slight & ~zero).any() else None
        least = dot(y, residual) - dot(g, distance)
        return least if np.isfinite(least) else -np.inf, doubtful

    @cached_property
    def _ordinary_cost(self) -> float:
        """1, unless the scaling has followed penalties and left the other costs tiny."""
        sizes = np.abs(self.c)
        return min(
            _PLAIN * float(sizes.min(initial=1.0, where=sizes > _ROUNDING * min(sizes.max(), 1.0))), 1.0
        )

    def proves_infeasible(self, y: Floats) -> bool:
        return self.farkas_ray(y) is not None

    def farkas_ray(self, y: Floats, fine: bool = False) -> Floats | None:
        """y without its noise, if y·C·z then stays below y·d for all z within the bounds.

        It must do so by 1e-9 of its terms and of a typical variable. A `fine` margin is for a problem that
        has resisted solving: the second part then need only outweigh the errors that were taken for zero.
        """
        for ray in _cleaned(y):
            for _ in range(_SPREADS if fine else 1):
                h = self.C.add_transposed(ray, np.zeros_like(self.c))
                noise = np.abs(h) <= _RAY * self.C.absolute().add_transposed(np.abs(ray), np.zeros_like(h))
                limit = np.where(h > 0, self.high, self.low)
                endless = np.isinf(limit)
                limit[endless] = 0.0
                most, one = (
                    h * limit,
                    min(0.01 + 1e13 * np.abs(h[noise & endless]).sum(), 1.0) if fine else 1.0,
                )
                terms = one + np.abs(ray * self.d).sum() + np.abs(most).sum()
                if not dot(ray, self.d) - most.sum() > 1e-9 * terms:
                    break
                if not len(wrong := np.flatnonzero(endless & ~noise)):
                    return ray
                if not (fine and self._dropped(ray, wrong, 1e-6)):
                    break
        return None

    def descent_ray(self, z: Floats) -> Floats | None:
        """z without its noise, if the cost then falls for ever along it, from any feasible point."""
        for ray in _cleaned(np.where(np.isinf(np.where(z > 0, self.high, self.low)), z, 0.0)):
            falls = dot(self.c, ray) < -_RAY * dot(np.abs(self.c), np.abs(ray))
            if (
                falls
                and _vanishes(self.C, ray, len(self.d))
                and (not self.Q or _vanishes(self.Q, ray, len(z)))
            ):
                return ray
        return None


def dot(a: Floats, b: Floats) -> float:
    """Without BLAS, whose threads would make the last digits depend on the machine's load."""
    return float(np.einsum("i,i", a, b))


def _cleaned(ray: Floats) -> list[Floats]:
    top = np.abs(ray).max(initial=0.0)
    if not 0 < top < np.inf:
        return []
    rays = [np.where(np.abs(ray) > share * top, ray / top, 0.0) for share in _NOISE]
    return list({np.count_nonzero(ray): ray for ray in rays}.values())


def _vanishes(matrix: Matrix, ray: Floats, rows: int) -> bool:
    terms = matrix.absolute().add_product(np.abs(ray), np.zeros(rows))
    return bool((np.abs(matrix.add_product(ray, np.zeros(rows))) <= _RAY * terms).all())
