"""From the flags of `fastdyn storage` to the store itself: its levels, its rates and what its size costs."""

import argparse
import math

import numpy as np

from fastdyn.cli import console
from fastdyn.core.errors import InputError
from fastdyn.core.wording import count
from fastdyn.lp.storage.stores import Battery, Store
from fastdyn.tables.notes import Remark
from fastdyn.tables.readers.time_series import TimeSeries

_YEAR = 8760  # hours


def levels(args: argparse.Namespace, usual_share: float) -> Store:
    capacity = math.inf if args.capacity is None else args.capacity
    for name in ("minimum", "opening", "closing"):
        if (level := getattr(args, name) or 0) > capacity:
            raise InputError(f"--{name} {level:g} is above --capacity {capacity:g}; lower it")
    if not 0 < args.efficiency <= 1:
        raise InputError(
            f"--efficiency is {args.efficiency:g}; give a share above 0 and up to 1, such as 0.9"
        )
    if args.cyclic and args.opening is not None:
        raise InputError("--cyclic chooses the opening level; leave out --opening, or use --closing with it")
    opening = args.opening
    if opening is None and not args.cyclic:
        opening = max(args.minimum, usual_share * (args.capacity or 0.0))
        console.note(Remark(f"the opening level is {opening:g} (--opening sets it)"))
    return Store(capacity, args.minimum, opening, args.closing)


def change_of_step(steps: TimeSeries) -> str:
    if steps.lengths is None or not (changes := steps.changes_of_length()):
        return ""
    first, more = changes[0], f", and changes {count(len(changes) - 1, 'more time')}" * (len(changes) > 1)
    before, after = steps.lengths[first - 1 : first + 1]
    return f"a step lasts {before:g} h, then {after:g} h from {steps.labels[first]}{more}"


def hours_of(given: float | None, steps: TimeSeries) -> float | np.ndarray:
    """How long a step lasts, or each one."""
    usual, change = steps.usual_length, change_of_step(steps)
    if given is not None:
        told = change or (usual and not math.isclose(usual, given, rel_tol=0.01) and f"it lasts {usual:g} h")
        note = f"a step lasts {given:g} h, as --step-hours says"
        console.note(f"{note}, though by the stamps {told}" if told else Remark(note))
        return given
    if steps.lengths is None or usual is None:
        console.note("a step is taken to last 1 h, as the file does not tell (--step-hours sets it)")
        return 1.0
    if change:
        console.note(f"{change} (--step-hours sets one length for all)")
    else:
        console.note(Remark(f"a step lasts {usual:g} h (--step-hours sets it)"))
    return usual if (steps.lengths == usual).all() else steps.lengths


def rates(args: argparse.Namespace) -> list[float]:
    """For charge and discharge. With --rate-cost they are the largest that may be chosen."""
    given = [args.rate if own is None else own for own in (args.charge_rate, args.discharge_rate)]
    found = [math.inf if own is None else own for own in given]
    if math.inf in found and not args.rate_cost:
        raise InputError(
            "a battery needs its power; give --rate, or --charge-rate and --discharge-rate, "
            "or a --rate-cost above 0 to have it chosen"
        )
    return found


def battery(args: argparse.Namespace, price: np.ndarray, hours: float | np.ndarray) -> Battery:
    years = float(np.broadcast_to(hours, len(price)).sum()) / _YEAR
    given = {"capacity": args.capacity_cost, "rate": args.rate_cost}
    costs = {name: cost * years for name, cost in given.items() if cost is not None}
    if costs:
        console.note(Remark(f"the costs of the size are for a year, and the steps last {years:.4g} of one"))
    charge, discharge = rates(args)
    return Battery(levels(args, 0.0), price, hours, charge, discharge, args.efficiency, costs)
