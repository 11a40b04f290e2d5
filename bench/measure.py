"""Timing, peak memory, and the row that a comparison prints."""

import math
import multiprocessing
import re
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple


class Row(NamedTuple):
    case: str
    ours: str
    peer: str
    figure: str
    target: str = ""
    met: bool | None = None
    objectives: tuple[float | None, float | None] = (None, None)

    def __str__(self) -> str:
        verdict = "" if self.met is None else ": met" if self.met else ": **missed**"
        return line([*self[:4], self.target + verdict, *map(_objective, self.objectives)])

    def untargeted(self) -> list[str]:
        return [*self[:4], *map(_objective, self.objectives)]


def line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def _objective(value: float | None) -> str:
    if value is None or value == math.inf:
        return "" if value is None else "no plan"
    return f"{value:,.10g}" if abs(value) < 1e10 else f"{value:,.0f}"


HEADER = "| case | fastdyn | peer | result | target | our objective | the peer's |\n" + "| --- " * 7 + "|"


def duration(seconds: float) -> str:
    unit, scale = ("s", 1.0) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{seconds * scale:.3g} {unit}"


def race(*calls: Callable[[], Any], rounds: int = 7) -> list[float]:
    """The best time of each call. They take turns, so that a busy moment harms all alike."""
    best = [math.inf] * len(calls)
    for _ in range(rounds):
        for k, call in enumerate(calls):
            began = time.perf_counter()
            result = call()
            best[k] = min(best[k], time.perf_counter() - began)
            del result
    return best


def race_one(call: Callable[[], float], rounds: int) -> tuple[float, float]:
    """The call's best time, and what it returned first."""
    values: list[float] = []
    return race(lambda: values.append(call()), rounds=rounds)[0], values[0]


def at_most(case: str, peer: str, times: list[float], most: float | None, *objectives: float) -> Row:
    """A row whose target is a multiple of the peer's time."""
    ratio = times[0] / times[1]
    target = ("", None) if most is None else (f"≤ {most:g} ×", ratio <= most)
    return _timed(case, peer, times, f"{ratio:.2f} × the time", *target, objectives)


def faster(case: str, peer: str, times: list[float], least: float | None, *objectives: float) -> Row:
    """A row whose target is a speed-up over the peer."""
    ratio = times[1] / times[0]
    target = ("", None) if least is None else (f"≥ {least:g} ×", ratio >= least)
    figure = f"{ratio:,.{0 if ratio >= 10 else 1}f} × as fast"
    return _timed(case, peer, times, figure, *target, objectives)


def _timed(
    case: str, peer: str, times: list[float], figure: str, target: str, met: bool | None, values: Any
) -> Row:
    ours, theirs = duration(times[0]), f"{peer}: {duration(times[1])}"
    return Row(case, ours, theirs, figure, target, met, (*values, None, None)[:2])


def _resident(field: str) -> int:
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def _watch(prepare: Callable[[], Callable[[], Any]]) -> tuple[int, int]:
    call = prepare()
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak of making the input
    before = _resident("VmRSS")
    call()
    return _resident("VmHWM"), _resident("VmHWM") - before


def peak_memory(prepare: Callable[[], Callable[[], Any]]) -> tuple[int, int]:
    """A fresh process's peak bytes in the call that `prepare` returns, and the call's share. Linux only."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_watch, (prepare,))


def mebibytes(size: float) -> str:
    return f"{size / 2**20:,.0f} MiB"
