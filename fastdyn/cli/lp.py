"""`fastdyn lp`: solve an MPS file."""

import argparse

from fastdyn.cli import answer, console
from fastdyn.lp.program import LinearProgram
from fastdyn.tables import atomic, figures
from fastdyn.tables.grid import count
from fastdyn.tables.mps import read_mps


def run(args: argparse.Namespace) -> int:
    if args.output is not None:
        atomic.check_targets({"-o": args.output}, [args.file])
        figures.kind_of("-o", args.output)
    rows = read_mps(args.file, relax=args.relax)._rows
    rows = rows._replace(maximize=rows.maximize or args.maximize)
    result, interrupted = answer.solved(LinearProgram._from_rows(rows), args)
    summary = answer.figures(result) | {"variables": len(rows.c), "rows": rows.A.shape[0]}
    lines = [
        ("Status", str(result.status), f"{count(len(rows.c), 'variable')}, {count(rows.A.shape[0], 'row')}")
    ]
    if result.objective is not None:
        lines.append(("Objective", f"{result.objective:,.8g}", "maximised" if rows.maximize else "minimised"))
        if args.output:
            table = {"variable": rows.names, "value": result.x, "reduced_cost": result.reduced_costs}
            figures.write_table(args.output, table, summary)
            console.note(f"wrote {count(len(rows.c), 'variable')} to {args.output}")
    return answer.conclude(args, summary, lines, interrupted)
