"""The users' functions that the stored pickles name. Never rename, move or change one."""

import math

import numpy as np

RISK = np.array([[0.04, 0.01, 0], [0.01, 0.09, 0], [0, 0, 0.01]])


def lot_cost(quantity, product, period):
    return (9 + product) * math.sqrt(quantity)


def tilted(x):
    return x[0] + 2 * x[1]


def circle(x):
    return x @ x - 5


def untraceable(x):
    return math.exp(x[0] - 1) - float(x[0]) + (float(x[1]) - 2) ** 2


def cart(x, u, t):
    return [x[1], u[0]]


def effort(x, u, t):
    return u[0] ** 2 + x[0] ** 2


def duration(x, T):
    return T


def at_rest(x):
    return x


def risk(u):
    return u @ RISK @ u


def risk_gradient(u):
    return 2 * RISK @ u


def season(t):
    return 8 + 3 * np.sin(t)


def wear(x, u, v, t):
    return -(0.02 * (1 + t) + 0.05 * v**2) * x + 0.3 * (u + 0.01) ** 0.5


def profit(x, u, v, t):
    return 0.6 * v * x - u


def resale(x, T):
    return 0.8 * x


def output(K, L):
    return K**0.3 * L**0.4


def store_level(x, u, t):
    return [u[0] - 1 - np.sin(t), 0]


def uneven(x, u, t):
    return abs(u[0] - 1) + u[0] ** 2


def size(x, T):
    return x[1]


def overflow(x, u, t):
    return x[0] - x[1]


def cycle(first, last):
    return last[0] - first[0]


def supply_limits(t):
    return 0, 1.3 + 0.1 * t
