"""Feasibility restoration: barrier steps on the squared violation, damped as by Marquardt (1963).

    minimise |r|²/2ε - μ·Σ log gap,    r = c + slack,    where ε is the largest residual at first

The objective plays no part, and y = r/ε. Invariant: each step lowers this merit function, within the bounds.
So an end with r ≠ 0, once the barrier no longer counts, is a stationary point of the violation.
"""

from collections.abc import Generator

import numpy as np

from fastdyn.nlp.ingredients.hessians import Curvature, true_hessian
from fastdyn.nlp.ingredients.log_barrier import LogBarrier
from fastdyn.nlp.linalg import matrices
from fastdyn.nlp.linalg.kkt_system import InertiaCorrected, System
from fastdyn.nlp.program import Point, Program

MOST_STEPS = 300  # damped Newton steps need tens; running out claims nothing
QUIET_STEPS = 8  # without gain, before a minimum is claimed: the damping changes tenfold in each


def rows_curvature(program: Program) -> Curvature:
    """Of y·c. If it is not known it counts as zero, as in the method of Gauss and Newton."""
    if program.curved:
        return lambda point: true_hessian(program, point, 0.0)
    none = matrices.zeros(len(program.lower), program.dense)
    return lambda point: none


def rows_system(program: Program) -> System:
    return program.elastic_system() if program.curved else program.general_system()


def restore(program: Program, start: Point, tol: float, goal: float = 0.0) -> Generator[Point, None, bool]:
    """Ends once the ℓ1 violation is under `goal` or within `tol`. True if it met a minimum instead."""
    limits, system = LogBarrier(program, tol), InertiaCorrected(rows_system(program))
    curvature = rows_curvature(program)
    epsilon = max(program.violation(start.c).max(initial=0.0), 1e-12)
    mu = 0.01 * epsilon * max(1, len(start.c) / 10) / (len(limits.index) + 1)
    damping, quiet, columns = 1e-4, 0, np.full(len(start.x), 1e-6)
    push = min(max(epsilon, 1e-6), 1e-3)
    point = limits.enter(program.with_multipliers(start, 0 * start.y), push, mu)
    for _ in range(MOST_STEPS):
        if point is None:
            break
        state = limits.state
        misfit = float(state.r @ state.r) / (2 * epsilon)
        y = np.where(program.equal, state.r / epsilon, point.y)
        H = curvature(program.with_multipliers(point, y))
        w, d, rx, rc = limits.equations(mu, point.J.T @ y, state.r - epsilon * y)
        columns = np.maximum(columns, matrices.column_squares(point.J))
        if not system.factor(H, point.J, w + damping * columns / epsilon, d + epsilon):
            break
        direction = limits.direction(mu, *system.solve(rx, rc))
        change = point.J @ direction.dx
        change[limits.rows] += direction.dgap[limits.count :]
        slope, merit = state.r @ change / epsilon + direction.slope, misfit + mu * state.barrier
        alpha, moved = direction.primal, None
        for _ in range(40):
            trial = limits.trial(direction, alpha)
            gain = merit - trial.r @ trial.r / (2 * epsilon) - mu * trial.barrier + 1e-15 * abs(merit)
            if gain >= -0.1 * alpha * slope:
                moved = limits.accept(trial, direction, mu, y.copy())
            if moved:
                break
            alpha /= 3
        damping *= 10 if alpha < direction.primal else 0.1 if gain >= -0.35 * alpha * slope else 1
        damping = min(max(damping, 1e-16), 1e12)
        point = moved or point
        shown = program.with_multipliers(point, 0 * y)
        yield shown
        if shown.errors[1] <= tol or program.violation(point.c).sum() <= goal:
            break
        pull = mu * len(limits.nu)
        quiet = quiet + 1 if pull <= 1e-9 * misfit and not (moved and -alpha * slope > 1e-9 * misfit) else 0
        if quiet == QUIET_STEPS:
            return True
        if not moved or -slope <= 10 * pull or misfit <= pull:
            mu = max(mu / 10, 1e-11 * misfit / (len(limits.nu) + 1), 1e-40)
    return False
