"""Compiling in other processes, as one process compiles one kernel at a time.

A worker is a new interpreter that imports kernels only, so a user's script needs no main guard. It writes no
file, does not hear Ctrl-C, and ends as soon as its input closes, which the end of its parent ensures.
"""

import os
import queue
import subprocess
import sys
import threading
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

_PROGRAM = "from fastdyn_kernels import jit, workers; workers.serve(jit.KERNELS)"
_ANSWER = b"\0code "  # whatever else the worker's libraries print is passed over


class Worker:
    """One that cannot start, or fails, gives no code. The caller then compiles, and meets any error."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        # In a frozen or embedding program, `executable` is that program.
        if getattr(sys, "frozen", False) or not Path(sys.executable or "").name.lower().startswith("python"):
            return
        path = os.pathsep.join([str(Path(__file__).parent.parent), *map(str, sys.path)])
        with suppress(OSError):
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )

    def build(self, kernel: Any) -> bytes | None:
        if self._process and self._process.stdin and self._process.stdout:
            with suppress(OSError, ValueError):
                os.write(self._process.stdin.fileno(), f"{kernel.file.symbol}\n".encode())
                for line in self._process.stdout:
                    if line.startswith(_ANSWER) and line.endswith(b"\n"):
                        return bytes.fromhex(line.removeprefix(_ANSWER).decode()) or None
        return None

    def stop(self) -> None:
        """From any thread; a `build` under way gives nothing."""
        if self._process:
            self._process.kill()

    def close(self) -> None:
        if self._process:
            with self._process:
                self._process.kill()


def serve(kernels: list[Any]) -> None:
    """A symbol spells the sources and settings, so a kernel that differs from the parent's is not found."""
    symbols: queue.SimpleQueue[str] = queue.SimpleQueue()

    def listen() -> None:
        for line in sys.stdin.buffer:
            symbols.put(line.decode().strip())
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    try:
        while symbol := symbols.get():
            import_module(symbol.partition(":")[0])
            code = next((kernel.build() for kernel in kernels if kernel.file.symbol == symbol), b"")
            sys.stdout.buffer.write(b"\n" + _ANSWER + code.hex().encode() + b"\n")
            sys.stdout.buffer.flush()
    finally:
        os._exit(1)
