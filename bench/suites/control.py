"""Hard control problems from the default start, and the further forms: time, peak memory and the error."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import fastdyn as fd
from bench.control_classics import CLASSICS
from bench.first_solves import ours
from bench.suites.tracked import _Tracked


class FirstSolves(_Tracked):
    params = ["hypersensitive", "moon_lander", "sir_icu_people", "dice2016", "mountain_car"]

    def prepare(self, case: str) -> Callable[[], Any]:
        return partial(ours, case)

    def track_error(self, case: str) -> float:
        return float(abs(self.call().objective / CLASSICS[case][1] - 1))


class Forms(_Tracked):
    """A periodic course with a path equality, a moving bound and a kink. Its time is linear in the steps."""

    params = [500, 5000]

    def prepare(self, case: int) -> Callable[[], Any]:
        problem = fd.OptimalControl(
            lambda x, u, t: u[0],
            [None],
            2 * np.pi,
            controls=2,
            running_cost=lambda x, u, t: (x[0] - np.sin(t)) ** 2 + abs(u[1]) / 4,
            u_bounds=lambda t: (-1, [1 + np.cos(t) / 2, 9]),
            boundary=lambda first, last: last - first,
            path_eq=lambda x, u, t: u[1] - u[0] - u[0] ** 3,
        )
        return partial(fd.solve, problem, steps=case)
