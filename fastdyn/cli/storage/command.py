"""`fastdyn storage`: read, solve, write, and say what came of it."""

import argparse
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fastdyn.cli import console, single_table
from fastdyn.cli.storage import bill, problem, series
from fastdyn.cli.storage.site import Site
from fastdyn.core.loop import Loop, stop_on_interrupt
from fastdyn.core.result import Status, relative_gap
from fastdyn.core.solve import solve
from fastdyn.core.wording import as_flags, count
from fastdyn.lp.dynamic import DynamicLP
from fastdyn.lp.dynamic_result import DynamicLPResult, conflict_of
from fastdyn.lp.faults import CYCLE
from fastdyn.lp.storage.directions import least_bill
from fastdyn.lp.storage.stores import Battery, Reservoir
from fastdyn.report.layout import Row, amount, money, percent
from fastdyn.tables.notes import warnings_in

_TOL = 1e-10  # so that the table's seven digits are right
_TOTALS = ("charge", "discharge", "inflow", "loss", "demand", "release", "shortage", "spill")
_METERED = ("load", "generation", "curtailed", "import", "export")
_KINDS = {"battery": "a battery", "meter": "a battery behind a meter", "reservoir": "a reservoir"}

Columns = dict[str, np.ndarray]


class _Answer(NamedTuple):
    result: DynamicLPResult
    summary: dict[str, Any]
    columns: Columns | None
    interrupted: bool


def run(args: argparse.Namespace) -> int:
    single_table.check_outputs(
        args, [args.file, *filter(None, [problem.demand_path(args)]), *series.paths(args)]
    )
    with console.recorded() as notes:
        store, labels = problem.read(args)
    answer = _behind_meter(store, labels, args) if isinstance(store, Site) else _alone(store, args)
    result, summary, columns, interrupted = answer
    summary |= {"steps": len(labels), "warnings": [as_flags(note) for note in warnings_in(notes)]}
    kind = _KINDS[summary["kind"]]
    rows = [("Status", str(summary["status"]), f"{kind} over {count(len(labels), 'step')}")]
    if columns is None:
        summary["message"] = _why_none(result, args, labels) or summary["message"]
    else:
        if summary["bound"] is not None and summary["objective"]:  # rounding may have stepped over the bound
            nearer = max if summary["kind"] == "battery" else min
            summary["bound"] = nearer(summary["bound"], summary["objective"])
            summary["gap"] = relative_gap(summary["objective"], summary["bound"])
        summary |= _totals(columns)
        if not isinstance(store, Reservoir):
            summary |= _size(store.meter.battery if isinstance(store, Site) else store, result)
        rows += _rows(summary, args)
        if summary.get("simultaneous"):
            summary["message"] += _warning(summary, labels[columns["simultaneous"].argmax()])
        single_table.write(args, {"period": labels, **columns}, summary, count(len(labels), "step"))
        if args.plot:
            name, figure, _ = next((row for row in rows if row[0] == "Saving"), rows[1])
            _plot(args.plot, columns, labels, f"{kind[2:].capitalize()}: {name.lower()} {figure}")
    return single_table.conclude(args, summary, rows, interrupted, bill.table(summary))


def _alone(store: Battery | Reservoir, args: argparse.Namespace) -> _Answer:
    result, interrupted = single_table.solved(store.problem(), args, _TOL)
    summary, columns = single_table.figures(result, args), None
    summary["kind"] = "battery" if isinstance(store, Battery) else "reservoir"
    if result.objective is not None:
        columns, summary["objective"] = store.schedule(result)
    return _Answer(result, summary, columns, interrupted)


def _behind_meter(site: Site, labels: list[str], args: argparse.Namespace) -> _Answer:
    loop, meter = Loop(args.tol or _TOL, args.max_iter, args.time_limit, None, None, False, None), site.meter

    def within_limits(program: DynamicLP) -> DynamicLPResult:
        return solve(
            program, progress=True, tol=loop.tol, max_iter=loop.max_iter, time_limit=loop.phase(1).time_limit
        )

    with stop_on_interrupt() as interrupt:
        outcome, interrupted = least_bill(meter, within_limits, loop), interrupt.is_set()
    summary: dict[str, Any] = single_table.figures(outcome.result, args) | {
        "kind": "meter",
        "two_way_steps": int(meter.two_way.sum()),
    }
    summary |= {"status": outcome.status, "bound": outcome.bound, "iterations": outcome.iterations}
    if not (found := outcome.schedule):
        return _Answer(outcome.result, summary, None, interrupted)
    summary |= bill.figures(site, found.net, found.total)
    summary |= {"objective": found.total, "gap": relative_gap(found.total, outcome.bound)}
    if steps := summary["two_way_steps"]:
        summary["message"] = bill.on_directions(outcome, steps, labels[meter.two_way.argmax()])
        if outcome.status != Status.OPTIMAL and (interrupted or loop.overdue()):
            summary["message"] += (
                f" The search was stopped by {'an interrupt' if interrupted else '--time-limit'}."
            )
    return _Answer(outcome.result, summary, found.columns, interrupted)


def _why_none(result: DynamicLPResult, args: argparse.Namespace, labels: list[str]) -> str:
    if result.status == Status.UNBOUNDED:
        return "Every larger battery earns more than it costs. Give the largest as --capacity or --rate."
    if (conflict := conflict_of(result)) is None:
        return ""
    if conflict.kind == CYCLE:
        return (
            "No schedule exists: more is lost than flows in, so the level cannot return. Leave out --cyclic."
        )
    t = conflict.stage
    flag = "--closing" if t == len(labels) - 1 and args.closing > args.minimum else "--minimum"
    return f"No schedule exists: the level cannot reach {flag} in step {labels[t]}. Lower it."


def _totals(columns: Columns) -> dict[str, Any]:
    totals: dict[str, Any] = {
        name: float(columns[name].sum()) for name in _TOTALS + _METERED if name in columns
    }
    totals["closing"] = float(columns["level"][-1])
    if "simultaneous" in columns:
        return totals | {"simultaneous": int(columns["simultaneous"].sum())}
    return totals | {"short_steps": int((columns["shortage"] > 1e-4 * columns["demand"]).sum())}


def _size(battery: Battery, result: DynamicLPResult) -> dict[str, float]:
    return battery.sizes(result) | {"size_cost": battery.cost(result)} if battery.costs else {}


def _warning(summary: dict[str, Any], first: str) -> str:
    why = "to be paid for its losses at a negative price. One that cannot do so earns less"
    if summary["kind"] == "meter":
        why = "to waste energy that is worth less than nothing. One that cannot do so may save less"
    steps = count(summary["simultaneous"], "step")
    return f"\nIn {steps}, first {first}, the battery charges and discharges at once, {why}."


def _rows(summary: dict[str, Any], args: argparse.Namespace) -> Iterator[Row]:
    if summary["kind"] == "reservoir":
        if args.squared:
            yield "Squared shortage", money(summary["objective"]), ""
        share = percent(summary["shortage"] / (summary["demand"] or 1.0))
        yield (
            "Shortage",
            amount(summary["shortage"]),
            f"{share} of demand, in {count(summary['short_steps'], 'step')}",
        )
        yield "Released", amount(summary["release"]), ""
        yield "Spilled", amount(summary["spill"]), ""
    else:
        if summary["kind"] == "meter":
            yield from bill.rows(summary)
        else:
            yield (
                "Profit",
                money(summary["objective"]),
                "after the cost of the size" * ("size_cost" in summary),
            )
        for name in "capacity", "rate":
            if name in summary:
                yield name.capitalize(), amount(summary[name]), "chosen"
        if "size_cost" in summary:
            yield "Cost of the size", money(summary["size_cost"]), "during these steps"
        yield "Charged", amount(summary["charge"]), ""
        yield "Discharged", amount(summary["discharge"]), ""
    yield "Closing level", amount(summary["closing"]), "and the opening level" * args.cyclic


def _plot(path: str, columns: Columns, labels: list[str], title: str) -> None:
    from fastdyn.report.plot_lp import draw_panels

    def panel(*names: str) -> Columns:
        return {name.lstrip("-"): columns[name.lstrip("-")] * (-1 if name[0] == "-" else 1) for name in names}

    if "load" in columns:
        panels = {"prices": panel("price", "export_price"), "the site, a step": panel("load", "generation")}
        panels |= {"the meter": panel("import", "-export"), "the battery": panel("charge", "-discharge")}
    elif "price" in columns:
        panels = {"price": panel("price"), "energy a step": panel("charge", "-discharge")}
    else:
        panels = {"inflow and spill": panel("inflow", "spill"), "supply": panel("demand", "shortage")}
    panels["level"] = panel("level")
    single_table.draw(path, lambda figure: draw_panels(figure, title, panels, labels))
