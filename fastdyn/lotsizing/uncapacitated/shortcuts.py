"""The recursions on tiles, which settle most products with rules or a built-in concave cost at a stroke."""

import numpy as np

from fastdyn.lotsizing.data import ProblemData
from fastdyn.lotsizing.plan import Indices, Plan
from fastdyn_kernels import lanes
from fastdyn_kernels.lotsizing.curves import FUNCTION
from fastdyn_kernels.lotsizing.tiled import block
from fastdyn_kernels.lotsizing.uncapacitated.tiles import TILED_PERIODS
from fastdyn_kernels.lotsizing.uncapacitated.windowed import RING

_TIERS = 16  # lanes pay for every tier of every lot


def apply_to(data: ProblemData) -> bool:
    curve = data.cost.curve
    return data.axes.shape[1] <= TILED_PERIODS and curve.kind != FUNCTION and len(curve.a) <= _TIERS


def settle(plan: Plan, products: Indices) -> Indices:
    """Plan what can be proven of these products, which are in rising order. Returns the others."""
    data, c, n = plan.data, plan.data.catalogue, plan.data.axes.shape[1]
    tables = block.Tables._make(c[: len(block.Tables._fields)])
    wanted, first, last = np.zeros(len(plan.lots), bool), int(products[0]), int(products[-1]) + 1
    wanted[products] = True
    batch = tables, c.final_backlog, wanted, first, last, plan.lots, plan.ledger, block.allocate(tables)
    if not data.is_linear:
        from fastdyn_kernels.lotsizing.tiled import concave

        curve = data.cost.curve
        terms = (lanes.tiles(len(own), own.shape[2]) for own in (curve.a, curve.b))
        concave.plan_concave(*batch, lanes.tiles(concave.TILES, n + 1), curve, *terms)
        return products[wanted[products]]
    if c.backlog.min() < np.inf:
        from fastdyn_kernels.lotsizing.tiled import zangwill

        zangwill.plan_backlogged(*batch, lanes.tiles(zangwill.TILES, n + 1))
    if wanted[first:last].any():
        from fastdyn_kernels.lotsizing.tiled import lot_sizes, min_lot

        work = lanes.tiles(lot_sizes.TILES, max(n + 1, RING))
        lot_sizes.plan_sized(*batch, work, np.empty(min_lot.RECORD * (n + 1)))
    return products[wanted[products]]
