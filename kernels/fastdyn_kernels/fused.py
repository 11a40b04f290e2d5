"""Every kernel is optimised as a whole now: import these from `jit`."""

from fastdyn_kernels.jit import inline, kernel, routine

__all__ = ["inline", "kernel", "routine"]
