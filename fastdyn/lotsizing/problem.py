"""The lot-sizing problem.

For each product, stock[t] = stock[t-1] + receipts[t] + production[t] - demand[t]. A lot of q > 0 units costs
setup[t] + unit[t]·q + cost(q, t), and stock at the end of period t costs holding[t] a unit.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache, partial
from math import inf
from operator import is_

import numpy as np
from numpy.typing import ArrayLike

from fastdyn.core.checks import Floats, true_or_false
from fastdyn.core.errors import InputError
from fastdyn.core.loop import Loop
from fastdyn.core.pickling import Renamed
from fastdyn.core.solve import Method, Problem
from fastdyn.core.wording import argument
from fastdyn.lotsizing import methods
from fastdyn.lotsizing.axes import Axes
from fastdyn.lotsizing.concave.fitted import LINEAR
from fastdyn.lotsizing.concave.fitting import fit
from fastdyn.lotsizing.costs import Cost
from fastdyn.lotsizing.data import NEUTRAL, ProblemData
from fastdyn.lotsizing.fields import RESOURCE, RULES, Field, Varies
from fastdyn.lotsizing.inputs.families import Family, read_families
from fastdyn.lotsizing.inputs.resources import Resource, read_resources
from fastdyn.lotsizing.resources import Resources
from fastdyn.lotsizing.result import LotSizingResult
from fastdyn_kernels.lotsizing.audit import largest_lots
from fastdyn_kernels.lotsizing.catalogue import Catalogue

_DEFAULTS = tuple(field.default for field in RULES)
_NO_RULES = tuple(NEUTRAL[field.name] for field in RULES)


class LotSizing(Problem[LotSizingResult], Renamed):
    """What to produce of each product in each period, at the least total cost.

    demand: (periods,) or (products, periods); an array or a labelled table. Results keep its form.

    These broadcast against the demand as in NumPy (a 1-D array runs over periods); labels are aligned:
      setup, holding, unit: the cost of a lot, of a unit in stock at a period's end, and of a unit made.
      receipts: orders already placed.
      safety_stock, max_stock: floor and ceiling of closing stock. The floor starts after the lead time.
      backlog: the price of a unit late by one period. Where it is None or inf, nothing may be late.
      min_lot, max_lot, lot_multiple: a lot is zero or obeys all three. A multiple of 0 means any size.

    cost: a concave cost of each lot, from `fd.costs`, or a function cost(quantity, product, period).
    initial_stock, lead_time: the stock on hand, and the whole periods from a lot's release to its arrival, by
      which lots are indexed. A number, or one a product.
    unit_time, setup_time: the capacity that a unit and a lot take. A number, or one a product.
    capacity, overtime: the time that all products share, and the price of more; a number, or one a period.
    bom: rows of (parent, component, quantity), or a table with those columns and optionally scrap, a share
      that is drawn on top. Products are labels if the demand has them, and else positions. A labelled product
      that the demand lacks is added with no demand; a labelled input that leaves it out gives it no cost, no
      time and no rule. A lot draws its components when it is released, lead_time periods before it arrives.
    resources: a list of `fd.Resource`, in place of capacity.
    families: a list of `fd.Family`.
    final_backlog: backlog may remain after the last period, and is charged in that period too.
    best_effort: where the rules cannot all hold, plan anyway: the least lateness, then the least breach of
      safety_stock and max_stock, then the least cost. The result lists the `exceptions`.

    Arrays of more than 131,072 values are used in place: do not change them while the problem is in use.
    """

    _renamed = (("_model", "_data"),)

    def __init__(
        self,
        demand: ArrayLike,
        setup: ArrayLike = 0,
        holding: ArrayLike = 0,
        unit: ArrayLike = 0,
        cost: Cost | None = None,
        initial_stock: ArrayLike = 0,
        receipts: ArrayLike = 0,
        safety_stock: ArrayLike = 0,
        lead_time: ArrayLike = 0,
        backlog: ArrayLike | None = None,
        min_lot: ArrayLike = 0,
        max_lot: ArrayLike = inf,
        lot_multiple: ArrayLike | None = None,
        max_stock: ArrayLike = inf,
        capacity: ArrayLike | None = None,
        unit_time: ArrayLike = 1,
        setup_time: ArrayLike = 0,
        overtime: ArrayLike | None = None,
        *,
        bom: object = None,
        resources: Iterable[Resource] | None = None,
        families: Iterable[Family] | None = None,
        best_effort: bool = False,
        final_backlog: bool = False,
    ) -> None:
        axes = Axes()
        table = axes.read(demand)
        bill = None
        if bom is not None:
            from fastdyn.lotsizing.inputs.bill import read_bill

            table, bill = read_bill(axes, table, bom)
        costs = axes.cells("setup", setup), axes.cells("holding", holding), axes.cells("unit", unit)
        rules = (
            initial_stock,
            receipts,
            safety_stock,
            lead_time,
            backlog,
            min_lot,
            max_lot,
            lot_multiple,
            max_stock,
        )
        arrays, given = _read_rules(axes, rules)
        remains = final_backlog is not False and _final_backlog(final_backlog, backlog)
        catalogue = Catalogue(table, *costs, *arrays, remains)  # type: ignore[call-arg, arg-type]
        fitted = LINEAR if cost is None else fit(cost, axes, cache(partial(_largest_lots, catalogue)))
        self._data = ProblemData(axes, catalogue, fitted, given)
        self._data.bill = bill
        if resources is not None:
            self._data.resources = read_resources(axes, resources)
            if self._data.resources:
                _refuse_short_form(capacity, overtime, unit_time, setup_time)
        if best_effort is not False:
            self._data.best_effort = true_or_false("best_effort", best_effort)
        if capacity is not None:
            self._data.resources = read_resource(axes, capacity, overtime, unit_time, setup_time)
        elif overtime is not None or not (_is(unit_time, 1) and _is(setup_time, 0)):
            per_unit, per_setup, extra, needed = map(
                argument, ("unit_time", "setup_time", "overtime", "capacity")
            )
            raise InputError(
                f"{per_unit}, {per_setup} and {extra} have no effect without {needed}. Give {needed} too."
            )
        if families is not None:
            data = self._data
            data.families = read_families(axes, families, data.resources)
            data.resources = data.resources and data.resources._replace(families=data.families)

    def _methods(self) -> Mapping[str, Method]:
        return _METHODS

    def _automatic(self) -> str:
        return methods.automatic(self._data)

    def __repr__(self) -> str:
        data = self._data
        switches = ["final_backlog"] * data.final_backlog + ["best_effort"] * data.best_effort
        extras = ", ".join(dict.fromkeys([*data.given, *data.features(), *switches]))
        return f"<LotSizing: {self._data.axes.size()}{extras and ', with '}{extras}>"


def data_of(problem: LotSizing) -> ProblemData:
    """For batches and the command line. As a function, it stays out of the public interface."""
    return problem._data


def _run(name: str, problem: LotSizing, loop: Loop, **options: int) -> LotSizingResult:
    if options:
        return methods.run(name, problem._data, loop, **options)
    return methods.run(name, problem._data, loop)  # a call that unpacks nothing is much the quicker


_METHODS = {name: Method(partial(_run, name), entry.options) for name, entry in methods.METHODS.items()}


def _is(value: object, number: int) -> bool:
    return bool(value == number if type(value) is int else np.all(np.asarray(value, object) == number))


def _refuse_short_form(capacity: object, overtime: object, unit_time: object, setup_time: object) -> None:
    given = capacity is not None, overtime is not None, not _is(unit_time, 1), not _is(setup_time, 0)
    if any(given):
        raise InputError(
            f"{argument(RESOURCE[given.index(True)].name)} belongs to the short form for one resource, and "
            f"cannot be combined with {argument('resources')}. Give each resource its own."
        )


def _final_backlog(value: object, backlog: object) -> bool:
    if (remains := true_or_false("final_backlog", value)) and backlog is None:
        raise InputError(
            f"{argument('final_backlog')} has no effect without {argument('backlog')}. Give that price too."
        )
    return remains


def _read(axes: Axes, field: Field, value: object) -> Floats:
    if field.varies is Varies.BY_BOTH:
        return axes.cells(field.name, value, field.may_be_infinite)
    array = axes.along(field.varies.value, field.name, value, field.may_be_infinite)
    if field.name == "lead_time" and (broken := array != np.floor(array)).any():
        i = int(np.argmax(broken))
        owner = f" of {axes.product(i)}" if array.size > 1 else ""
        raise InputError(
            f"{argument('lead_time')}{owner} is {array[i, 0]:g}. Give whole periods; round up to be safe."
        )
    return array


def _read_rules(axes: Axes, values: tuple[object, ...]) -> tuple[Sequence[Floats], tuple[str, ...]]:
    """The RULES as arrays, and the names of those that differ from their defaults."""
    if all(map(is_, values, _DEFAULTS)):
        return _NO_RULES, ()
    arrays, given = list(_NO_RULES), []
    for k, (field, value) in enumerate(zip(RULES, values, strict=True)):
        if value is not field.default:
            array = _read(axes, field, value)
            if (array[:64] != arrays[k]).any() or (array != arrays[k]).any():  # the first test spares a pass
                arrays[k] = array
                given.append(field.name)
    return arrays, tuple(given)


def read_resource(
    axes: Axes, capacity: object, overtime: object, unit_time: object, setup_time: object
) -> Resources:
    values = capacity, inf if overtime is None else overtime, unit_time, setup_time
    rows = {
        field.name: np.broadcast_to(
            _read(axes, field, value).ravel(), (1, axes.shape[field.varies.value])
        ).copy()
        for field, value in zip(RESOURCE, values, strict=True)
    }
    return Resources(**rows, committed=np.zeros((1, axes.shape[1])), names=None, families=None)


def _largest_lots(catalogue: Catalogue) -> Floats:
    tops = np.empty(len(catalogue.demand))
    largest_lots(catalogue, tops)
    return tops
