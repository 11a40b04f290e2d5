"""What happens when a kernel is not in the cache."""

import logging
from typing import Any

log = logging.getLogger("fastdyn.compile")


def obtain(kernel: Any) -> bytes:
    later = "later runs will reuse it" if kernel.file.folder() else "set NUMBA_CACHE_DIR to keep it"
    log.info("Compiling %s; %s.", kernel.py_func.__name__, later)
    code: bytes = kernel.build()
    kernel.file.save(code)
    return code
