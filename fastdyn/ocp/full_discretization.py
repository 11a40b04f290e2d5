"""The full discretisation as a Program: x[0], u[0], x[1], ..., x[N] are all variables.

    minimise Σ cost(x[k], u[k], x[k+1]) + end(x[N])    subject to    defect(x[k], u[k], x[k+1]) = 0

Each stage has a row for each state's defect and for each row of `path`; the end's rows come last. The scheme
makes this collocation (Hargraves and Paris, 1987) or multiple shooting (Bock and Plitt, 1984). Invariant: a
stage touches only its own window, so the stages form a chain and all work is linear in N.
"""

import math
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import as_strided

from fastdyn.core.checks import Floats
from fastdyn.nlp.derivatives import finite_differences
from fastdyn.nlp.driver import ACCEPTABLE, TOL
from fastdyn.nlp.linalg import matrices
from fastdyn.nlp.linalg.kkt_system import System
from fastdyn.nlp.program import DIFFERENCE_NOISE, Point, Program, factor_for, units
from fastdyn.ocp.elastic_riccati import ElasticRiccati
from fastdyn.ocp.end import End
from fastdyn.ocp.epigraph import lowest
from fastdyn.ocp.general_rows import GeneralRows
from fastdyn.ocp.grid import PINS, Grid
from fastdyn.ocp.riccati import Hessian, Jacobian, Riccati
from fastdyn.ocp.scaling import Sizes, Slopes, Units, power_of_two
from fastdyn.ocp.scheme import Scheme
from fastdyn.ocp.stages import Differenced, DirectEvaluation, Taped
from fastdyn_kernels.nlp.linalg import riccati as kernels

ROUNDING = 1e-15  # of a scaled defect
MOST_NESTED = 3  # kinks within kinks that a first guess gets right


def windows(z: Floats, n: int, s: int) -> Floats:
    """One row a stage: (x, u, x⁺)."""
    return as_strided(z, (len(z) // s, s + n), (8 * s, 8), writeable=False)


class FullDiscretization(Program):
    dense = False
    wasteful = False  # whether a plan was found to gain from relaxed kinks, which counts as a wrong trace
    units = Units.USUAL

    def __init__(
        self,
        scheme: Scheme,
        grid: Grid,
        stages: Taped | Differenced,
        end: End,
        bounds: tuple[Floats, Floats],
        sign: float,
        sweep: DirectEvaluation,
    ) -> None:
        """`sign` is -1 for a maximum."""
        self.scheme, self.grid, self.stages, self.end, self._sign = scheme, grid, stages, end, sign
        self.N, self.n = len(grid.stages), scheme.states
        self.s, self.m = scheme.s, self.n + len(scheme.rows) + len(scheme.pinned) + len(stages.owners)
        self.width, self.reasons = (
            self.s if scheme.explicit else self.s + self.n,
            stages.reasons + end.reasons,
        )
        self.noise = DIFFERENCE_NOISE if self.reasons else 0.0
        equal, first = np.zeros((self.N, self.m), bool), self.n + len(scheme.rows)
        equal[:, : self.n] = True
        for i, row in enumerate(scheme.rows, self.n):
            equal[int(row.constant) :, i] = row.equal
        equal[:, first : first + len(scheme.pinned)] = grid.stages[:, PINS::2]
        super().__init__(*bounds, np.concatenate((equal.ravel(), end.equal)))
        self._plain, self._sweep, self.stages_differ = True, sweep, False

    @property
    def affine(self) -> bool:  # type: ignore[override]
        return self.stages.affine and all(self.end.affine[1:])

    def system(self) -> System:
        plain = Riccati(self.N, self.n, self.s, self.scheme.explicit, self.scheme.tail)
        equal = self.equal[: self.N * self.m].reshape(self.N, self.m)[:, self.n :].any()
        wide = 0 if self.scheme.explicit else len(self.stages.owners)
        return GeneralRows(plain, self.n, wide) if equal or wide else plain

    def elastic_system(self) -> System:
        if self.stages.owners and not self.scheme.explicit:  # their rows look at x⁺
            return self.general_system()
        return ElasticRiccati(self.N, self.n, self.s, self.scheme.explicit, self.scheme.tail)

    def complete(self, z: Floats) -> None:
        """Set the variables that the user does not see from the others. z is in the user's units."""
        scheme, n, s = self.scheme, self.n, self.s
        for k, j in enumerate(scheme.copied, scheme.n + scheme.free):
            z[s + k :: s] = z[j]
        for _ in range(min(scheme.carried, MOST_NESTED)):
            rise = lowest(self.end.values(z[-n:])[-len(self.end.owners) :], self.end.owners, scheme.carried)
            for k, own in enumerate(rise, n - scheme.carried):
                z[k::s] += own
        for _ in range(min(scheme.spare, MOST_NESTED) if self.stages.owners else 0):
            rows = self.stages.values(windows(z, n, s), self.grid.stages)[:, -len(self.stages.owners) :]
            z[:-n].reshape(-1, s)[:, -scheme.spare :] += lowest(rows, self.stages.owners, scheme.spare)

    def excess(self, z: Floats) -> float:
        """By how much the cost with its kinks split is above the one that the user wrote."""
        inner, own, total = windows(z, self.n, self.s), self.grid.stages, self.end.excess(z[-self.n :])
        if self.stages.owners:
            total += (self.stages.values(inner, own)[:, 0] - self.stages.stated(inner, own)[:, 0]).sum()
        return total

    def _split_up(self, x: Floats) -> tuple[Floats, Floats]:
        z = x if self._plain else x * self.unit
        return windows(z, self.n, self.s), z[-self.n :]

    def values(self, x: Floats) -> tuple[float, Floats]:
        inner, last = self._split_up(x)
        return self._gathered(self.stages.values(inner, self.grid.stages), self.end.values(last))

    @property
    def mistraced(self) -> bool:  # type: ignore[override]
        return self.stages_differ or bool(self.end.mistraced)

    def recompute(self, point: Point) -> tuple[float, Floats]:
        return self.own_values(point.x) or (point.f, point.c)

    def own_values(self, x: Floats) -> tuple[float, Floats] | None:
        """By the user's own code. None if `values` gives just that, but for rounding at the end."""
        inner, last = self._split_up(x)
        end = self.end.recompute(last)
        if type(self.stages) is Taped:
            stages, self.stages_differ = self._sweep(self.stages, inner, True)
            if self.stages.relaxed and not self.stages_differ:
                self.stages_differ = self.wasteful = self._wasteful(inner, stages)
        elif self.end.mistraced:
            stages = self.stages.values(inner, self.grid.stages)
        else:
            return None
        return self._gathered(
            stages, end if self.end.whole else np.where(self.end.taped, end, self.end.values(last))
        )

    def _wasteful(self, inner: Floats, values: Floats) -> bool:
        """Whether the relaxed rows differ from the stated ones, which then take their place in `values`."""
        own = self.grid.stages
        stated = self.stages.stated(inner, own)
        change = (stated - self.stages.values(inner, own)[:, : stated.shape[1]])[:, 1:]
        values[:, 1 : stated.shape[1]] += change
        return not np.abs(change).max() <= ACCEPTABLE / 10

    def compare(self, x: Floats) -> None:
        self.end.recompute(x[-self.n :], strict=False)
        if type(self.stages) is Taped:
            self.stages_differ |= self._sweep(self.stages, windows(x, self.n, self.s), False)[1]

    def _gathered(self, stages: Floats, end: Floats) -> tuple[float, Floats]:
        c = np.empty(len(self.equal))
        total = kernels.separate(stages, c) + end.item(0)
        c[self.N * self.m :] = end[1:]
        return total * (self._sign * self.weight), c if self._plain else c * self.rows

    def slopes(self, x: Floats) -> tuple[Floats, Jacobian]:
        (inner, last), g = self._split_up(x), np.zeros(len(x))
        stages, end = (
            self.stages.slopes(inner, self.grid.stages),
            matrices.stored(self.end.jacobian(last), True),
        )
        self.derivatives += 1
        blocks = np.empty((self.N, self.m, self.width))
        if not matrices.finite(stages[0]):  # which does no harm where x[0] cannot move
            first = stages[0].reshape(-1, self.width)[:, : self.scheme.n]
            first[~np.isfinite(first) & (self.lower == self.upper)[: self.scheme.n]] = 0.0
        kernels.gather(stages, self.s, self._sign * self.weight, g, blocks.reshape(self.N, -1))
        g[-self.n :] += self._sign * self.weight * end[0]
        if self._plain:
            return g, Jacobian(blocks, end[1:], self.s)
        blocks *= self.rows[: self.m, None] * self.unit[: self.width]
        return g * self.unit, Jacobian(
            blocks, matrices.scaled(end[1:], self.rows[self.N * self.m :], self.unit[: self.n]), self.s
        )

    def hessian(self, x: Floats, y: Floats, weight: float = 1.0) -> Hessian:
        (inner, last), y, weight = (
            self._split_up(x),
            y if self._plain else y * self.rows,
            weight * self._sign * self.weight,
        )
        weights = np.concatenate(((weight,), y[self.N * self.m :]))
        own = np.empty((self.N, self.m + 1))
        own[:, 0] = weight
        for i in range(self.m):  # column by column: NumPy is slow over short rows
            own[:, 1 + i] = y[i : self.N * self.m : self.m]
        H = self.stages.hessian(inner, self.grid.stages, own)
        H = H.reshape(self.N + 1, self.width, self.width)
        H[-1, : self.n, : self.n] = self._at_end(last, weights)
        if not self._plain:
            H *= np.outer(self.unit[: self.width], self.unit[: self.width])
        return Hessian(H, self.s, (len(x), len(x)))

    def _at_end(self, x: Floats, weights: Floats) -> Floats:
        if self.end.curved:
            return matrices.stored(self.end.hessian(x, weights), True)
        lower, upper = (side[-self.n :] for side in self.bounds)
        return finite_differences.hessian(lambda x: weights @ self.end.values(x), x, lower, upper)

    def _by_column(self, values: Floats, reduce: np.ufunc) -> Floats:
        return np.array([reduce.reduce(values[j :: self.s]) for j in range(self.s)])

    @cached_property
    def _envelope(self) -> tuple[Floats, Floats]:
        """The widest bounds of each of a stage's variables. A copy has those of its original."""
        scheme, (lower, upper) = self.scheme, self.bounds
        lower, upper = self._by_column(lower, np.minimum), self._by_column(upper, np.maximum)
        copies = slice(scheme.n + scheme.free, self.n - scheme.carried)
        lower[copies], upper[copies] = lower[list(scheme.copied)], upper[list(scheme.copied)]
        return lower, upper

    def fitting_units(self, x: Floats) -> Floats:
        own = units(self._by_column(np.abs(x), np.maximum), self._envelope[1] - self._envelope[0])
        return np.tile(own, self.N + 1)[: len(x)]

    def _summed(self, x: Floats, near: Jacobian, aside: Jacobian) -> Slopes:
        """From a scaled point, and the Jacobians at it and beside it."""
        n, s, unit, ones = self.n, self.s, self.unit[: self.s], np.ones(self.N)

        def total(blocks: Floats) -> Floats:
            return (ones @ blocks.reshape(self.N, -1)).reshape(self.m, -1)[:n]

        signed, effects = total(near.blocks), np.fmax(total(np.abs(near.blocks)), total(np.abs(aside.blocks)))
        if self.width > s:
            signed[:, :n] += signed[:, s:]
            effects[:, :n] += effects[:, s:]
        else:
            signed[:, :n] -= self.N * np.eye(n)
        effects[:, self.scheme.n : n] = 0.0  # a free end is no cause of change, though it multiplies all
        effects[self.scheme.n :] = 0.0
        drift = total(np.abs(self.values(x)[1][: self.N * self.m]))[:, 0]
        return Slopes(drift * unit[:n], signed[:, :n], effects[:, :s] * unit[:n, None] / unit)

    def begin(self, x: Floats, y: Floats | None) -> Point | None:
        """Without a point, the scaling stays that of the last one."""
        before, point = self.scaling(), None
        try:
            point = self._begin(x, y)
        finally:
            if point is None:
                self.adopt(*before)
        return point

    def _begin(self, x: Floats, y: Floats | None) -> Point | None:
        """All stages share one scaling, and a defect has its state's unit, so that E stays -I."""
        n, N, free, given, unit = self.n, self.N, self.bounds[0] < self.bounds[1], x, self.fitting_units(x)
        seen = self._by_column(np.abs(x), np.maximum)
        if self.units is Units.PROPORTIONAL:  # so that the probe is a near one
            unit = np.minimum(
                unit, np.tile(np.where(seen > 1e-100, power_of_two(seen), np.inf), N + 1)[: len(x)]
            )
        for again in False, True:
            own, x = unit[: self.s], given / unit
            self._scale(
                unit, 1.0, np.r_[1 / own[:n], np.ones(self.m - n)], np.ones(len(self.equal) - N * self.m)
            )
            g, J = self.slopes(x)
            if not (matrices.finite(g) and matrices.finite(J.blocks) and matrices.finite(J.end)):
                return None
            other, K = self.slopes(self.nearby(x, 0.1, self.lower, self.upper))
            if again or self.units is Units.SEEN:
                break
            sizes = Sizes(seen, self._envelope, self._summed(x, J, K))
            better = (sizes.usual if self.units is Units.USUAL else sizes.proportional)(y is None)
            if (better == own).all():
                break
            unit = np.tile(better, N + 1)[: len(x)]
        size = np.fmax(np.abs(g[free]).sum(), np.abs(other[free]).sum()) / N
        weight = 2.0 ** -round(math.log2(size)) if 1e-100 < size < 1e100 else 1.0
        path = np.fmax(*(np.abs(each.blocks[:, n:]).max(axis=(0, 2)) for each in (J, K)))
        end = np.fmax(*(np.abs(each.end).max(axis=1) for each in (J, K)))
        self._scale(
            unit, weight, np.r_[1 / own[:n], [*map(factor_for, path)]], np.array([*map(factor_for, end)])
        )
        return self.point(x, np.zeros(len(self.equal)) if y is None else y * weight / self.rows)

    def _scale(self, unit: Floats, weight: float, stage: Floats, end: Floats) -> None:
        self.adopt(unit, np.concatenate(((weight,), np.tile(stage, self.N), end)))

    def adopt(self, unit: Floats, factors: Floats) -> None:
        super().adopt(unit, factors)
        # With states in the millions, a method must not stop short of what the verdict takes for feasible.
        self.room = np.minimum(self.room, np.maximum(self.rows * (ACCEPTABLE / TOL), ROUNDING / TOL))
        self._plain = bool((unit[: self.s] == 1).all() and (self.rows == 1).all())

    def costates(self, z: Floats, y: Floats) -> Floats:
        """The slope of the objective to come, by the state at each point. z and y are in the user's units."""
        inner = windows(z, self.n, self.s)
        slopes = self.stages.slopes(inner, self.grid.stages).reshape(self.N, self.m + 1, self.width)
        y = y[: self.N * self.m].reshape(self.N, self.m) * self._sign
        first = self.scheme.n + self.scheme.free
        y[0, first : first + len(self.scheme.copied)] = 0.0  # what `boundary` sees of x[0] stays as it is
        first = self.n + len(self.scheme.rows)
        y[:, first : first + len(self.scheme.pinned)] = 0.0  # as for any bound, only what follows counts
        total = slopes[:, 0] + np.einsum("ki,kij->kj", y, slopes[:, 1:])
        last = y[-1, : self.n] if self.scheme.explicit else -total[-1, self.s :]
        return np.vstack([total[:, : self.n], last])
