"""Convex control under state constraints. These are the sets that `fd.ConvexProblem` has built in."""

from fastdyn.convex.regions import Ball, Box, Simplex

__all__ = ["Ball", "Box", "Simplex"]
