"""The disk cache of compiled kernels.

Numba stamps a cache with the function's own file, and so misses a changed callee. It also keeps an index
beside numbered data files, which can disagree after a failed write. Here there is no index: a file's name
holds the digest of every source that the kernel imports, so a name can only ever mean one piece of code.
"""

import hashlib
import os
import re
import sys
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from glob import escape
from pathlib import Path

import numba
from numba.core.caching import _CacheLocator
from numba.misc.appdirs import AppDirs

_BYSTANDERS = {"fastdyn_kernels.first_run"}  # it decides where a kernel is compiled, and not to what
_ROOT = Path(__file__).parent.parent
# Parsing the sources would add a tenth of a second to every start.
_IMPORT = re.compile(r"^(?:from|import) (fastdyn_kernels[.\w]*)(?: import (\([^)]*|.*))?", re.MULTILINE)


@cache
def _read(module: str) -> tuple[bytes, list[str]]:
    """A module's source, and the names that it imports, some of which are modules. Empty if it is none."""
    try:
        source = _ROOT.joinpath(*module.split(".")).with_suffix(".py").read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return b"", []
    imported = []
    for parent, names in _IMPORT.findall(source.decode()):
        is_package = _ROOT.joinpath(*parent.split(".")).is_dir()
        imported += [f"{parent}.{name}" for name in re.findall(r"\w+", names)] if is_package else [parent]
    return source, imported


@cache
def source_digest(module: str) -> str:
    """Of the module and all that it imports from this package, as they were at the first call."""
    modules = [module]
    for found in modules:
        modules += [name for name in dict.fromkeys(_read(found)[1]) if name not in (*modules, *_BYSTANDERS)]
    return hashlib.sha256(b"\0".join(_read(name)[0] for name in modules)).hexdigest()[:16]


def _folders(source: Path) -> Iterator[Path]:
    """Numba's places, in its order: NUMBA_CACHE_DIR, beside the source, and the user's own cache."""
    if not source.is_relative_to(_ROOT / "fastdyn_kernels"):  # the digest would miss an edit
        return
    within = _CacheLocator.get_suitable_cache_subpath(str(source))
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR, within)
    yield source.parent / "__pycache__"
    yield Path(AppDirs(appname="numba", appauthor=False).user_cache_dir, within)


@cache
def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


class CacheFile:
    """The place of one kernel's code: KERNEL.SOURCES.TARGET.nbc, which starts with a checksum."""

    def __init__(self, function: Callable[..., object], processor: object) -> None:
        source, config = Path(function.__globals__.get("__file__", "")), numba.config
        settings = bool(config.BOUNDSCHECK), int(config.OPT), config.LOOP_VECTORIZE, config.SLP_VECTORIZE
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        target = repr((processor, numba.__version__, sys.implementation.cache_tag, settings, enclosed))
        self._kernel = re.sub("[<>]", "", f"{source.stem}.{function.__qualname__}")
        self._stem = f"{self._kernel}.{source_digest(function.__module__)}."
        self._name = f"{self._stem}{hashlib.sha256(target.encode()).hexdigest()[:12]}.nbc"
        self._source = source
        self.symbol = f"{function.__module__}:{self._name}"

    def folder(self) -> Path | None:
        """Where it would be saved."""
        return next(filter(_is_writable, _folders(self._source)), None)

    def load(self) -> bytes | None:
        """Folders that cannot be written are read too: an image may have been filled by another user."""
        for folder in _folders(self._source):
            with suppress(OSError):
                content = (folder / self._name).read_bytes()
                if content[:32] == hashlib.sha256(content[32:]).digest():
                    return content[32:]
            if _is_writable(folder):
                break
        return None

    def save(self, code: bytes) -> None:
        if (folder := self.folder()) is None:
            return
        draft = folder / f"{self._kernel}.{uuid.uuid4().hex}.tmp"
        with suppress(OSError):  # a full disk costs the next run time, not this one its answer
            try:
                draft.write_bytes(hashlib.sha256(code).digest() + code)
                os.replace(draft, folder / self._name)
            finally:
                draft.unlink(missing_ok=True)
            for path in folder.glob(f"{escape(self._kernel)}[.-]*.nb[ci]"):
                if not path.name.startswith(self._stem):
                    path.unlink()
