"""Numba's compiler, arranged for kernels that cannot allocate: the same code in a third of the time."""
