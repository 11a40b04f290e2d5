"""Compare with peers, and print each figure beside its target."""

import argparse
import sys

from bench import (
    capacity,
    command,
    factory,
    first_solves,
    hock_schittkowski,
    large_nlp,
    lot_rules,
    lots,
    lp,
    lp_planning,
    models,
    netlib,
    nlp,
    ocp,
    outputs,
    plate,
    predictive,
    propoi,
    start,
    storage,
    streaming,
)
from bench.measure import HEADER
from bench.page import PAGE, with_table

GROUPS = {
    "linear": lots.linear,
    "concave": lots.concave,
    "rules": lots.rules,
    "lot-rules": lot_rules.lot_rules,
    "best-effort": lots.best_effort,
    "command": command.rows,
    "first-run": start.rows,
    "compile": start.every_kernel,
    "outputs": outputs.rows,
    "capacity": capacity.rows,
    "capacity-x": capacity.x_instances,
    "lines": capacity.lines,
    "factory": factory.rows,
    "factory-sets": factory.public_sets,
    "factory-highs": factory.beside_highs,
    "lp": lp.rows,
    "lp-planning": lp_planning.rows,
    "netlib": netlib.rows,
    "propoi": propoi.rows,
    "storage": storage.rows,
    "nlp": nlp.rows,
    "large-nlp": large_nlp.rows,
    "hock-schittkowski": hock_schittkowski.rows,
    "ocp": ocp.rows,
    "control-first": first_solves.rows,
    "control-classics": first_solves.others,
    "predictive": predictive.rows,
    "models": models.rows,
    "plate": plate.rows,
    "streaming": streaming.rows,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"any of {', '.join(GROUPS)}; by default all")
    parser.add_argument("--write", action="store_true", help="put the figures into docs/performance.md")
    arguments = parser.parse_args()
    groups = arguments.groups or list(GROUPS)
    if unknown := set(groups) - set(GROUPS):
        parser.error(f"there is no group {unknown.pop()}; use {', '.join(GROUPS)}")
    missed = False
    for name in groups:
        print(f"\n### {name}\n\n{HEADER}", flush=True)
        try:
            rows = []
            for row in GROUPS[name]():
                print(row, flush=True)
                rows.append(row)
                missed |= row.met is not None and not row.met
            if arguments.write:
                PAGE.write_text(with_table(PAGE.read_text("utf-8"), name, rows), "utf-8")
        except (ModuleNotFoundError, FileNotFoundError) as error:
            print(f"{name} is incomplete: {error}. See docs/performance.md.", file=sys.stderr)
            missed = True
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
