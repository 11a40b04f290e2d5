"""Newton's step on a barrier problem, with the filter line search of Wächter and Biegler (2006).

A step is taken if it lowers either the violation θ = |r|₁ or φ, the cost with the barrier, against the last
point and all pairs in the filter; near feasibility it must lower φ.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.nlp.ingredients.hessians import Bfgs, Curvature
from fastdyn.nlp.ingredients.log_barrier import Direction, LogBarrier, Trial
from fastdyn.nlp.linalg.kkt_system import InertiaCorrected, System
from fastdyn.nlp.program import Point

LONG = 2.0  # a step that moves some variable by twice its size has left the range of its model
DAMPINGS = 0.0, 0.01, 1.0, 100.0  # wide apart, as each costs a factorisation

# The defaults of IPOPT, with the paper's symbols.
GAMMA_THETA, GAMMA_PHI = 1e-5, 1e-8  # the margins by which a step must beat a pair
ETA_PHI = 1e-8  # Armijo's share of the promised fall
S_PHI, S_THETA = 2.3, 1.1  # exponents of the switch to Armijo's test; S_PHI > 2·S_THETA keeps full steps
GAMMA_ALPHA = 0.05  # the safety factor of the shortest step
KAPPA_SOC = 0.99  # a second-order correction must cut θ to this share for another to follow


class Filter:
    def __init__(self, theta: float) -> None:
        self.pairs: list[tuple[float, float]] = []
        self._most, self._small = 1e4 * max(1.0, theta), 1e-4 * max(1.0, theta)

    def admits(self, old: Trial, new: Trial, mu: float, gain: float, slope: float) -> bool:
        """`gain` is the fall in φ that the slope promises."""
        phi, before = new.cost + mu * new.barrier, old.cost + mu * old.barrier
        if not (new.theta <= self._most and math.isfinite(phi)):
            return False
        if new.moved < 1e-14 and new.theta <= old.theta + 1e-10:  # too short to be judged
            return True
        phi -= 1e-14 * (abs(old.cost) + mu * abs(old.barrier))
        if any(new.theta >= theta and phi >= value for theta, value in self.pairs):
            return False
        if (
            gain > 0
            and old.theta <= self._small
            and gain * min(-slope, 1e100) ** (S_PHI - 1) > old.theta**S_THETA
        ):
            return phi <= before - ETA_PHI * gain
        pair = (1 - GAMMA_THETA) * old.theta, before - GAMMA_PHI * old.theta
        if new.theta <= pair[0] or phi <= pair[1]:
            self.pairs.append(pair)
            return True
        return False


class FilterSearch:
    filter: Filter

    def __init__(self, limits: LogBarrier, curvature: Curvature, system: System, mu: float) -> None:
        self.program, self.limits, self.curvature, self.mu = limits.program, limits, curvature, mu
        self.cautious = isinstance(curvature, Bfgs)  # whose first guesses could send a step anywhere
        self.system = InertiaCorrected(system)

    def enter(self, point: Point, push: float = 0.1) -> Point | None:
        """Begin at this point, or near it, with an empty filter."""
        if entered := self.limits.enter(point, min(push, 10 * self.mu), self.mu):
            self.filter = Filter(self.limits.state.theta)
        return entered

    def error(self, point: Point) -> float:
        """How far the barrier problem is from solved."""
        residual, least, most = self.limits.centrality(point, self.mu)
        return max(residual, most - self.mu, self.mu - least)

    def step(self, point: Point) -> Point | None:
        """A long step that adds to the violation is damped, which turns it as well as shortening it."""
        limits, old, H = self.limits, self.limits.state, self.curvature(point)
        w, d, *right = limits.equations(self.mu, limits.dual(point), old.r)
        for damping in DAMPINGS:
            if not self.system.factor(H, point.J, w + damping / (1 + point.x**2) if damping else w, d):
                return None
            direction = limits.direction(self.mu, *self.system.solve(*right))
            if not math.isfinite(direction.slope + direction.dx.sum()):
                return None
            alpha = direction.primal
            if self.cautious:
                alpha = min(alpha, 2 * (1 + abs(point.x).max()) / (abs(direction.dx).max() + 1e-300))
            trial = limits.trial(direction, alpha)
            if trial.moved <= LONG or trial.theta <= old.theta + 1e-9 * trial.moved:
                break
        slope = limits.slope(point, direction)
        shortest = GAMMA_ALPHA * (
            GAMMA_THETA if slope >= 0 else min(GAMMA_THETA, GAMMA_PHI * old.theta / -slope)
        )
        for _ in range(50):
            admits = partial(self.filter.admits, old, mu=self.mu, gain=-alpha * slope, slope=slope)
            if admits(trial):
                if new := self._accept(point, trial, direction, alpha):
                    return new
            elif alpha == direction.primal and (new := self._corrected(point, trial, alpha, right, admits)):
                return new
            alpha /= 2
            if alpha < shortest:
                break
            trial = limits.trial(direction, alpha)
        return None

    def _corrected(
        self, point: Point, trial: Trial, alpha: float, right: list[Floats], admits: Callable[[Trial], bool]
    ) -> Point | None:
        """Second-order corrections, which aim at the rows as they curve."""
        limits, (rx, rc) = self.limits, right
        residual = limits.state.r
        for _ in range(3 if 0 < trial.theta < math.inf and trial.theta >= limits.state.theta else 0):
            residual, theta = alpha * residual + trial.r, trial.theta
            bent = limits.direction(self.mu, *self.system.solve(rx, rc + limits.state.r - residual))
            if not math.isfinite(bent.dx.sum()):
                break
            trial, alpha = limits.trial(bent, bent.primal), bent.primal
            if admits(trial):
                return self._accept(point, trial, bent, alpha)
            if not trial.theta < KAPPA_SOC * theta:
                break
        return None

    def _accept(self, point: Point, trial: Trial, direction: Direction, alpha: float) -> Point | None:
        if new := self.limits.accept(trial, direction, self.mu, point.y + alpha * direction.dy):
            # Nearly dependent rows give wild multipliers, unless they are elastic.
            if not len(trial.e) and new.errors[0] > 100 * max(point.errors[0], 10):
                calm = self.program.with_multipliers(new, np.where(self.program.equal, point.y, new.y))
                if calm.errors[0] < new.errors[0] / 100:
                    new, calm.gap = calm, new.gap
            new.figures = {"step": alpha, "barrier": self.mu / self.program.weight}
        return new
