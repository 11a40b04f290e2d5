"""Numba kernels of fastdyn: arrays and scalars in, no checks, no public interface."""
