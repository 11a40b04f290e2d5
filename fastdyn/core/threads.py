"""Our own thread pool. Numba's parallel mode kills a process that forks or calls it from two threads."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar

from fastdyn.core.errors import InputError
from fastdyn_kernels import first_run

T = TypeVar("T")
MOST_THREADS = 1024  # above any machine's processors

_pool: ThreadPoolExecutor


def _new_pool() -> None:
    global _pool
    _pool = ThreadPoolExecutor(MOST_THREADS, "fastdyn")  # threads start only when they are needed


_new_pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_pool)  # the parent's threads do not exist in a child


def default_threads() -> int:
    """FASTDYN_THREADS, or the processors that this process may use."""
    text = os.environ.get("FASTDYN_THREADS")
    if not text:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not (text.isdecimal() and 1 <= int(text) <= MOST_THREADS):
        raise InputError(f"FASTDYN_THREADS is {text!r}. Set it to a whole number from 1 to {MOST_THREADS}.")
    return int(text)


def compile_ahead(kernels: Sequence[Callable[..., Any]], threads: int | None) -> None:
    """On a first run, let other processors begin on large kernels that a method will call later."""
    first_run.expect(kernels, (threads or default_threads()) - 1)


def run_all(tasks: Sequence[Callable[[], T]], threads: int | None) -> list[T]:
    """The tasks' results, in order. The calling thread works too, and no task outlives the call."""
    helpers = min(threads or default_threads(), len(tasks)) - 1 if len(tasks) > 1 else 0
    if not helpers:
        return [task() for task in tasks]
    results: list[Any] = [None] * len(tasks)
    waiting = iter(range(len(tasks)))

    def work() -> None:
        for k in waiting:
            results[k] = tasks[k]()

    futures = [_pool.submit(work) for _ in range(helpers)]
    try:
        work()
    finally:
        for _ in waiting:  # after an error or Ctrl-C, leave the helpers nothing more to start
            pass
        started = [future for future in futures if not future.cancel()]
        wait(started)
    for future in started:
        future.result()
    return results
