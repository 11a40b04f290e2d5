"""Nonlinear programs, optimal control and the models: time, peak memory, and the relative error."""

from collections.abc import Callable
from functools import partial
from typing import Any

import fastdyn as fd
from bench.models import VALUES, smoother
from bench.small_programs import PROGRAMS
from bench.suites.tracked import _Tracked
from bench.workloads import van_der_pol


class Programs(_Tracked):
    """All ten of the small programs."""

    params = ["sqp", "interior_point", "augmented_lagrangian"]

    def prepare(self, case: str) -> Callable[[], Any]:
        problems = [(fd.NLP(**arguments), value) for arguments, value in PROGRAMS.values()]
        return lambda: [(fd.solve(problem, case).objective, value) for problem, value in problems]

    def track_error(self, case: str) -> float:
        return max(abs(found - value) / max(abs(value), 1) for found, value in self.call())


class Control(_Tracked):
    params = ["collocation", "multiple_shooting"]

    def prepare(self, case: str) -> Callable[[], Any]:
        return partial(fd.solve, fd.OptimalControl(**van_der_pol()), steps=1000, transcription=case)

    def track_error(self, case: str) -> float:
        return float(abs(self.call().objective / 3.615216 - 1))


class Models(_Tracked):
    """All eight, on their reference cases."""

    params = ["indirect", "direct"]

    def prepare(self, case: str) -> Callable[[], Any]:
        return lambda: {name: fd.solve(getattr(fd.models, name)(), case).objective for name in VALUES}

    def track_error(self, case: str) -> float:
        return max(abs(found / VALUES[name] - 1) for name, found in self.call().items())


class LongSeries(_Tracked):
    params = [100_000]

    def prepare(self, case: int) -> Callable[[], Any]:
        return smoother(case)
