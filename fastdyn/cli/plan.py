"""`fastdyn plan`: read, solve, write, and say what came of it."""

import argparse
import json
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from fastdyn.cli import console, plan_batches, plan_files, plan_problem, reading
from fastdyn.cli.wording import as_flags, flag_of, speaking_of_flags
from fastdyn.core.errors import InputError
from fastdyn.core.loop import stop_on_interrupt
from fastdyn.core.result import USABLE
from fastdyn.core.solve import solve
from fastdyn.core.threads import default_threads
from fastdyn.lotsizing.problem import LotSizing
from fastdyn.lotsizing.result import LotSizingResult
from fastdyn.report import summary
from fastdyn.report.digest import Digest

_LARGE = 1 << 20  # cells from which the summary is worked out while the plan is written


def run(args: argparse.Namespace) -> int:
    inputs = _inputs(args)
    if args.freeze and args.start is None:
        raise InputError(
            "--freeze keeps the first periods of an earlier plan; give that plan as --start PLAN"
        )
    if (code := plan_batches.attempt(args)) is not None:
        return code
    plan_files.check_paths(args, inputs)
    catalogue = reading.read(args)
    plan_files.check_size(args, catalogue)
    arguments, start = plan_problem.arguments(args, catalogue), plan_problem.start(args, catalogue)
    with speaking_of_flags():
        result, interrupted = _solve(LotSizing(**arguments), start, args)
    digest = Digest(result, as_flags(result.message), replanned=start is not None)
    if interrupted:
        console.note(
            "interrupted: " + ("this is the best plan so far" if digest.planned.any() else "no plan yet")
        )
    _write(args, digest)
    console.show(json.dumps(digest.figures, allow_nan=False) if args.json else summary.text(digest.figures))
    return console.exit_code(result.status in USABLE, interrupted)


def _inputs(args: argparse.Namespace) -> list[str]:
    given = (*reading.input_paths(args), args.start, args.capacity, args.overtime)
    paths = [path for path in given if isinstance(path, str)]
    if paths.count("-") > 1:
        raise InputError("only one file can come from standard input; give the others as paths")
    return paths


def _solve(problem: LotSizing, start: Any, args: argparse.Namespace) -> tuple[LotSizingResult, bool]:
    limits = {name: getattr(args, name) for name in ("tol", "max_iter", "time_limit", "threads")}
    options = _method_options(problem, args)
    with stop_on_interrupt() as interrupted:
        result = solve(problem, args.method, start=start, progress=True, **limits, **options)
    return result, interrupted.is_set()


def _method_options(problem: LotSizing, args: argparse.Namespace) -> dict[str, Any]:
    """The data decide what `auto` means, so a script may pass an option that today's method lacks."""
    method = problem._automatic() if args.method == "auto" else args.method
    options: dict[str, Any] = {}
    for name in ("freeze", "seed", "max_states"):
        if getattr(args, name) is None:
            continue
        if name in problem._methods()[method].options:
            options[name] = getattr(args, name)
        else:
            console.note(f"{flag_of(name)} has no effect on the method {method}")
    return options


def _write(args: argparse.Namespace, digest: Digest) -> None:
    if not digest.planned.any():
        if paths := [path for path in (args.output, args.report) if path]:
            console.note(f"there is no plan, so nothing was written to {' or '.join(paths)}")
        return
    large = digest.lots.size >= _LARGE and (args.threads or default_threads()) > 1
    with ThreadPoolExecutor(1) as pool:
        if large and plan_files.needs_only_lots(args.output):
            figures = pool.submit(lambda: digest.figures)
            plan_files.write_plan(args.output, digest)
            figures.result()
        elif args.output:
            plan_files.write_plan(args.output, digest)
    if args.report:
        plan_files.write_report(args.report, digest, args.file)
