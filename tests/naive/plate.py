"""The plate as dense matrices."""

import numpy as np
from scipy import linalg, optimize


def system(beta, gamma, intervals):
    """(y, v)' = A·(y, v) + b·u, by central differences with mirror points."""
    n, d = intervals + 1, float(intervals) ** 2
    A = np.zeros((n + 1, n + 1))
    A[:n, :n] = d * (np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n))
    A[0, 1] = A[n - 1, n - 2] = 2 * d
    A[n - 1, n - 1 :] += 2 * beta * intervals * np.array([-1, 1])
    A[n, n] = -1 / gamma
    return A, np.eye(n + 1)[n] / gamma


def step(A, b, h, exact):
    """One step's matrices: by the exponential, or by the two-stage rule's stability function."""
    eye, theta = np.eye(len(A)), 1 - 0.5**0.5
    if exact:
        E = linalg.expm(h * A)
    else:
        implicit = eye - theta * h * A
        E = np.linalg.solve(implicit @ implicit, eye + (1 - 2 * theta) * h * A)
    return E, np.linalg.solve(A, (E - eye) @ b)


def condensed(beta, gamma, duration, factor, initial, steps, intervals, exact=False):
    """The trapezoid's weights, and the final temperature and the stresses as B·u + y and G·u + s."""
    E, f = step(*system(beta, gamma, intervals), duration / steps, exact)
    w = np.r_[0.5, np.ones(intervals - 1), 0.5] / intervals
    c, states = factor * np.r_[w[0] - 1, w[1:], 0], [np.column_stack([f, E @ np.append(initial, 0)])]
    for _ in range(steps - 1):
        states.append(E @ states[-1])
    pulse, free = np.transpose(states, (2, 0, 1))
    return w, pulse[::-1, :-1].T, free[-1, :-1], np.tril(linalg.toeplitz(pulse @ c)), free @ c


def series(x, t, beta, gamma):
    """The temperature under u = 1 from a cold start, by separation of variables."""
    roots = [
        optimize.brentq(lambda m: m * np.sin(m) - beta * np.cos(m), k * np.pi, (k + 0.5) * np.pi)
        for k in range(400)
    ]
    m = np.array(roots)[:, None]
    rest = (np.exp(-m * m * t) - gamma * m * m * np.exp(-t / gamma)) / (1 - gamma * m * m)
    return 1 - (2 * np.sin(m) / (m + np.sin(m) * np.cos(m)) * np.cos(m * x) * rest).sum(0)
