"""All kernels, and compiling many of them at once."""

import math
import pkgutil
import queue
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor, as_completed
from importlib import import_module
from types import ModuleType
from typing import Any

import fastdyn_kernels
from fastdyn_kernels.jit import KERNELS, Kernel
from fastdyn_kernels.workers import Worker


def all_kernels() -> list[Kernel]:
    for module in pkgutil.walk_packages(fastdyn_kernels.__path__, "fastdyn_kernels."):
        import_module(module.name)
    return [kernel for kernel in KERNELS if kernel.py_func.__module__.startswith("fastdyn_kernels.")]


def weight(kernel: Kernel) -> int:
    """The bytecode of all that it calls, which foretells the time to compile it."""
    functions = [kernel.py_func]
    for function in functions:
        names = function.__code__.co_names
        found: list[Any] = [function.__globals__.get(name) for name in names]
        found += [
            vars(module).get(name) for module in found if isinstance(module, ModuleType) for name in names
        ]
        functions += {part.py_func for part in found if hasattr(part, "py_func")}.difference(functions)
    return sum(len(function.__code__.co_code) for function in functions)


def built(kernels: list[Kernel], processes: int) -> Generator[tuple[Kernel, bytes], None, None]:
    """Each kernel with its code, as they are done. Closing the iterator ends the workers."""
    weights = {kernel: weight(kernel) for kernel in kernels}
    # More workers would take memory, and then all wait for the heaviest kernel.
    processes = min(processes, math.ceil(sum(weights.values()) / max(weights.values(), default=1)))
    if processes <= 1:
        yield from ((kernel, kernel.build()) for kernel in kernels)
        return
    workers: list[Worker] = []
    idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()

    def build(kernel: Kernel) -> bytes | None:
        worker = idle.get()
        try:
            return worker.build(kernel)
        finally:
            idle.put(worker)

    pool = ThreadPoolExecutor(processes)
    try:
        for _ in range(processes):
            workers.append(Worker())
            idle.put(workers[-1])
        futures = {
            pool.submit(build, kernel): kernel
            for kernel in sorted(kernels, key=weights.__getitem__, reverse=True)
        }
        for future in as_completed(futures):
            yield futures[future], future.result() or futures[future].build()
    finally:
        for worker in workers:
            worker.stop()
        pool.shutdown(cancel_futures=True)
        for worker in workers:
            worker.close()
