"""Large nonlinear programs, building included, and a robot whose dynamics solve with a mass matrix."""

from collections.abc import Callable
from functools import partial
from typing import Any

import fastdyn as fd
from bench.large_programs import LARGE, arm
from bench.suites.tracked import _Tracked


class LargePrograms(_Tracked):
    params = list(LARGE)

    def prepare(self, case: str) -> Callable[[], Any]:
        return partial(fd.solve, fd.NLP(**LARGE[case](2000 if case == "looped" else 10_000)))


class MassMatrix(_Tracked):
    params = [100]

    def prepare(self, case: int) -> Callable[[], Any]:
        return partial(fd.solve, fd.OptimalControl(**arm()), steps=case)
