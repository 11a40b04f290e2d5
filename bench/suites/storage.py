"""`fastdyn storage` behind a meter, on a month of quarter-hours."""

import tempfile
from collections.abc import Callable
from typing import Any

from bench import energy
from bench.storage import command
from bench.suites.tracked import _Tracked

_FLAGS = {"given": {}, "sized": dict(capacity_cost=60, rate_cost=40)}


class BehindTheMeter(_Tracked):
    params = list(_FLAGS)

    def prepare(self, case: str) -> Callable[[], Any]:
        self._folder = tempfile.TemporaryDirectory()
        flags = dict(capacity=500, rate=150, efficiency=0.9, peak_charge=18) | _FLAGS[case]
        call: Callable[[], Any] = command(energy.meter(31), self._folder.name, **flags)
        return call

    def teardown(self, case: str) -> None:
        self._folder.cleanup()
