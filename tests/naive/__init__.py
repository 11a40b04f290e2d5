"""Slow, plain versions of the solvers. Nothing here imports fastdyn."""
