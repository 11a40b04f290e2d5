"""`fastdyn plan`: read, solve, write, and say what came of it."""

import argparse
import json
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from fastdyn.cli import console
from fastdyn.cli.options import files
from fastdyn.cli.plan import batches, exceptions, outputs, problem, workbook
from fastdyn.core.errors import InputError
from fastdyn.core.loop import stop_on_interrupt
from fastdyn.core.result import USABLE, Status
from fastdyn.core.solve import solve
from fastdyn.core.threads import compile_ahead, default_threads
from fastdyn.core.wording import flag_of
from fastdyn.lotsizing import methods
from fastdyn.lotsizing.problem import data_of
from fastdyn.lotsizing.summary import Figures, exception_table
from fastdyn.report import summary
from fastdyn.report.digest import Digest
from fastdyn.streaming.settings import Settings
from fastdyn.tables.writers.exceptions import with_keys
from fastdyn_kernels.lotsizing.uncapacitated.heuristics import cost_rules
from fastdyn_kernels.lotsizing.uncapacitated.planning_horizon import planning_horizons

_LARGE = 1 << 20  # cells from which the summary is worked out while the plan is written


def run(args: argparse.Namespace) -> int:
    unread = workbook.assign_sheets(args) if args.all_sheets else []
    inputs = _inputs(args)
    exceptions.check(args, inputs)
    problem.check(args)
    if args.freeze and args.start is None:
        raise InputError(
            "--freeze keeps the first periods of an earlier plan; give that plan as --start PLAN"
        )
    given = {
        name: own
        for name in ("tol", "max_iter", *methods.OPTIONS)
        if (own := getattr(args, name)) is not None
    }
    settings, interrupted = Settings({}, args.method, given, args.time_limit), False
    if (figures := batches.attempt(args, settings)) is None:
        figures, interrupted = _whole(args, settings, inputs, unread)
    for name in sorted(given.keys() - methods.options_for(figures["method"], given).keys()):
        console.tell(f"{flag_of(name)} has no effect on the method {figures['method']}")
    console.show(json.dumps(figures, allow_nan=False) if args.json else summary.text(figures))
    if figures["status"] == Status.BEST_EFFORT:
        return console.WITH_EXCEPTIONS
    return console.exit_code(figures["status"] in USABLE, interrupted)


def _inputs(args: argparse.Namespace) -> list[str]:
    given = (
        *files.input_paths(args),
        args.start,
        args.capacity,
        args.overtime,
        args.setup,
        args.holding,
        args.unit,
    )
    paths = [path for path in given if isinstance(path, str)]
    if paths.count("-") > 1:
        raise InputError("only one file can come from standard input; give the others as paths")
    return paths


def _whole(
    args: argparse.Namespace, settings: Settings, inputs: list[str], unread: list[str]
) -> tuple[Figures, bool]:
    """The figures, and whether Ctrl-C cut the solve short."""
    outputs.check_paths(args, inputs)
    with console.recorded() as notes:
        console.note(*unread)
        table = files.read(args)
        outputs.check_size(args, table)
        lot_sizing, start = problem.whole(args, table), problem.start(args, table)
    method = methods.automatic(data_of(lot_sizing)) if args.method == "auto" else args.method
    options: dict[str, Any] = methods.options_for(method, settings.options)
    if method == "fast_wagner_whitin" and data_of(lot_sizing).is_linear:  # for the summary, and the report
        compile_ahead([cost_rules, *[planning_horizons] * bool(args.report or args.start)], args.threads)
    with stop_on_interrupt() as interrupted:
        result = solve(
            lot_sizing,
            method,
            start=start,
            progress=True,
            time_limit=args.time_limit,
            threads=args.threads,
            **options,
        )
    digest = Digest(
        result,
        args.flags,
        start is not None,
        notes,
        timeline=table.timeline,
        files=outputs.files_read(args),
        in_hours=table.factory is not None and table.factory.in_hours,
    )
    some = digest.solution.planned.any()
    if interrupted.is_set():
        console.tell("interrupted: " + ("this is the best plan so far" if some else "no plan yet"))
    if some:
        _write(args, digest)
    else:
        outputs.note_nothing_written(args)
    return digest.figures, interrupted.is_set()


def _write(args: argparse.Namespace, digest: Digest) -> None:
    large = digest.solution.lots.size >= _LARGE and (args.threads or default_threads()) > 1
    with ThreadPoolExecutor(1) as pool:
        if large and outputs.needs_only_lots(args.output):
            figures = pool.submit(lambda: digest.figures)
            outputs.write_plan(args.output, digest)
            figures.result()
        elif args.output:
            outputs.write_plan(args.output, digest)
    if args.exceptions:
        table = exception_table(digest.summary.exceptions, digest.periods)
        exceptions.write(args.exceptions, with_keys(table, digest.products))
    if args.report:
        outputs.write_report(args.report, digest, args.file)
