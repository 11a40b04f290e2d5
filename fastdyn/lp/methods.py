"""The methods for dynamic LPs."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

from fastdyn.core.deadline import Overdue, Pace
from fastdyn.core.errors import InputError
from fastdyn.core.loop import Loop
from fastdyn.core.result import Status
from fastdyn.core.solve import Method
from fastdyn.lp import faults
from fastdyn.lp.dynamic_result import DynamicLPResult
from fastdyn.lp.interior.staged import standard_form
from fastdyn.lp.judging.verdict import TOL, Attempt, Verdict, decide, in_best_units, words
from fastdyn.lp.model import Model
from fastdyn.lp.propoi.subgradient import subgradient
from fastdyn.lp.scaling import Wide

P = TypeVar("P")
_Run = Callable[..., tuple[Verdict, str]]  # the text is a remark for the message
_MOST_DENSE = 2_000_000_000


def _interior_point(model: Model, loop: Loop, tol: float) -> tuple[Verdict, str]:
    return decide(standard_form(model, Pace(loop)), tol, loop), ""


RUNS: dict[str, _Run] = {"interior_point": _interior_point, "subgradient": subgradient}


def check(name: str, model: Model, loop: Loop) -> None:
    """Refuse what the method cannot do."""
    if name == "interior_point":
        if loop.start is not None:
            raise InputError("Method interior_point chooses its own starting point. Leave out start.")
        return
    border, size = model.border, model.n + model.r
    features = {"cyclic": border.cyclic, "E": border.z_cost, "f_total": border.f_total}
    if given := [name for name, own in features.items() if len(own)]:
        raise InputError(f'Method subgradient does not handle {" or ".join(given)}. Use method="auto".')
    stages = max(block.values.shape[1] for block in model.blocks)
    if (count := stages * size * (model.n + model.rows)) > _MOST_DENSE:
        raise InputError(
            f"Method subgradient works on dense stages, which would have {count:,} entries; the limit is "
            f'{_MOST_DENSE:,}. Use method="auto".'
        )


def answer(name: str, method: _Run, model: Model, loop: Loop, **options: object) -> DynamicLPResult:
    conflict, tol = None, TOL if loop.tol is None else loop.tol

    def attempt(scaled: Model) -> Attempt[tuple[Model, str]]:
        verdict, remark = method(scaled, loop, tol, **options)
        return Attempt(verdict, scaled.unit, (scaled, remark))

    def again(wide: Wide) -> Attempt[tuple[Model, str]] | None:
        return attempt(model.in_units_for(wide)) if model.has_wide_limits() else None

    best = Attempt(Verdict(Status.LIMIT_REACHED), model.unit, (model, ""))
    with suppress(Overdue):
        best = attempt(model)
        best = in_best_units(best, again, tol, loop)
    verdict, _, (model, remark) = best
    if verdict.status == Status.INFEASIBLE:
        conflict = faults.first_conflict(model, loop)
        message = faults.infeasible(conflict)
    elif verdict.status == Status.UNBOUNDED and verdict.ray is not None:
        message = faults.unbounded(model, verdict.ray)
    else:
        message = f"{words(verdict, loop)} {remark}".strip()
    return DynamicLPResult(model, verdict, name, loop, message, conflict)


def table(model_of: Callable[[P], Model]) -> dict[str, Method]:
    """The methods for a problem that holds a model."""

    def run(name: str, problem: P, loop: Loop, **options: object) -> DynamicLPResult:
        check(name, model := model_of(problem), loop)
        return answer(name, RUNS[name], model, loop, **options)

    return {
        "subgradient": Method(partial(run, "subgradient"), ("step",)),
        "interior_point": Method(partial(run, "interior_point")),
    }
