"""Where in the user's code a trace ended: the file, the line and the call."""

import linecache
import sys
from collections.abc import Iterable
from itertools import islice
from os.path import basename
from types import FrameType

_LIBRARIES = {"fastdyn", "numpy", "scipy", "pandas", "xarray", "numba", *sys.stdlib_module_names}
_LONGEST = 70  # characters of a call


def in_library(module: object) -> bool:
    """Whether the module of this name is not the user's."""
    return str(module).partition(".")[0] in _LIBRARIES


def _described(frame: FrameType, instruction: int) -> str:
    code = frame.f_code
    line, last, start, end = next(islice(code.co_positions(), instruction // 2, None))
    line = line or code.co_firstlineno
    source = linecache.getline(code.co_filename, line, frame.f_globals).encode()
    call = source[start : end if last == line else None].decode(errors="replace").strip()
    call = call if len(call) <= _LONGEST else call[: _LONGEST - 3] + "..."
    return f" ({basename(code.co_filename)}, line {line}" + (f": `{call}`)" if call else ")")


def _innermost(steps: Iterable[tuple[FrameType, int]]) -> str:
    """The user's own line, or else the outermost of another library. `steps` lead from the fault outward."""
    other = None
    for frame, instruction in steps:
        module = str(frame.f_globals.get("__name__"))
        if module == "fastdyn.nlp.derivatives.tracing":
            break
        if not in_library(module):
            return _described(frame, instruction)
        other = other if module.startswith("fastdyn") else (frame, instruction)
    return _described(*other) if other else ""


def here() -> str:
    """In brackets, to follow a reason."""
    steps, frame = [], sys._getframe().f_back
    while frame:
        steps.append((frame, frame.f_lasti))
        frame = frame.f_back
    traced = any(frame.f_globals.get("__name__") == "fastdyn.nlp.derivatives.tracing" for frame, _ in steps)
    return _innermost(steps) if traced else ""


def origin(error: BaseException) -> str:
    steps, trail = [], error.__traceback__
    while trail:
        steps.append((trail.tb_frame, trail.tb_lasti))
        trail = trail.tb_next
    return _innermost(reversed(steps))
