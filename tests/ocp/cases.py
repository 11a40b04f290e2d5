"""Four problems of COPS 3.0 (Dolan, Moré and Munson, 2004): arguments, steps and the published optimum."""

import numpy as np


def rocket():
    def dynamics(x, u, t):
        height, speed, mass = x
        drag = 310 * speed**2 * np.exp(-500 * (height - 1))
        return np.array([speed, (u[0] - drag) / mass - 1 / height**2, -2 * u[0]])

    return dict(
        dynamics=dynamics,
        x0=[1, 0, 1],
        horizon=(0, 1),
        terminal_cost=lambda x, T: x[0],
        terminal=lambda x: x[2] - 0.6,
        x_bounds=([1, 0, 0.6], [np.inf, np.inf, 1]),
        u_bounds=(0, 3.5),
        maximize=True,
    )


def steering():
    return dict(
        dynamics=lambda x, u, t: np.array([x[2], x[3], 100 * np.cos(u[0]), 100 * np.sin(u[0])]),
        x0=np.zeros(4),
        horizon=(0, np.inf),
        terminal_cost=lambda x, T: T,
        terminal=lambda x: x[1:] - [5, 45, 0],
        u_bounds=(-np.pi / 2, np.pi / 2),
    )


def catalyst():
    def dynamics(x, u, t):
        forward = u[0] * (x[0] - 10 * x[1])
        return np.array([-forward, forward - (1 - u[0]) * x[1]])

    return dict(
        dynamics=dynamics, x0=[1, 0], horizon=1, terminal_cost=lambda x, T: x.sum() - 1, u_bounds=(0, 1)
    )


def chain():
    return dict(
        dynamics=lambda x, u, t: np.array([u[0], np.sqrt(1 + u[0] ** 2)]),
        x0=[1, 0],
        horizon=1,
        running_cost=lambda x, u, t: x[0] * np.sqrt(1 + u[0] ** 2),
        terminal=lambda x: x - [3, 4],
    )


COPS = {
    "rocket": (rocket, 400, 1.01283),
    "steering": (steering, 200, 0.554577),
    "catalyst": (catalyst, 100, -0.0480556),
    "chain": (chain, 800, 5.06891),
}
