"""What happens when a kernel is not in the cache: it is compiled here, or was begun ahead in a worker."""

import logging
import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from contextlib import AbstractContextManager, ExitStack, suppress
from typing import Any

log = logging.getLogger("fastdyn.compile")

watchers: list[Callable[[str], AbstractContextManager[object]]] = []  # entered for each kernel, by its name

_ahead: dict[Any, "Future[bytes | None]"] = {}
_considered: set[Any] = set()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_ahead.clear)  # the threads that would finish them do not exist there


def obtain(kernel: Any) -> bytes:
    later = "later runs will reuse it" if kernel.file.folder() else "set NUMBA_CACHE_DIR to keep it"
    log.info("Compiling %s; %s.", kernel.py_func.__name__, later)
    with ExitStack() as stack:
        for watcher in watchers[:1]:
            stack.enter_context(watcher(kernel.py_func.__name__))
        begun = _ahead.pop(kernel, None)
        if begun and not begun.cancel() and (code := begun.result()):
            return code
        built: bytes = kernel.build()
        kernel.file.save(built)
        return built


def expect(kernels: Iterable[Any], processes: int) -> None:
    """Begin on kernels that will be needed later, in this order, in at most so many other processes."""
    if processes < 1:
        return
    new = [kernel for kernel in kernels if kernel not in _considered]
    _considered.update(new)
    jobs = [
        (kernel, Future[bytes | None]()) for kernel in new if not (kernel.is_loaded or kernel.file.load())
    ]
    _ahead.update(jobs)
    waiting = iter(jobs)
    with suppress(RuntimeError):  # without a thread, they are compiled when they are needed
        for _ in jobs[:processes]:
            threading.Thread(target=_work, args=[waiting], name="fastdyn-compile", daemon=True).start()


def _work(jobs: Iterable[tuple[Any, "Future[bytes | None]"]]) -> None:
    from fastdyn_kernels.workers import Worker

    worker = Worker()
    try:
        for kernel, future in jobs:
            if future.set_running_or_notify_cancel():
                code = None
                try:
                    if code := worker.build(kernel):
                        kernel.file.save(code)
                finally:
                    future.set_result(code)
    finally:
        worker.close()
