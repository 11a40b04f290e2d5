"""Progress lines: on a terminal only, and only once the work has proved to be long."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from rich.progress import Progress

Figures = TypeVar("Figures", bound=dict[str, Any])

PATIENCE = 0.5  # seconds before a line appears
_FORMATS = {"objective": "cost {:,.2f}", "bound": "bound {:,.2f}", "gap": "gap {:.3%}"}

_display: "Progress | None" = None  # one for all lines, as two would write over each other
_lock = threading.Lock()


def is_watched() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


@contextmanager
def line(words: str, since: float | None = None) -> Iterator[Callable[..., None]]:
    """Yields a function to change its `description`, `total` and `completed`. Its clock runs `since`."""
    global _display
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    with _lock:
        if _display is None:
            columns = BarColumn(20), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
            _display = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
        display, task = _display, _display.add_task(words, total=None)
        if since is not None:
            display.tasks[-1].start_time = since
        display.start()
    try:
        yield lambda **changes: display.update(task, **changes)
    finally:
        with _lock:
            display.remove_task(task)
            if not display.tasks:
                _display = None
                display.stop()


def shown(steps: Iterable[Figures]) -> Iterator[Figures]:
    """Pass the steps through, showing their figures."""
    remaining = iter(steps)
    due = time.perf_counter() + PATIENCE if is_watched() else float("inf")
    for figures in remaining:
        yield figures
        if time.perf_counter() > due:
            break
    else:
        return
    with line("") as change:
        change(total=1.0 if "done" in figures else None)
        for figures in remaining:
            words = [
                form.format(figures[name]) for name, form in _FORMATS.items() if figures.get(name) is not None
            ]
            change(completed=figures.get("done"), description="  ".join(words))
            yield figures


@contextmanager
def compiling() -> Iterator[None]:
    """Within this block a line names each kernel while it is compiled."""
    from fastdyn_kernels.first_run import watchers

    began: list[float] = []

    def watch(name: str) -> AbstractContextManager[object]:
        began.append(time.monotonic())
        return line(f"compiling kernel {len(began)}, {name}", began[0])

    with ExitStack() as stack:
        if is_watched() and not watchers:
            watchers.append(watch)
            stack.callback(watchers.remove, watch)
        yield
