"""`fastdyn compile`: fill the cache."""

import argparse
import json
import os
import time
from contextlib import closing

from fastdyn.cli import console
from fastdyn.core.checks import whole_number
from fastdyn.core.errors import InputError
from fastdyn.core.threads import MOST_THREADS, default_threads
from fastdyn.core.wording import count
from fastdyn_kernels import inventory


def run(args: argparse.Namespace) -> int:
    began = time.perf_counter()
    threads = default_threads() if args.threads is None else args.threads
    threads = whole_number("threads", threads, 1, MOST_THREADS)
    kernels = inventory.all_kernels()
    missing = [kernel for kernel in kernels if not kernel.file.load()]
    if any(kernel.file.folder() is None for kernel in missing):
        raise InputError("there is no folder for the cache that can be written; name one in NUMBA_CACHE_DIR")
    weights = {kernel: inventory.weight(kernel) for kernel in missing}
    done, total = 0, sum(weights.values())
    with (
        console.working(f"compiling {count(len(missing), 'kernel')}") as advance,
        closing(inventory.built(missing, threads)) as builds,
    ):
        for kernel, code in builds:
            kernel.file.save(code)
            if not kernel.file.load():
                raise InputError(
                    f"the cache in {kernel.file.folder()} was not written; make room, or set NUMBA_CACHE_DIR"
                )
            done += weights[kernel]
            advance(done / total)
    places = [place for kernel in kernels if (place := kernel.file.folder())]
    folder = os.path.commonpath(places) if missing else None
    seconds = round(time.perf_counter() - began, 1)
    if args.json:
        summary = {"kernels": len(kernels), "compiled": len(missing), "seconds": seconds, "folder": folder}
        console.show(json.dumps(summary))
    elif not missing:
        console.show(f"All {len(kernels)} kernels are in the cache already")
    else:
        console.show(f"Compiled {len(missing)} of {len(kernels)} kernels in {seconds} s, into {folder}")
    return console.USABLE_ANSWER
