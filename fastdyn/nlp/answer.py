"""What a search ends with, its words, and which of two such answers is the better."""

import math
from typing import NamedTuple

from fastdyn.core.checks import Floats
from fastdyn.core.loop import Loop
from fastdyn.core.result import Status
from fastdyn.nlp.optimality import KKT, Examination, Unexamined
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


def verdict(program: Program, found: Examination, stuck: bool, runaway: bool) -> tuple[Status, str]:
    """`stuck`: the violation is at a minimum. `runaway`: the objective falls without end."""
    kkt = found.kkt
    if not found.feasible:
        if not stuck:
            return by_values(False, kkt)
        why = (
            "The constraints contradict each other or the bounds"
            if program.affine
            else "No point nearby is feasible"
        )
        return Status.INFEASIBLE, f"{why}: one is broken by {kkt.feasibility:.3g} where they are best met."
    if runaway:
        return (
            Status.UNBOUNDED,
            "The objective went on improving past 1e18 times its scale. Add the missing limit.",
        )
    if not kkt.satisfied:
        return by_values(True, kkt)
    if found.better is not None:
        return Status.FEASIBLE, "the point is stationary, but a saddle or a maximum"
    return Status.LOCALLY_OPTIMAL, of_optimum(kkt)


def explained(answer: Answer, local: bool, loop: Loop) -> Answer:
    """With why the search ended, unless that was at a verdict. `local` is said of the method."""
    if answer.status == Status.INFEASIBLE and loop.stopped_by:  # it was about to look elsewhere
        status, message = by_values(False, answer.kkt)
        answer = answer._replace(status=status, message=message)
    if answer.status not in (Status.FAILED, Status.FEASIBLE):
        return answer
    if loop.stopped_by:
        status = Status.LIMIT_REACHED if answer.status == Status.FAILED else answer.status
        message = f"Stopped by {loop.stopped_by}: {answer.message}."
        return answer._replace(status=status, message=message, stopped=True)
    advice = (
        "Start nearer, or use a global method"
        if local
        else "Check that the functions are smooth, or start elsewhere"
    )
    return answer._replace(message=f"No further progress: {answer.message}. {advice}.")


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
