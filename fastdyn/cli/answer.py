"""Solving and answering, for the commands whose result is one table."""

import argparse
import json
from collections.abc import Iterable, Mapping
from typing import Any

from fastdyn.cli import console
from fastdyn.cli.wording import as_flags, speaking_of_flags
from fastdyn.core.loop import stop_on_interrupt
from fastdyn.core.result import USABLE, Result
from fastdyn.core.solve import Problem, R, solve
from fastdyn.report.layout import Row, aligned, percent


def solved(problem: Problem[R], args: argparse.Namespace, tol: float | None = None) -> tuple[R, bool]:
    """The result, and whether Ctrl-C cut it short."""
    limits = {"tol": tol if args.tol is None else args.tol, "max_iter": args.max_iter}
    with speaking_of_flags(), stop_on_interrupt() as interrupted:
        return solve(problem, progress=True, time_limit=args.time_limit, **limits), interrupted.is_set()


def figures(result: Result) -> dict[str, Any]:
    keys = "status", "objective", "bound", "gap", "method", "iterations"
    return {key: getattr(result, key) for key in keys} | {"message": as_flags(result.message)}


def conclude(
    args: argparse.Namespace, summary: Mapping[str, Any], rows: Iterable[Row], interrupted: bool
) -> int:
    """Print the answer, and return the exit code."""
    usable, rows = summary["status"] in USABLE, list(rows)
    if not usable and (paths := [path for path in (args.output, getattr(args, "plot", None)) if path]):
        console.note(f"there is no answer, so nothing was written to {' or '.join(paths)}")
    if summary["status"] != "optimal" and summary["gap"] is not None:
        rows.append(("Bound", f"{summary['bound']:,.10g}", f"gap {percent(summary['gap'])}"))
    console.show(
        json.dumps(summary, allow_nan=False) if args.json else f"{aligned(rows)}\n{summary['message']}"
    )
    return console.exit_code(usable, interrupted)
