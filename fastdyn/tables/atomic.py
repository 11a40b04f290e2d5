"""Output files appear whole or not at all, and never in the place of an input."""

import os
import stat
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import BinaryIO

from fastdyn.core.errors import InputError


class NotWritten(InputError):
    """The fault is with the disk, and not with the input."""


def _real(path: str) -> str:
    """A link stays a link: what it points to is replaced."""
    return os.path.realpath(os.path.expanduser(path))


def _identity(path: str) -> object:
    """Equal for all names of one file, hard links and redirected standard input included."""
    try:
        found = os.fstat(sys.stdin.fileno()) if path == "-" else os.stat(_real(path))
    except (OSError, ValueError, AttributeError):
        return os.path.normcase(_real(path))
    return found.st_dev, found.st_ino


def is_within(path: str, folder: str) -> bool:
    return (_real(path) + os.sep).startswith(os.path.join(_real(folder), ""))


def check_targets(outputs: Mapping[str, str], inputs: Sequence[str]) -> None:
    """`outputs` are paths by flag. Finds now what would otherwise fail after the work is done."""
    taken = {_identity(path): f"the input {path}" for path in inputs}
    for flag, path in outputs.items():
        if path in ("", "-"):
            raise InputError(f"{flag} takes the name of a file; standard output carries the summary")
        if (identity := _identity(path)) in taken:
            raise InputError(f"{flag} {path} would overwrite {taken[identity]}; choose another name")
        taken[identity] = f"the file of {flag}"
        if holder := next((own for own in inputs if is_within(path, own)), None):
            raise InputError(f"{flag} {path} would become a part of the input {holder}; choose another place")
        if fault := _fault(_real(path)):
            raise InputError(f"{flag} {path}: {fault}")


def _fault(target: str) -> str:
    folder = os.path.dirname(target)
    if not os.path.isdir(folder):
        return f"the folder {folder} does not exist; create it or choose another"
    try:
        with suppress(FileNotFoundError):
            if not stat.S_ISREG(os.stat(target).st_mode):
                return "it is a folder, a pipe or a device; give the name of a file"
            if not os.access(target, os.W_OK):
                return "the file is read-only; choose another name"
        with open(draft := _draft(target), "xb"):
            pass
        os.unlink(draft)
    except OSError as error:
        return f"cannot be written ({error.strerror}); choose another place"
    return ""


def _draft(target: str) -> str:
    return os.path.join(os.path.dirname(target), f".fastdyn-{os.urandom(6).hex()}.tmp")


@contextmanager
def replacing(path: str) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` if the block ends well, and vanishes if not."""
    target = _real(path)
    draft = _draft(target)
    try:
        with open(draft, "xb") as file:
            with suppress(OSError):  # a private file stays private
                os.chmod(draft, stat.S_IMODE(os.stat(target).st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        remedy = "close it if it is open" if isinstance(error, PermissionError) else "make room"
        raise NotWritten(
            f"{path} was not written ({error.strerror or error}); {remedy}, or choose another place"
        ) from None
    finally:
        with suppress(OSError):
            os.unlink(draft)
