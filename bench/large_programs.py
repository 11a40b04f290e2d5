"""Sparse programs of any size, in code that NumPy and CasADi both take. `m` is either of them."""

from collections.abc import Callable
from typing import Any

import numpy as np


def _total(m: Any, terms: Any) -> Any:
    return np.sum(terms) if m is np else m.sum1(terms)


def chain(n: int, m: Any = np) -> dict[str, Any]:
    """A chained Rosenbrock function with trigonometric and exponential equations (Lukšan and Vlček, 5.1)."""

    def objective(x: Any) -> Any:
        return _total(m, 100 * (x[:-1] ** 2 - x[1:]) ** 2 + (x[:-1] - 1) ** 2)

    def eq(x: Any) -> Any:
        a, b, c = x[:-2], x[1:-1], x[2:]
        return 3 * b**3 + 2 * c - 5 + m.sin(b - c) * m.sin(b + c) + 4 * b - a * m.exp(a - b) - 3

    return dict(objective=objective, x0=np.where(np.arange(n) % 2, 1.0, -1.2), eq=eq)


def smoothing(n: int, m: Any = np) -> dict[str, Any]:
    """A robust fit to a noisy wave, with bounds, and a limit on each step."""
    data = np.sin(np.arange(n) / 20) + np.random.default_rng(0).normal(0, 0.3, n)

    def objective(x: Any) -> Any:
        return _total(m, m.sqrt(1 + (x - data) ** 2)) + 5 * _total(m, (x[2:] - 2 * x[1:-1] + x[:-2]) ** 2)

    def ineq(x: Any) -> Any:
        return (x[1:] - x[:-1]) ** 2 - 0.05**2

    return dict(objective=objective, x0=np.zeros(n), ineq=ineq, bounds=(-0.9, 0.9))


def looped(n: int, m: Any = np) -> dict[str, Any]:
    """The chain, written entry by entry."""

    def objective(x: Any) -> Any:
        return sum(100 * (x[i] ** 2 - x[i + 1]) ** 2 + (x[i] - 1) ** 2 for i in range(n - 1))

    def row(a: Any, b: Any, c: Any) -> Any:
        return 3 * b**3 + 2 * c - 5 + m.sin(b - c) * m.sin(b + c) + 4 * b - a * m.exp(a - b) - 3

    def eq(x: Any) -> Any:
        rows = [row(x[i], x[i + 1], x[i + 2]) for i in range(n - 2)]
        return rows if m is np else m.vcat(rows)

    return chain(n) | dict(objective=objective, eq=eq)


LARGE: dict[str, Callable[..., dict[str, Any]]] = {"chain": chain, "smoothing": smoothing, "looped": looped}


def arm(by_hand: bool = False) -> dict[str, Any]:
    """A control problem: a robot arm of two links rises with the least torque."""

    def dynamics(x: Any, u: Any, t: float) -> Any:
        q, v, c, s = x[:2], x[2:], np.cos(x[1]), np.sin(x[1])
        mass = np.array([[3 + 2 * c, 1 + c], [1 + c, 1.0]])
        weight = 9.81 * np.array([2 * np.sin(q[0]) + np.sin(q[0] + q[1]), np.sin(q[0] + q[1])])
        force = u - s * np.array([-v[1] * (2 * v[0] + v[1]), v[0] ** 2]) - weight
        if by_hand:
            return np.concatenate([v, np.array([[1.0, -1 - c], [-1 - c, 3 + 2 * c]]) @ force / (2 - c * c)])
        return np.concatenate([v, np.linalg.solve(mass, force)])

    return dict(
        dynamics=dynamics,
        x0=np.zeros(4),
        horizon=2,
        controls=2,
        running_cost=lambda x, u, t: u @ u,
        terminal=lambda x: x - [1, 0.5, 0, 0],
    )
