"""Kernels of the economic models."""
