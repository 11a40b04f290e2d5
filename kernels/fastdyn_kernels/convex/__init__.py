"""Kernels of convex control."""
