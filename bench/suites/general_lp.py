"""General LPs: time, peak memory and iterations. The small one shows what Python adds."""

from collections.abc import Callable
from functools import partial
from typing import Any

import fastdyn as fd
from bench.netlib import grid_flow
from bench.suites.tracked import _Tracked


class GridFlow(_Tracked):
    params, param_names = [6, 80], ["side"]

    def prepare(self, case: int) -> Callable[[], Any]:
        return partial(fd.solve, grid_flow(case))

    def track_iterations(self, side: int) -> int:
        return int(self.call().iterations)
