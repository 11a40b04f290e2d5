"""Kernels of nonlinear programming: expressions, quadratic subproblems, barrier steps."""
