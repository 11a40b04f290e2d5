"""Mehrotra's primal-dual predictor-corrector method, over any factorisation of Newton's equations.

For the standard form, with multipliers y of the rows and λ, κ of the bounds, it follows the central path
    c + Q·z - Cᵀy = λ - κ,    C·z = d,    λ·(z - low) = κ·(high - z) = μ
towards μ = 0. One factorisation serves two solves: a predictor for μ = 0, and a corrector for σ·μ, where σ is
the cube of the share of μ that the predictor would leave. z stays strictly within its bounds and λ, κ stay
positive; the rows hold only in the limit. The outcome rests on the checks of `Standard` alone.

Mehrotra, "On the implementation of a primal-dual interior point method", SIAM J. Optim. 2 (1992).
Gondzio, "Multiple centrality corrections in a primal-dual method for linear programming", Comput. Optim.
Appl. 6 (1996).
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.lp.standard import Adaptive, Factorisation, Quality, Standard
from fastdyn_kernels import lanes
from fastdyn_kernels.lp import barrier
from fastdyn_kernels.lp.barrier import HIGH, KAPPA, LAMBDA, LOW, RHO, RIGHT, STEP, THETA, VECTORS, G, Z

OPTIMAL, INFEASIBLE, RAY = "optimal", "infeasible", "ray"
Searches = dict[str, Callable[[], Floats | None]]  # other ways to the certificate of an outcome

_PENALTY = 1e5  # a scaled cost that would swamp the start
_PAID = 100.0  # the growth of the multipliers which shows that such a cost has to be paid after all
_SHORT = 0.7  # a step below this length is taken to be blocked by a few variables, and is made bold
_STRETCH = 5.0  # how much longer a bold step is; the residuals that it leaves grow with this
_KEPT = 0.35  # the share of its slack that a variable keeps when held back, so that it stays well centred
_MANY = 2000  # bounds, below which the blocking variables are no small minority
_MOST_ITERATIONS = 500  # a backstop: runs that converge take some tens
_PATIENCE = 25  # iterations without a gain of a tenth in any measure, after which the run has stalled
_LATE = 3  # iterations that only lack accuracy, after which something else is tried
_RUNAWAY = 1e8  # a size of the point or the multipliers which suggests that there is no solution
_PASS = 10  # steps for each variable in a few passes over the vectors


def _top(values: Floats) -> float:
    if len(values) < 2000:  # NumPy's loops are the faster, and its calls the slower
        return barrier.top(values)
    return max(float(values.max(initial=0.0)), -float(values.min(initial=0.0)))


class _InCostUnit:
    """A factorisation for multipliers that are `unit` times those which its regularisation is made for."""

    def __init__(self, system: Factorisation, unit: float) -> None:
        self._system, self._unit, self.rho, self.rough = system, unit, system.rho * unit, system.rough

    def factor(self, theta: Floats) -> None:
        self._system.factor(theta * self._unit)

    def solve(self, right: Floats, residual: Floats, dz: Floats, dy: Floats) -> None:
        self._system.solve(right / self._unit, residual, dz, dy)
        dy *= self._unit


class InteriorPoint:
    """After `steps`, `outcome` is one of the three above, or empty if the method stalled."""

    def __init__(
        self, problem: Standard, system: Factorisation, tol: float, searches: Searches | None = None
    ) -> None:
        """Each of the `searches` is used up when the iterates suggest its outcome, or the method stalls."""
        self._searches = searches or {}
        self.problem, self.system, self.tol, self.outcome = problem, system, tol, ""
        count = len(problem.c)
        self._tiles = lanes.tiles(VECTORS, -(-count // lanes.WIDTH))
        padded = self._tiles.reshape(VECTORS, self._tiles[0].size)
        self._pass = partial(problem.pace.spend, _PASS * count)
        for row in range(VECTORS):
            padded[row] = {LOW: -np.inf, HIGH: np.inf, RHO: np.inf}.get(row, 0.0)
            problem.pace.spend(4 * count)
        self.v = v = padded[:, :count]
        self.z, (self.y, self.dy, self.residual) = v[Z], np.zeros((3, len(problem.d)))
        moves = ~(problem.high - problem.low < 1e-14 * np.abs(problem.low) + 1e-100)
        for row, values in (LOW, problem.low), (HIGH, problem.high), (RHO, system.rho):
            np.copyto(v[row], values, where=moves)
            self._pass()
        self._refining = system.rough
        self._adaptive = system if isinstance(system, Adaptive) else None
        self._quality: Quality | None = None
        self._started = False
        self._unsolvable = 0  # iterations whose equations even the most digits could not solve
        self._bounds = int(np.count_nonzero(np.isfinite(v[LOW : HIGH + 1]))) or 1
        self._bold = self._bounds >= _MANY
        self._tested = [1e3, 1e3]  # the sizes of y and z at which to look for a ray next

    def quality(self) -> Quality:
        if not self._started:  # z may lie outside its bounds
            return Quality(False, math.nan, -math.inf, 1.0)
        return self._quality or self.problem.quality(self.z, self.y, self.tol)

    def _start(self, penalty: float) -> None:
        """The least-squares point and multipliers, moved well inside the bounds.

        A cost above `penalty` is taken for one that will not be paid.
        """
        problem, v, z = self.problem, self.v, self.z
        self._started, v[RIGHT] = False, 0.0
        bounded, width = (v[LOW] > -np.inf) | (v[HIGH] < np.inf), v[HIGH] - v[LOW]
        margin = np.minimum(width / 2, 1.0) * bounded
        self._pass()
        z[:] = np.clip(0.0, problem.low + margin, problem.high - margin)
        self._pass()
        v[THETA] = 1 / (bounded + v[RHO])
        self.system.factor(v[THETA])
        self.residual[:] = problem.d
        problem.C.add_product(z, self.residual, -1.0)
        self._solve()
        z += v[STEP]
        problem.gradient(z, v[RIGHT])
        penalised = np.flatnonzero(np.abs(problem.c) > penalty)
        cheap = np.where(problem.c[penalised] > 0, v[LOW, penalised], v[HIGH, penalised])
        penalised, cheap = penalised[np.isfinite(cheap)], cheap[np.isfinite(cheap)]
        v[RIGHT] *= -1.0
        v[RIGHT, penalised] = 0.0
        self.residual[:] = 0.0
        self._solve()
        self.y[:] = self.dy
        g = problem.reduced_costs(z, self.y) * bounded
        outside = np.maximum(np.maximum(v[LOW] - z, z - v[HIGH]), 0.0)
        self._pass()
        shift = 1.0 + (1.0 if self._adaptive else 1.5) * outside.max()
        margin = np.minimum(width / 4, shift + 1e-8 * np.abs(z))
        self._pass()
        z[:] = np.clip(z, v[LOW] + margin, v[HIGH] - margin)
        self._pass()
        sizes = np.abs(g)
        sizes[penalised] = 0.0
        price = 0.1 + sizes.sum() / max(np.count_nonzero(bounded), 1)
        if self._adaptive:  # the stages of a model are alike, but a general LP may have a few large prices
            price += min(0.3 * sizes.max(), 10 * price)
        # A variable with a huge cost starts near its bound, so that its product is like the others.
        nearness = np.minimum(price / np.abs(g[penalised]), 1.0) * margin[penalised]
        z[penalised] = cheap + np.sign(problem.c[penalised]) * np.maximum(nearness, 1e-14 * np.abs(cheap))
        for row, slack, pull in (LAMBDA, z - v[LOW], g), (KAPPA, v[HIGH] - z, -g):
            self._pass()
            v[row] = (np.maximum(pull, 0.0) + price) * np.minimum(10 * shift / slack, 1.0)
        self._started, self._unpaid = True, _PAID * (price + _top(self.y)) if len(penalised) else math.inf

    def _pay_penalties(self) -> None:
        """Start again. From a start centred for small multipliers, the steps towards huge ones are tiny."""
        if self.problem.Q is None:
            self.system = _InCostUnit(self.system, _top(self.problem.c) / _PENALTY)
            self.v[RHO] = np.where(self.v[RHO] < np.inf, self.system.rho, np.inf)
        self._start(math.inf)

    def _errors(self, dz: Floats, dy: Floats) -> tuple[float, Floats, Floats]:
        problem, theta = self.problem, self.v[THETA]
        dual = problem.C.add_transposed(dy, self.v[RIGHT] - dz / theta)
        if problem.Q:
            problem.Q.add_product(dz, dual, -1.0)
        dual[theta == 0] = 0.0
        primal = problem.C.add_product(dz, self.residual.copy(), -1.0)
        return max(_top(dual / (1 + np.sqrt(1 / theta))), _top(primal)), dual, primal

    def _solve(self, refine: bool = True) -> float:
        """Returns the error, if it was measured."""
        dz, dy = self.v[STEP], self.dy
        self.system.solve(self.v[RIGHT], self.residual, dz, dy)
        if not (refine and self._refining):
            return 0.0
        error, dual, primal = self._errors(dz, dy)
        more_z, more_y, before = np.empty_like(dz), np.empty_like(dy), error
        for _ in range(8):
            if error <= 1e-4 * self.tol:
                break
            self.system.solve(dual, primal, more_z, more_y)
            before, (error, dual, primal) = error, self._errors(dz + more_z, dy + more_y)
            if error < before:
                dz += more_z
                dy += more_y
            if not error < 0.5 * before:
                break
        return min(error, before)

    def _lengths(self, primal: float, dual: float, share: float) -> tuple[float, float]:
        """From the inverses of the longest steps. A Hessian ties the two together."""
        if self.problem.Q:
            dual = primal = primal if primal > dual else dual
        return share / max(primal, share), share / max(dual, share)

    def _lengthen(
        self, alpha: float, beta: float, mu: float, tries: int, share: float
    ) -> tuple[float, float]:
        """Gondzio's correctors: aim further, and centre the products that would be out of line there."""
        for _ in range(tries):
            if min(alpha, beta) > 0.9:
                break
            step, dy = self._tiles[STEP:].copy(), self.dy.copy()
            self._pass()
            barrier.recentre(self._tiles, min(1.5 * alpha + 0.3, 1.0), min(1.5 * beta + 0.3, 1.0), mu)
            self._solve()
            primal, dual = self._lengths(*barrier.complete(self._tiles), share)
            if not (gain := primal * dual / (alpha * beta + 1e-300)) > 1:
                self._tiles[STEP:], self.dy[:] = step, dy
                break
            alpha, beta = primal, dual
            if gain < 1.1:
                break
        return alpha, beta

    def _step(self, products: float) -> float:
        """One iteration. Returns the share of the primal residual that should be left."""
        self.system.factor(self.v[THETA])
        self._solve(self.system.rough)
        primal, dual, first, second = barrier.predict(self._tiles)
        alpha, beta = self._lengths(primal, dual, 1.0)
        reached = (1 - beta) * (products + alpha * first) - beta * (first + alpha * second)
        sigma = min(max(reached, 0.0) / products, 1.0) ** 3 if products else 0.0
        weight = 1.0 if min(alpha, beta) > 0.01 else min(alpha, beta)
        self._pass()
        barrier.correct(self._tiles, mu := max(sigma, 1e-6) * products / self._bounds, weight)
        error = self._solve()
        if self._adaptive and not math.isfinite(first + second):
            error = math.inf
        if self._adaptive and error and not error <= max(_top(self.residual), 0.1 * self.tol):
            if self._adaptive.sharpen():
                barrier.measure(self._tiles)
                return self._step(products)
            self._unsolvable += 1
        share = max(0.995, 1 - max(sigma, 1e-4)) if self._adaptive else 0.99
        alpha, beta = self._lengths(*barrier.complete(self._tiles), share)
        if self._adaptive:
            alpha, beta = self._lengthen(alpha, beta, mu, self._adaptive.correctors, share)
        bold = self._bold and min(alpha, beta) < _SHORT
        if bold:
            # Among many variables a few block every step. Holding those back leaves small residuals,
            # and saves a third of the iterations on long horizons.
            alpha, beta = min(_STRETCH * alpha, 1.0), min(_STRETCH * beta, 1.0)
        self._pass()
        barrier.advance(self._tiles, alpha, beta, _KEPT if bold else 0.0)
        self.y += beta * self.dy
        return math.inf if bold else 1 - alpha

    def _look_for_rays(self, regardless: bool = False) -> None:
        """Without a solution, the multipliers or the point run off along a certificate of that."""
        searches: tuple[tuple[Floats, Floats, Callable[[Floats], Floats | None], str], ...] = (
            (self.y, self.dy, self.problem.farkas_ray, INFEASIBLE),
            (self.z, self.v[STEP], self.problem.descent_ray, RAY),
        )
        for k, (point, step, certified, outcome) in enumerate(searches):
            if not self.outcome and ((size := _top(point)) > self._tested[k] or regardless):
                self._tested[k] = 3 * size
                for direction in (step, point):
                    if (ray := certified(direction)) is not None:
                        self.outcome, self.ray = outcome, ray
                if regardless or size > _RUNAWAY:
                    self._search(outcome)

    def _search(self, outcome: str) -> None:
        search = None if self.outcome else self._searches.pop(outcome, None)
        if search and (ray := search()) is not None:
            self.outcome, self.ray = outcome, ray

    def steps(self) -> Iterator[tuple[float, float, float, float]]:
        """Yields the objective, the estimated gap, and the largest primal and dual residuals."""
        problem, g, expected = self.problem, self.v[G], math.inf
        records, waited = [math.inf] * 3, 0
        best, late = (math.inf, self.z, self.y), 0
        aimless = problem.Q is None and not problem.c.any()
        if not len(self.z):  # presolving has left nothing to decide
            self._started, self._quality = True, problem.quality(self.z, self.y, self.tol)
            self.outcome = OPTIMAL if self._quality.within(self.tol) else ""
            yield self._quality.objective, 0.0, 0.0, 0.0
            return
        self._start(_PENALTY)
        for _ in range(_MOST_ITERATIONS):
            if self._unpaid < math.inf and _top(self.y) > self._unpaid:
                self._pay_penalties()
                records, waited, expected, self._bold = [math.inf] * 3, 0, math.inf, self._bounds >= _MANY
            objective = problem.gradient(self.z, g)
            problem.C.add_transposed(self.y, g, -1.0)
            self.residual[:] = problem.d
            primal = _top(problem.C.add_product(self.z, self.residual, -1.0))
            products, dual = barrier.measure(self._tiles)
            if not math.isfinite(products + primal + objective + (_top(self.y) if self._adaptive else 0.0)):
                break
            gap = products / max(abs(objective), 1e-3)
            self._refining = (
                self._refining or primal > expected or (self._adaptive is not None and gap < 1e-6)
            )
            if aimless or gap <= self.tol or waited:
                quality = problem.quality(self.z, self.y, self.tol)
                if quality.within(self.tol):
                    self.outcome, self._quality = OPTIMAL, quality
                elif quality.feasible and quality.error < best[0]:
                    best = quality.error, self.z.copy(), self.y.copy()
            stuck = self._unsolvable == _LATE or waited == 2 * _LATE
            self._look_for_rays(regardless=stuck and bool(self._searches))
            yield objective, gap, primal, dual
            waited += 1
            floors = 1e-4 * self.tol * abs(objective), 1e-13, 1e-13
            for k, figure in enumerate((products, primal, dual)):
                if figure < 0.9 * records[k] and records[k] > floors[k]:
                    records[k], waited = figure, 0
            self._bold = self._bold and waited < 2
            if self._adaptive and gap <= 1e-2 * self.tol and not self.outcome:  # only accuracy is missing
                late += 1
                if late == _LATE:
                    self._adaptive.sharpen()
            if self.outcome or waited > _PATIENCE or late > 4 * _LATE:
                break
            expected = (self._step(products) + 0.1) * (primal + 0.1 * self.tol)
        self._look_for_rays(regardless=True)
        if not self.outcome and best[0] < math.inf:
            self.z[:], self.y[:] = best[1:]
