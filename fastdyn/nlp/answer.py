"""What a search ends with, and which of two such answers is the better."""

import math
from typing import NamedTuple

from fastdyn.core.checks import Floats
from fastdyn.core.result import Status
from fastdyn.nlp.optimality import KKT, Unexamined
from fastdyn.nlp.program import Program


class Answer(NamedTuple):
    """In the user's units."""

    status: Status
    message: str
    x: Floats
    f: float
    kkt: KKT
    stopped: bool = False  # whether a limit came before a verdict


def by_values(feasible: bool, kkt: KKT) -> tuple[Status, str]:
    if feasible:
        return Status.FEASIBLE, "the point is feasible, but not shown to be a minimum"
    if kkt.feasibility > 0:
        return Status.FAILED, f"a constraint is still broken by {kkt.feasibility:.3g}"
    return Status.FAILED, "the point is not shown to be feasible"


def of_optimum(kkt: KKT) -> str:
    if kkt.second_order == "sufficient":
        return "A strict local optimum."
    return "A local optimum, as far as derivatives tell: it is flat in some direction."


def unexamined(program: Program, x: Floats, stack: Floats | None = None) -> Answer:
    """x and its values, if they are known, are in the user's units."""
    f, broken = (
        (math.nan, math.nan)
        if stack is None
        else (stack.item(0), program.violation(stack[1:]).max(initial=0.0))
    )
    kkt = Unexamined(len(x), len(program.equal), float(broken))
    return Answer(*by_values(broken == 0, kkt), x, f, kkt)


_RANKS = Status.FAILED, Status.INFEASIBLE, Status.FEASIBLE, Status.LOCALLY_OPTIMAL, Status.UNBOUNDED


def beats(new: Answer, old: Answer, doubt: float) -> bool:
    ranks = _RANKS.index(new.status), _RANKS.index(old.status)
    if min(ranks) >= 2 and abs(new.f - old.f) > 100 * doubt + 1e-6 * abs(old.f):
        return new.f < old.f
    return ranks[0] > ranks[1] or (
        ranks[0] == ranks[1] and (ranks[0] >= 2 or new.kkt.feasibility <= old.kkt.feasibility)
    )
