"""What every suite measures of its cases. Cold starts are in start.py."""

from collections.abc import Callable
from typing import Any


class _Tracked:
    """asv passes over a name with a leading underscore."""

    param_names, timeout = ["case"], 300
    call: Callable[[], Any]

    def prepare(self, case: Any) -> Callable[[], Any]:
        raise NotImplementedError

    def setup(self, case: Any) -> None:
        self.call = self.prepare(case)
        self.call()  # loads the kernels

    def time_solve(self, case: Any) -> None:
        self.call()

    def peakmem_solve(self, case: Any) -> None:
        self.call()
