"""Where the work on pieces is done: on this process's threads, or by Dask.

A task is a function of its arguments alone, so Dask can repeat it when a worker is lost.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from fastdyn.core.errors import InputError
from fastdyn.core.threads import default_threads, run_all

Advance = Callable[[float], None]
CONNECT_SECONDS = 10.0


class InOrder:
    """finish(work(item)) for each item. They are made and finished one at a time, in order, so reading,
    planning and writing overlap. Few are in hand at once, which bounds the memory."""

    def __init__(
        self, items: Iterator[Any], work: Callable[[Any], Any], finish: Callable[[Any], Any]
    ) -> None:
        self._items, self._work, self._finish = enumerate(items), work, finish
        self._reading, self._change = threading.Lock(), threading.Condition()
        self._done: dict[int, tuple[Any, Exception | None]] = {}
        self._next, self._failed = 0, False

    def _hand_in(self, k: int, done: tuple[Any, Exception | None], room: int) -> None:
        """Whoever has the next item finishes it and all that wait behind it; the others go on."""
        with self._change:
            self._done[k] = done
            if k != self._next:
                self._change.wait_for(lambda: self._failed or len(self._done) <= room)
                return
        while True:
            result, error = self._done[self._next]
            if error:  # the first one in the input is the one to tell
                raise error
            self._finish(result)
            with self._change:
                del self._done[self._next]
                self._next += 1
                self._change.notify_all()
                if self._failed or self._next not in self._done:
                    return

    def _one(self, room: int) -> bool:
        with self._reading:
            k, item = next(self._items, (-1, None))
        if k >= 0:
            try:
                done = self._work(item), None
            except Exception as error:
                self._hand_in(k, (None, error), room)
            else:
                del item
                self._hand_in(k, done, room)
        return k >= 0

    def _go(self, room: int) -> None:
        try:
            while not self._failed and self._one(room):
                pass
        except BaseException:
            with self._change:
                self._failed = True
                self._change.notify_all()
            raise

    def run(self, threads: int) -> None:
        run_all([partial(self._go, threads + 1)] * threads, threads)


def computed(piece: Any) -> Any:
    return piece.compute(scheduler="synchronous") if hasattr(piece, "dask") else piece


class Local:
    """A handle is the value itself."""

    def __init__(self, threads: int | None) -> None:
        self.threads = threads or default_threads()

    def share(self, value: Any) -> Any:
        return value

    def map(self, task: Callable[..., Any], *columns: Iterable[Any]) -> list[Any]:
        def call(*arguments: Any) -> Any:
            return task(*map(computed, arguments))

        return run_all([partial(call, *arguments) for arguments in zip(*columns, strict=False)], self.threads)

    def fetch(self, handles: list[Any], advance: Advance | None = None) -> list[Any]:
        return handles


def _same(value: Any) -> Any:
    return value


class Cluster:
    """A handle is a future, whose value stays on a worker until it is fetched."""

    threads = 1  # for one task: the workers have threads of their own

    def __init__(self, client: Any) -> None:
        self.client = client

    def share(self, value: Any) -> Any:
        """As a task's result and not as scattered data, which would be lost with its worker."""
        return self.client.submit(partial(_same, value), pure=False)

    def map(self, task: Callable[..., Any], *columns: Iterable[Any]) -> list[Any]:
        import dask

        def literal(value: Any) -> Any:
            return value if dask.is_dask_collection(value) else dask.delayed(value, traverse=False)

        rows = list(zip(*columns, strict=False))
        if any(map(dask.is_dask_collection, rows[0] if rows else ())):
            return list(
                self.client.compute(
                    [
                        dask.delayed(task)(*(own if hasattr(own, "key") else literal(own) for own in row))
                        for row in rows
                    ]
                )
            )
        return list(self.client.map(task, *zip(*rows, strict=True), pure=False)) if rows else []

    def fetch(self, handles: list[Any], advance: Advance | None = None) -> list[Any]:
        from distributed import KilledWorker, as_completed

        try:
            for k, future in enumerate(as_completed(handles, self.client.loop) if advance else (), 1):
                if future.status != "finished":
                    future.result()
                if advance:
                    advance(k / len(handles))
            return list(self.client.gather(handles))
        except BaseException as error:
            self.client.cancel(handles)
            if isinstance(error, KilledWorker):
                raise MemoryError from None  # each worker that tried it died
            if isinstance(error, FileNotFoundError):
                raise InputError(
                    f"a worker cannot find {error.filename}; give paths that all machines share"
                ) from None
            raise


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """A client for this scheduler, if there is an address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask; install it with pip install 'dask[distributed]'") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"no Dask scheduler answers at {address} ({error}); check the address") from None
    with client:
        yield client
