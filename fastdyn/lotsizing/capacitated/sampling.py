"""First prices for a very large line, from a sample of its products."""

from copy import copy
from dataclasses import replace

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.core.loop import Loop
from fastdyn.lotsizing.capacitated.dual import Dual
from fastdyn.lotsizing.capacitated.parameters import PARAMETERS
from fastdyn.lotsizing.capacitated.relaxation import Relaxation
from fastdyn.lotsizing.data import ProblemData
from fastdyn.lotsizing.plan import Indices
from fastdyn.lotsizing.resources import Resources
from fastdyn_kernels.lotsizing.catalogue import Catalogue


def rows_of(c: Catalogue, products: Indices) -> Catalogue:
    return Catalogue._make(
        own[products] if isinstance(own, np.ndarray) and len(own) > 1 else own for own in c
    )


def sampled_prices(
    data: ProblemData, resources: Resources, whole: Relaxation, typical_price: float, loop: Loop
) -> Floats:
    """`whole` has just been solved at no prices.

    The sample gets its own load at no prices, less its share of the excess: so what sets it apart from the
    whole in each period mostly cancels.
    """
    (count, n), axes = data.axes.shape, copy(data.axes)
    rows = np.sort(np.random.default_rng(0).choice(count, PARAMETERS.sample, replace=False))
    axes.shape, axes.products = (len(rows), n), None
    unit_time, setup_time = resources.unit_time[:, rows], resources.setup_time[:, rows]
    own = resources._replace(unit_time=unit_time, setup_time=setup_time, committed=0 * resources.committed)
    load = own.load(whole.lots[rows])
    share = load.sum() / ((whole.excess + whole.available).sum() or 1.0)
    own = own._replace(capacity=np.maximum(load - share * whole.excess, 0.0))
    sample = replace(data, axes=axes, catalogue=rows_of(data.catalogue, rows), resources=own, sunk=0.0)
    dual = Dual(Relaxation(sample, own, loop.threads).solve, own, typical_price, None)
    dual.step()
    while dual.steps < PARAMETERS.sample_steps and not (dual.stalled() or loop.overdue()):
        dual.step()
    return dual.prices
