"""Proofs that no plan fits the capacity."""

from dataclasses import replace

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.lotsizing.model import NO_RULES, Line, Model
from fastdyn.lotsizing.relaxation import Relaxation

_ADVICE = "Raise capacity, or allow overtime."


def cumulative_overload(model: Model, line: Line) -> str:
    """Words for the first period by which the least possible load exceeds all capacity, if there is one."""
    c, n = model.catalogue, model.axes.shape[1]
    firm, left = line.overtime == np.inf, line.capacity - line.committed
    if (over := firm & (-left > 1e-10 * line.committed)).any():
        t = int(np.argmax(over))
        return f"The frozen lots of {model.axes.period(t)} exceed its capacity by {-left[t]:,.10g}. {_ADVICE}"
    floor = np.where(np.arange(n) >= c.lead_time, c.safety_stock, 0.0)
    floor = np.where((floor == 0) & (c.backlog < np.inf) & (np.arange(n) < n - 1), -np.inf, floor)
    need = np.cumsum(c.demand - c.receipts, axis=1) - c.initial_stock + floor
    rounding = 1e-10 * (c.demand.sum(axis=1, keepdims=True) + c.initial_stock)
    load = line.load(np.maximum.accumulate(np.where(need > rounding, need, 0.0), axis=1)) - line.committed
    usable = np.arange(n) >= c.lead_time.min()
    supply = np.cumsum(np.where(usable, np.where(firm, left, np.inf), 0.0))
    if not (over := load - supply > 1e-9 * load).any():
        return ""
    t = int(np.argmax(over))
    return (
        f"By {model.axes.period(t)} the products need at least {load[t]:,.10g} of capacity and there is "
        f"{supply[t]:,.10g}: short by {load[t] - supply[t]:,.10g}. {_ADVICE}"
    )


def weighted_overload(model: Model, line: Line, prices: Floats, threads: int | None) -> str:
    """As above, by Farkas's argument: weighted by these prices, every plan's load is too high."""
    weights = np.where(line.overtime == np.inf, prices, 0.0)
    if not weights.any():
        return ""
    weights /= weights.max()
    c = model.catalogue
    free = c._replace(setup=NO_RULES.setup, holding=NO_RULES.holding, unit=NO_RULES.unit)
    free = free._replace(backlog=np.where(c.backlog < np.inf, 0.0, np.inf))
    relaxation = Relaxation(replace(model, catalogue=free, sunk=0.0), line, threads)
    short = relaxation.solve(weights)
    if short <= 1e-7 * (weights @ np.abs(relaxation.available)):
        return ""
    last = model.axes.period(int(np.flatnonzero(weights)[-1]))
    return f"With its setups, every plan is short of capacity by at least {short:,.6g} by {last}. {_ADVICE}"
