"""The two streams: answers go to stdout; notes and progress go to stderr."""

import io
import logging
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from typing import IO

from fastdyn.core import progress
from fastdyn.core.errors import InputError
from fastdyn.core.wording import as_flags

USABLE_ANSWER, NO_ANSWER, BAD_INPUT, WITH_EXCEPTIONS = 0, 1, 2, 3
INTERRUPTED, CLOSED_PIPE = 130, 141  # as a shell reports SIGINT and SIGPIPE

# Labels come from files, and must not steer the terminal.
_CONTROLS = {code: f"\\x{code:02x}" for code in (*range(32), *range(127, 160)) if chr(code) not in "\n\t"}

_answers: IO[str] | None = None  # where `show` writes while stdout is reserved
_records: list[list[str]] = []


def exit_code(usable: bool, interrupted: bool) -> int:
    return USABLE_ANSWER if usable else INTERRUPTED if interrupted else NO_ANSWER


def prepare_streams() -> None:
    """A label that the locale cannot spell is escaped rather than fatal."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _abandon(stream: IO[str]) -> None:
    """Python flushes the stream again at exit, and would complain aloud."""
    with suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def _descriptor(stream: IO[str] | None) -> int | None:
    try:
        return None if stream is None else stream.fileno()
    except (OSError, ValueError, AttributeError):
        return None


def _flush_native() -> None:
    """C holds back what it prints to a pipe or a file, if need be until the process ends."""
    import ctypes

    with suppress(OSError, AttributeError):
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)


@contextmanager
def _diverted(for_good: bool) -> Iterator[int]:
    """Descriptor 1 leads to stderr. Yields one for where it led before."""
    fillers = []
    while (nowhere := os.open(os.devnull, os.O_RDWR)) <= 2:  # the copy must not pass for a closed stream
        fillers.append(nowhere)
    if not for_good:
        _flush_native()
    real = os.dup(1)
    os.dup2(2, 1)
    try:
        yield real
    finally:
        if not for_good:
            with suppress(OSError):
                sys.stdout.flush()
            _flush_native()
            os.dup2(real, 1)
        for descriptor in real, nowhere, *(() if for_good else fillers):
            os.close(descriptor)


@contextmanager
def reserved_stdout(for_good: bool) -> Iterator[None]:
    """Only `show` reaches stdout. Whatever else is printed, by Python, C or a child process, goes to stderr.

    `for_good` is for a process that ends after the block: libraries still print while it does.
    """
    global _answers
    with ExitStack() as stack:
        if (answers := sys.stdout) is not None and _descriptor(answers) == 1:
            show("", end="")
            real = stack.enter_context(_diverted(for_good))
            answers = stack.enter_context(open(real, "w", encoding="utf-8", closefd=False))
        stack.enter_context(redirect_stdout(sys.stderr if answers else None))
        _answers = answers
        try:
            yield
        finally:
            _answers = None


def show(text: str, end: str = "\n") -> None:
    stream = _answers or sys.stdout
    try:
        print(text.translate(_CONTROLS), end=end, file=stream, flush=True)
    except OSError as error:
        _abandon(stream)
        if isinstance(error, BrokenPipeError):
            raise
        raise InputError(f"standard output cannot be written ({error.strerror}); send it elsewhere") from None


@contextmanager
def recorded() -> Iterator[list[str]]:
    """The notes that are given within the block."""
    _records.append(notes := list[str]())
    try:
        yield notes
    finally:
        _records.pop()


def note(*lines: str) -> None:
    """For the reader, and for the record of how the input was understood."""
    for notes in _records:
        notes.extend(lines)
    tell(*lines)


def tell(*lines: str) -> None:
    """A note that nobody can read does not stop the work."""
    if sys.stderr is not None and lines:
        try:
            print(as_flags("\n".join(lines)).translate(_CONTROLS), file=sys.stderr, flush=True)
        except OSError:
            _abandon(sys.stderr)


class _FirstOnly(logging.Handler):
    said = False

    def emit(self, record: logging.LogRecord) -> None:
        if not self.said:
            self.said = True
            kept = "NUMBA_CACHE_DIR" not in record.getMessage()
            later = "later runs will reuse the result" if kept else "set NUMBA_CACHE_DIR to keep the result"
            tell(f"compiling for this machine, which takes some seconds; {later}")


@contextmanager
def compile_notice() -> Iterator[None]:
    """Say once that kernels are being compiled, if any is, and on a terminal show which."""
    log, handler = logging.getLogger("fastdyn.compile"), _FirstOnly()
    level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        with progress.compiling():
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


@contextmanager
def working(words: str) -> Iterator[Callable[[float], None]]:
    """A bar on a terminal, once the block has proved long. Yields a function to tell the share done."""
    if not progress.is_watched():
        yield lambda share: None
        return
    bars: list[Callable[..., None]] = []

    def advance(share: float) -> None:
        for change in bars:
            change(total=1.0, completed=share)

    with ExitStack() as stack:
        bar = progress.line(words.translate(_CONTROLS))
        timer = threading.Timer(progress.PATIENCE, lambda: bars.append(stack.enter_context(bar)))
        timer.start()
        try:
            yield advance
        finally:
            timer.cancel()
            timer.join()
