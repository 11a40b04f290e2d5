"""What the methods see of a problem: minimise f subject to rows c = 0 or c ≤ 0, and bounds, all scaled.

With L = f + y·c, a solution has ∇L = 0 away from the bounds, and y ≥ 0 for the inequalities.

Scales are powers of two, so that scaling rounds nothing. Functions are scaled by their steepest slope, much
as in Wächter and Biegler (2006), and variables by their size, or else by their slopes (see `balancing`).
"""

import math
from functools import cached_property

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.core.deadline import check
from fastdyn.nlp.balancing import balanced
from fastdyn.nlp.linalg import matrices
from fastdyn.nlp.linalg.kkt_system import Dense, System
from fastdyn.nlp.linalg.matrices import Matrix
from fastdyn.nlp.linalg.sparse_system import Sparse
from fastdyn_kernels.nlp.derivatives import running_error
from fastdyn_kernels.nlp.ingredients import residuals

# Within these the methods' constants suit, so nothing is rescaled and no evaluation pays for scaling.
LEAST_SLOPE, MOST_SLOPE, MOST_VALUE = 1 / 16, 128.0, 16.0
MOST_SCALE_ERROR = 32.0  # a scale that is off by more would eat the margin between tol and what is acceptable
DIFFERENCE_NOISE = 1e-10  # the relative error of central differences: about rounding to the power 2/3


class Point:
    __slots__ = "J", "c", "dual", "errors", "f", "figures", "g", "gap", "size", "x", "y"

    def __init__(self, x: Floats, f: float, c: Floats, g: Floats, J: Matrix, y: Floats) -> None:
        self.x, self.f, self.c, self.g, self.J, self.y = x, f, c, g, J, y
        self.gap = 0.0  # what a barrier still adds to f
        self.figures: dict[str, float] = {}  # the method's own, for the history

    dual: Floats  # ∇L; this and the next two come from Program.measure
    errors: tuple[float, float, float]  # stationarity, violation, complementarity
    size: float  # the change in f that errors are relative to


def generic_direction(n: int, seed: int = 0) -> Floats:
    """A fixed direction with no pattern, each entry between ±½ and ±1."""
    phase = (np.arange(1, n + 1) ** 2 * (0.6180339887 + 0.4142135624 * seed)) % 1 - 0.5
    return phase + np.copysign(0.5, phase)


def units(size: Floats, span: Floats) -> Floats:
    """For variables of this size between bounds this far apart: a power of two, 1 unless large or narrow."""
    unit = np.where(size > MOST_VALUE, size, np.where(span > 0, np.minimum(span, 1), 1))
    return np.exp2(np.rint(np.log2(np.maximum(unit, 1e-3 * size))))


def inside(x: Floats, lower: Floats, upper: Floats, share: float) -> Floats:
    """x, moved off its bounds by a share of their size or their distance."""
    x = np.minimum(np.maximum(x, lower), upper)
    margin = share * np.minimum(np.maximum(1, np.abs(x)), upper - lower)
    return np.minimum(np.maximum(x, lower + margin), upper - margin)


def factor_for(size: float) -> float:
    """Brings a function's steepest slope into the range that the methods' constants suit."""
    if not 0 < size < math.inf or LEAST_SLOPE <= size <= MOST_SLOPE:
        return 1.0
    return 2.0 ** min(round(math.log2(1 if size < 1 else MOST_SLOPE) - math.log2(size)), 300)


def _factors_for(sizes: Floats) -> Floats:
    if len(sizes) < 50:
        return np.array([factor_for(size) for size in sizes.tolist()])
    exponents = np.minimum(np.rint(np.log2(np.where(sizes < 1, 1, MOST_SLOPE)) - np.log2(sizes)), 300)
    odd = ((sizes > 0) & (sizes < LEAST_SLOPE)) | ((sizes > MOST_SLOPE) & (sizes < math.inf))
    return np.where(odd, np.exp2(exponents), 1.0)


class Program:
    """The user's x is x·unit, the user's f is f/weight, and the user's rows are c/rows.

    A subclass gives the functions in the user's units, as a stack whose first entry is the objective.
    """

    dense = True
    curved = True  # whether second derivatives are known
    noise = 0.0  # the error of first derivatives, relative to the function
    affine = False  # whether all rows provably are
    mistraced = False  # whether a tape was found to differ from the user's function

    def __init__(self, lower: Floats, upper: Floats, equal: np.ndarray) -> None:
        self.bounds, self.equal = (lower, upper), equal
        self.lower, self.upper, self.unit, self.rows = lower, upper, np.ones(len(lower)), np.ones(len(equal))
        self.weight, self.floor, self.room = 1.0, 1.0, self.rows
        self.derivatives = 0  # how often first derivatives were taken
        self.hessian_pattern: tuple[Matrix, np.ndarray] | None = None  # and its colouring, for differences
        self._factors: Floats | None = None
        self._coarse = False  # whether any unit could be too coarse
        self._fixed = (lower == upper).nonzero()[0]

    def _values(self, x: Floats) -> Floats:
        raise NotImplementedError

    def _jacobian(self, x: Floats) -> Matrix:
        raise NotImplementedError

    def _hessian(self, x: Floats, weights: Floats) -> Matrix:
        raise NotImplementedError

    def recompute(self, point: Point) -> tuple[float, Floats]:
        """Its values by the user's own code, with which any tapes are compared."""
        return point.f, point.c

    def first(self, x: Floats) -> tuple[Floats, Floats | None]:
        """The start x, with its stack if that is known without another call. Both are in the user's units."""
        return x, None

    def visible(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The variables and multipliers that the user knows of."""
        return x, y

    def compare(self, x: Floats) -> None:
        """Any tapes with the user's own code, where that is defined. x is in the user's units."""

    def compare_beside(self, x: Floats, side: float) -> None:
        """A term that a tape lacks may be zero at x, as a price times a control that is; its slope is not."""
        near = np.empty(len(x))
        running_error.beside(x, self.lower, self.upper, self.unit, side, near)
        self.compare(near)

    def fitting_units(self, x: Floats) -> Floats:
        return units(np.abs(x), self.bounds[1] - self.bounds[0])

    def too_coarse(self, x: Floats) -> bool:
        """Whether a unit, which tolerances are relative to, is far above what the scaled x calls for."""
        return self._coarse and bool((self.unit > MOST_SCALE_ERROR * self.fitting_units(x * self.unit)).any())

    def values(self, x: Floats) -> tuple[float, Floats]:
        stack = self._values(x) if self._factors is None else self._values(x * self.unit) * self._factors
        return stack.item(0), stack[1:]

    def slopes(self, x: Floats) -> tuple[Floats, Matrix]:
        return self._split(self._derive(x if self._factors is None else x * self.unit))

    def _derive(self, x: Floats) -> Matrix:
        self.derivatives += 1
        stack = self._jacobian(x)
        return self._without_fixed(stack) if len(self._fixed) and not matrices.finite(stack) else stack

    def _without_fixed(self, M: Matrix) -> Matrix:
        """A slope that is infinite does no harm where the variable cannot move."""
        if type(M) is np.ndarray:
            M[:, self._fixed] = np.nan_to_num(M[:, self._fixed], posinf=0, neginf=0)
        else:
            M.data[~np.isfinite(M.data) & np.isin(M.indices, self._fixed)] = 0
        return M

    def _split(self, stack: Matrix) -> tuple[Floats, Matrix]:
        if self._factors is not None:
            stack = matrices.scaled(stack, self._factors, self.unit)
        return stack[0] if self.dense else stack[:1].toarray()[0], stack[1:]

    def hessian(self, x: Floats, y: Floats, weight: float = 1.0) -> Matrix:
        """Of weight·f + y·c."""
        weights = np.empty(len(y) + 1)
        weights[0], weights[1:] = weight, y
        if self._factors is None:
            H = self._hessian(x, weights)
        else:
            H = matrices.scaled(self._hessian(x * self.unit, weights * self._factors), self.unit, self.unit)
        if len(self._fixed) and not matrices.finite(H):
            H = self._without_fixed(matrices.general(self._without_fixed(H).T))
        return H

    def system(self) -> System:
        """The fastest way to solve Newton's equations, where d is zero for equalities."""
        return self.general_system()

    def elastic_system(self) -> System:
        """The fastest way where d is positive for all rows, and H is the program's own."""
        return self.general_system()

    def general_system(self) -> System:
        """A sparse one is shared, to keep its pattern: whoever solves with it must have factorised last."""
        return Dense() if self.dense else self._sparse

    @cached_property
    def _sparse(self) -> Sparse:
        return Sparse()

    def begin(self, x: Floats, y: Floats | None) -> Point | None:
        """Choose the scaling near x, and return that point. Both arguments are in the user's units."""
        lower, upper = self.bounds
        unit = self.fitting_units(x)
        values, stack, reach = self._values(x), self._derive(x), unit
        if not (matrices.finite(values) and matrices.finite(stack)):
            return None
        if len(self._fixed):
            reach = unit * (lower < upper)
        sizes = matrices.row_sizes(stack, reach)

        def beside(step: Floats) -> Matrix:
            return self._derive(inside(x + step * generic_direction(len(x)), lower, upper, 0.0))

        better, step = balanced(x, reach, upper - lower, stack, sizes, beside), None
        if better is not reach:
            unit, reach, step = np.where(better > 0, better, unit), better, 0.1 * better
            sizes = matrices.row_sizes(stack, reach)
        if np.minimum.reduce(sizes) < LEAST_SLOPE:  # flat everywhere, or only here?
            other = self._derive(self.nearby(x, 0.1, lower, upper)) if step is None else beside(step)
            sizes = np.fmax(sizes, np.minimum(matrices.row_sizes(other, reach), 1.0))
        factors = _factors_for(sizes)
        self.adopt(unit, factors)
        values = values * factors
        y = np.zeros(len(self.equal)) if y is None else y * self.weight / self.rows
        return self.measure(Point(x / unit, values.item(0), values[1:], *self._split(stack), y))

    def scaling(self) -> tuple[Floats, Floats]:
        """What `adopt` takes."""
        return self.unit, np.concatenate(((self.weight,), self.rows))

    def adopt(self, unit: Floats, factors: Floats) -> None:
        self.unit, self.weight, self.rows = unit, factors.item(0), factors[1:]
        self.lower, self.upper = self.bounds[0] / unit, self.bounds[1] / unit
        # Tolerances hold in the user's units or in ours, whichever is stricter, as far as rounding allows.
        self.floor, self.room = min(1.0, self.weight), np.minimum(np.maximum(self.rows, 1e-5), 1.0)
        self._coarse = np.maximum.reduce(unit) > MOST_SCALE_ERROR
        self._factors = factors if np.count_nonzero(unit - 1) or np.count_nonzero(factors - 1) else None

    @staticmethod
    def nearby(x: Floats, share: float, lower: Floats, upper: Floats, seed: int = 0) -> Floats:
        return inside(
            x + share * np.maximum(1, np.abs(x)) * generic_direction(len(x), seed), lower, upper, share / 10
        )

    def point(self, x: Floats, y: Floats, values: tuple[float, Floats] | None = None) -> Point | None:
        """None if a function or a slope is not finite there."""
        check()
        f, c = values or self.values(x)
        point = self.measure(Point(x, f, c, *self.slopes(x), y))
        return point if math.isfinite(f + point.errors[0]) else None

    def with_multipliers(self, point: Point, y: Floats) -> Point:
        return self.measure(Point(point.x, point.f, point.c, point.g, point.J, y))

    def measure(self, p: Point) -> Point:
        p.dual = p.g + p.J.T @ p.y
        found = residuals.errors(
            p.x, self.lower, self.upper, p.g, p.dual, p.c, p.y, self.equal, self.room, self.floor
        )
        p.errors, p.size = found[:3], found[3]
        return p

    def violation(self, c: Floats) -> Floats:
        return np.where(self.equal, np.abs(c), np.maximum(c, 0))
