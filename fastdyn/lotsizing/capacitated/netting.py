"""Net needs of a small line in NumPy, which spares its first run the compiling of a kernel."""

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.lotsizing.data import ProblemData
from fastdyn_kernels.lotsizing.catalogue import ROUNDING

_CELLS, _PERIODS = 10_000, 200  # beyond either, the general kernels are the faster


def is_small(data: ProblemData) -> bool:
    count, n = data.axes.shape
    return count * n <= _CELLS and n <= _PERIODS


def net_needs(data: ProblemData) -> tuple[Floats, Floats]:
    """The lots of the plan that orders as late as it can, and what each product's stock then costs."""
    c, (count, n) = data.catalogue, data.axes.shape
    if not data.netted:
        return c.demand, np.zeros(count)
    receipts, safety = (np.broadcast_to(own, (count, n)) for own in (c.receipts, c.safety_stock))
    needs, stocks = np.empty((2, count, n))
    stock = flow = np.broadcast_to(c.initial_stock[:, 0], count)
    for t in range(n):
        stock, flow = stock + (receipts[:, t] - c.demand[:, t]), flow + receipts[:, t]
        is_needed = (safety[:, t] - stock > ROUNDING * flow) & (t >= c.lead_time[:, 0])
        needs[:, t] = np.where(is_needed, safety[:, t] - stock, 0.0)
        stock, flow = np.where(is_needed, safety[:, t], (stock, flow))
        stocks[:, t] = stock
    return needs, (c.holding * np.maximum(stocks, 0.0)).sum(axis=1)


def net_tables(data: ProblemData) -> tuple[Floats, Floats]:
    """The tables of the kernel's `recursion`, and the cost of each product that they leave out."""
    c, (needs, held) = data.catalogue, net_needs(data)
    setup = np.where(np.arange(needs.shape[1]) >= c.lead_time, c.setup, np.inf)
    return np.array(np.broadcast_arrays(needs, setup, c.unit, c.holding), order="C"), held
