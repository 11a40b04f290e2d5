"""Gradient projection for one product, with P = I - Aᵀ(AAᵀ)⁻¹A computed afresh at every step."""

import numpy as np


def rows(n):
    """The stock rows, then the bounds."""
    return np.vstack([-np.tri(n), -np.eye(n)])


def projection(A):
    return np.eye(A.shape[1]) - A.T @ np.linalg.solve(A @ A.T, A)


def descend(demand, holding, slope):
    """The iterates from lot-for-lot, for positive demand and a smooth cost whose derivative is `slope`."""
    n, v = len(demand), np.array(demand, float)
    every, active, iterates = rows(n), list(range(n)), [v.copy()]
    while True:
        gradient = slope(v) + holding * np.arange(n, 0, -1)
        A = every[active]
        mu = -np.linalg.solve(A @ A.T, A @ gradient)
        mu[active.index(n - 1)] = np.inf
        if mu.min() > -1e-9:
            return iterates
        active.pop(int(np.argmin(mu)))
        r = -projection(every[active]) @ gradient
        up, down = int(np.argmax(r)), int(np.argmin(r))
        moved = v[down] if up < down else np.sum(demand[up:]) - v[up:].sum()
        v[up], v[down] = v[up] + moved, v[down] - moved
        active.append(n + down if up < down else up - 1)
        iterates.append(v.copy())
