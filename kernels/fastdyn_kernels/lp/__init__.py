"""Kernels of linear programming.

Symbols: T stages, n states x, r controls u, and x[t+1] = A·x[t] + B·u[t] + s. The standard form has
variables l ≤ z ≤ h, rows C·z = d with multipliers y, and reduced costs g.
"""
