"""The constrained problems of Hock and Schittkowski (1981), as S2MPJ in the optiprofiler package has them."""

import re
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize

import fastdyn as fd
from bench.measure import Row

FEASIBLE, CLOSE = 1e-6, 1e-5
METHODS = {"sqp": fd.nlp.sqp, "interior_point": fd.nlp.interior_point, "SLSQP": "SLSQP"}
KINDS = "solved", "worse", "failed", "infeasible"


class Run(NamedTuple):
    success: bool
    objective: float
    violation: float
    functions: int
    gradients: int


def names() -> list[str]:
    from optiprofiler.problem_libs.s2mpj import s2mpj_select

    found = s2mpj_select({"ptype": "ln", "maxdim": 100})
    return sorted((name for name in found if re.fullmatch(r"HS\d+", name)), key=lambda name: int(name[2:]))


def load(name: str) -> Any:
    from optiprofiler.problem_libs.s2mpj import s2mpj_load

    return s2mpj_load(name)


def run(p: Any, method: Any) -> Run:
    """Through `minimize`, from the standard start, with first derivatives only and default options."""
    constraints = [
        LinearConstraint(p.aub, -np.inf, p.bub) if p.m_linear_ub else None,
        LinearConstraint(p.aeq, p.beq, p.beq) if p.m_linear_eq else None,
        NonlinearConstraint(p.cub, -np.inf, 0, jac=p.jcub) if p.m_nonlinear_ub else None,
        NonlinearConstraint(p.ceq, 0, 0, jac=p.jceq) if p.m_nonlinear_eq else None,
    ]
    with warnings.catch_warnings(action="ignore"):
        given = {"jac": p.grad, "bounds": Bounds(p.xl, p.xu), "constraints": [c for c in constraints if c]}
        found = minimize(p.fun, p.x0, method=method, **given)
    return Run(bool(found.success), float(p.fun(found.x)), float(p.maxcv(found.x)), found.nfev, found.njev)


def outcome(run: Run, best: float) -> str:
    """Beside the best feasible objective that any solver found."""
    if not run.success:
        return "failed"
    if not run.violation <= FEASIBLE:
        return "infeasible"
    return "solved" if run.objective <= best + CLOSE * max(1.0, abs(best)) else "worse"


def compare(name: str) -> tuple[float, dict[str, Run]]:
    p = load(name)
    runs = {label: run(p, method) for label, method in METHODS.items()}
    return min((own.objective for own in runs.values() if own.violation <= FEASIBLE), default=np.inf), runs


def rows() -> Iterator[Row]:
    """The counts of each outcome. The table of all problems is printed after them."""
    table = {name: compare(name) for name in names()}
    outcomes = {
        label: {name: outcome(runs[label], best) for name, (best, runs) in table.items()} for label in METHODS
    }

    def tally(label: str) -> tuple[int, str]:
        found = list(outcomes[label].values())
        return found.count("solved"), ", ".join(
            f"{found.count(kind)} {kind}" for kind in KINDS if kind in found
        )

    for label in "sqp", "interior_point":
        (solved, words), theirs = tally(label), f"SLSQP: {tally('SLSQP')[1]}"
        met = solved >= 102 and "infeasible" not in outcomes[label].values()
        yield Row(f"{label}, {len(table)} problems", words, theirs, "", "≥ 102, none infeasible", met)
    print("\n| problem | best objective | " + " | ".join(METHODS) + " |\n" + "| --- " * 5 + "|")
    for name, (best, runs) in table.items():
        marks = ["" if own[name] == "solved" else f" **{own[name]}**" for own in outcomes.values()]
        cells = [
            f"{run.functions} / {run.gradients}{mark}" for run, mark in zip(runs.values(), marks, strict=True)
        ]
        print(f"| {name} | {best:.7g} | " + " | ".join(cells) + " |")
