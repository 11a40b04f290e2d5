"""Ten problems of Hock and Schittkowski in NumPy: arguments of NLP, and the published optimum."""

import numpy as np


def _hs100(x):
    a, b, c, d, e, f, g = x
    squares = (a - 10) ** 2 + 5 * (b - 12) ** 2 + 3 * (d - 11) ** 2 + 7 * f**2
    return squares + c**4 + 10 * e**6 + g**4 - 4 * f * g - 10 * f - 8 * g


def _hs100_rows(x):
    a, b, c, d, e, f, g = x
    return np.array(
        [
            2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e - 127,
            7 * a + 3 * b + 10 * c**2 + d - e - 282,
            23 * a + b**2 + 6 * f**2 - 8 * g - 196,
            4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g,
        ]
    )


def _hs113(x):
    weights, centre = np.array([1, 4, 1, 2, 5, 7, 2, 1]), np.array([10, 5, 3, 1, 0, 11, 10, 7])
    return x[0] ** 2 + x[1] ** 2 + x[0] * x[1] - 14 * x[0] - 16 * x[1] + weights @ (x[2:] - centre) ** 2 + 45


def _hs113_rows(x):
    a, b, c, d, e, f, g, h, i, j = x
    return np.array(
        [
            4 * a + 5 * b - 3 * g + 9 * h - 105,
            10 * a - 8 * b - 17 * g + 2 * h,
            -8 * a + 2 * b + 5 * i - 2 * j - 12,
            3 * (a - 2) ** 2 + 4 * (b - 3) ** 2 + 2 * c**2 - 7 * d - 120,
            5 * a**2 + 8 * b + (c - 6) ** 2 - 2 * d - 40,
            0.5 * (a - 8) ** 2 + 2 * (b - 4) ** 2 + 3 * e**2 - f - 30,
            a**2 + 2 * (b - 2) ** 2 - 2 * a * b + 14 * e - 6 * f,
            -3 * a + 6 * b + 12 * (i - 8) ** 2 - 7 * j,
        ]
    )


def _hs43_rows(x):
    a, b, c, d = x
    return np.array(
        [
            a**2 + b**2 + c**2 + d**2 + a - b + c - d - 8,
            a**2 + 2 * b**2 + c**2 + 2 * d**2 - a - d - 10,
            2 * a**2 + b**2 + c**2 + 2 * a - b - d - 5,
        ]
    )


def _hs77(x):
    return (x[0] - 1) ** 2 + (x[0] - x[1]) ** 2 + (x[2] - 1) ** 2 + (x[3] - 1) ** 4 + (x[4] - 1) ** 6


def _hs77_rows(x):
    a, b, c, d, e = x
    return np.array([a**2 * d + np.sin(d - e) - 2 * 2**0.5, b + c**4 * d**2 - 8 - 2**0.5])


def _hs80_rows(x):
    return np.array([x @ x - 10, x[1] * x[2] - 5 * x[3] * x[4], x[0] ** 3 + x[1] ** 3 + 1])


PROGRAMS = {
    6: (dict(objective=lambda x: (1 - x[0]) ** 2, x0=[-1.2, 1], eq=lambda x: 10 * (x[1] - x[0] ** 2)), 0.0),
    7: (
        dict(
            objective=lambda x: np.log(1 + x[0] ** 2) - x[1],
            x0=[2, 2],
            eq=lambda x: (1 + x[0] ** 2) ** 2 + x[1] ** 2 - 4,
        ),
        -(3**0.5),
    ),
    35: (
        dict(
            objective=lambda x: 9 + x @ (np.array([[2, 1, 1], [1, 2, 0], [1, 0, 1]]) @ x - [8, 6, 4]),
            x0=[0.5, 0.5, 0.5],
            ineq=lambda x: x[0] + x[1] + 2 * x[2] - 3,
            bounds=(0, np.inf),
        ),
        1 / 9,
    ),
    43: (
        dict(objective=lambda x: x @ (x * [1, 1, 2, 1] + [-5, -5, -21, 7]), x0=np.zeros(4), ineq=_hs43_rows),
        -44.0,
    ),
    65: (
        dict(
            objective=lambda x: (x[0] - x[1]) ** 2 + (x[0] + x[1] - 10) ** 2 / 9 + (x[2] - 5) ** 2,
            x0=[-5, 5, 0],
            ineq=lambda x: x @ x - 48,
            bounds=([-4.5, -4.5, -5], [4.5, 4.5, 5]),
        ),
        0.9535288567,
    ),
    71: (
        dict(
            objective=lambda x: x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2],
            x0=[1, 5, 5, 1],
            eq=lambda x: x @ x - 40,
            ineq=lambda x: 25 - np.prod(x),
            bounds=(1, 5),
        ),
        17.0140173,
    ),
    77: (dict(objective=_hs77, x0=np.full(5, 2.0), eq=_hs77_rows), 0.24150513),
    80: (
        dict(
            objective=lambda x: np.exp(np.prod(x)),
            x0=[-2, 2, 2, -1, -1],
            eq=_hs80_rows,
            bounds=([-2.3, -2.3, -3.2, -3.2, -3.2], [2.3, 2.3, 3.2, 3.2, 3.2]),
        ),
        0.0539498478,
    ),
    100: (dict(objective=_hs100, x0=[1, 2, 0, 4, 0, 1, 1], ineq=_hs100_rows), 680.6300573),
    113: (dict(objective=_hs113, x0=[2, 3, 5, 5, 1, 2, 7, 3, 6, 10], ineq=_hs113_rows), 24.3062091),
}
