"""A solve of a control problem: the options, and the meshes that it goes through."""

import math
from functools import partial

import numpy as np

from fastdyn.core.checks import whole_number
from fastdyn.core.errors import InputError
from fastdyn.core.loop import Loop
from fastdyn.core.result import Status
from fastdyn.core.wording import argument
from fastdyn.nlp import methods
from fastdyn.ocp import grid as grids
from fastdyn.ocp.result import OptimalControlResult
from fastdyn.ocp.statement import Statement
from fastdyn.ocp.transcription import STEPS, Choices, Transcription

# For an infinite horizon without discount. A time constant of 1 has died down by the first cut,
# the doublings reach ones a thousand times as slow, and a smaller change is below the error of the steps.
FIRST_CUT, MOST_DOUBLINGS, SETTLED = 16.0, 10, 1e-5


def _solve_once(problem: Statement, choices: Choices, loop: Loop, start: object) -> OptimalControlResult:
    found = Transcription(problem, choices).solve(loop, start)
    if problem.endless or not problem.discrete:
        finer = choices._replace(steps=2 * choices.steps, reach=1.25 * choices.reach)
        found._refine = partial(_refined, problem, finer, loop.tol)
    return found


def _refined(problem: Statement, choices: Choices, tol: float | None, start: object) -> OptimalControlResult:
    with np.errstate(all="ignore"):
        return _solve_once(problem, choices, Loop(tol, None, None, None, None, False, None), start)


def _until_settled(problem: Statement, choices: Choices, loop: Loop) -> OptimalControlResult:
    """Without a discount nothing tells where to cut, so the horizon doubles until that changes nothing."""
    result = _solve_once(problem, choices, loop, loop.start)
    for _ in range(MOST_DOUBLINGS):
        if result.status != Status.LOCALLY_OPTIMAL or loop.stopped_by:
            break
        before, choices = result.objective, choices._replace(reach=2 * choices.reach)
        result = _solve_once(problem, choices, loop, result)
        if (
            before is not None
            and result.objective is not None
            and abs(result.objective - before) <= SETTLED * abs(before) + 1e-12
        ):
            return result
    if result.status == Status.LOCALLY_OPTIMAL:
        result.status = Status.FEASIBLE
        result.message = f"The objective had not settled by time {choices.reach:g}. Give a discount."
    return result


def choose(
    name: str,
    problem: Statement,
    steps: object = None,
    transcription: object = "collocation",
    **options: object,
) -> Choices:
    """From a method's name and the options of `fd.solve`."""
    if not isinstance(transcription, str) or transcription not in STEPS:
        raise InputError(f"transcription is {transcription!r:.60}. Use one of: {', '.join(STEPS)}.")
    if problem.discrete and steps is not None and steps != problem.horizon[0]:
        raise InputError(
            f"In discrete time the horizon is the number of steps. Leave out {argument('steps')}."
        )
    count = STEPS[transcription] if steps is None else whole_number("steps", steps, 1)
    cut = grids.CUT**2 if transcription == "single_shooting" else grids.CUT  # it has no tail
    reach = -math.log(cut) / problem.rate if problem.rate else FIRST_CUT
    return Choices(methods.algorithm(name, **options), transcription, count, reach)


def solve(
    name: str, problem: Statement, loop: Loop, *more: object, **options: object
) -> OptimalControlResult:
    choices = choose(name, problem, *more, **options)
    with np.errstate(all="ignore"):  # trial steps may leave a function's domain
        if problem.endless and not problem.rate:
            return _until_settled(problem, choices, loop)
        return _solve_once(problem, choices, loop, loop.start)
