"""Kernels of lot sizing.

Symbols: product i, period t, n periods, demand d, production x, setup K, holding h, unit cost p, and
G[t], the least cost of periods t..n-1 when t opens without surplus stock.
"""
