"""A solve of a control problem: the options, and the meshes that it goes through."""

import math
from functools import partial

import numpy as np

from fastdyn.core.checks import real_number, whole_number
from fastdyn.core.errors import InputError
from fastdyn.core.loop import Loop
from fastdyn.core.result import Status
from fastdyn.core.wording import argument
from fastdyn.nlp import methods
from fastdyn.ocp import grid as grids
from fastdyn.ocp.refinement import refine, warn_if_coarse
from fastdyn.ocp.result import OptimalControlResult
from fastdyn.ocp.search import search
from fastdyn.ocp.statement import Statement
from fastdyn.ocp.transcription import STEPS, Choices, Solved, most_steps

# For an infinite horizon without discount. A time constant of 1 has died down by the first cut,
# the doublings reach ones a thousand times as slow, and a smaller change is below the error of the steps.
FIRST_CUT, MOST_DOUBLINGS, SETTLED = 16.0, 10, 1e-5
FINER = 8  # times the steps, if `accuracy` is given and the first mesh has no plan
LEAST_ACCURACY = 1e-12  # rounding in a sum over many steps is not much smaller


def _solve_once(problem: Statement, loop: Loop, choices: Choices, start: object) -> Solved:
    solved = search(problem, choices, loop, start)
    if problem.endless or not problem.discrete:
        finer = choices._replace(steps=2 * choices.steps, reach=1.25 * choices.reach)
        solved.result._refine = partial(_refined, problem, finer, loop.tol)
    return solved


def _refined(problem: Statement, choices: Choices, tol: float | None, start: object) -> OptimalControlResult:
    with np.errstate(all="ignore"):
        return search(problem, choices, Loop(tol, None, None, None, None, False, None), start).result


def _until_settled(problem: Statement, choices: Choices, loop: Loop, settled: float) -> Solved:
    """Without a discount nothing tells where to cut, so the horizon doubles until that changes nothing."""
    solved = _solve_once(problem, loop, choices, loop.start)
    for _ in range(MOST_DOUBLINGS):
        if solved.result.status != Status.LOCALLY_OPTIMAL or loop.stopped_by:
            break
        before, choices = solved.result.objective, choices._replace(reach=2 * choices.reach)
        solved = _solve_once(problem, loop, choices, solved.result)
        now = solved.result.objective
        if before is not None and now is not None and abs(now - before) <= settled * abs(before) + 1e-12:
            return solved
    if solved.result.status == Status.LOCALLY_OPTIMAL:
        solved.result.status = Status.FEASIBLE
        solved.result.message = f"The objective had not settled by time {choices.reach:g}. Give a discount."
    return solved


def choose(
    name: str,
    problem: Statement,
    steps: object = None,
    transcription: object = "collocation",
    **options: object,
) -> Choices:
    """From a method's name and the options of `fd.solve`, but for `accuracy`."""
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


def on_own_mesh(problem: Statement, choices: Choices, loop: Loop, settled: float = SETTLED) -> Solved:
    with np.errstate(all="ignore"):  # trial steps may leave a function's domain
        if problem.endless and not problem.rate:
            return _until_settled(problem, choices, loop, settled)
        return _solve_once(problem, loop, choices, loop.start)


def _accurately(problem: Statement, choices: Choices, loop: Loop, given: object) -> OptimalControlResult:
    if not LEAST_ACCURACY <= (accuracy := real_number("accuracy", given)) < 1:
        raise InputError(
            f"{argument('accuracy')} is {given!r}. Give a relative error from {LEAST_ACCURACY:g} to below 1, "
            "such as 1e-5."
        )
    if problem.rate:
        choices = choices._replace(reach=max(choices.reach, -math.log(accuracy / 10) / problem.rate))
    solved = on_own_mesh(problem, choices, loop, min(SETTLED, accuracy / 4))
    finer = choices._replace(steps=FINER * choices.steps)
    lost = solved.result.status in (Status.FAILED, Status.INFEASIBLE) and solved.transcription.built
    if lost and not (problem.discrete or loop.stopped_by) and finer.steps <= most_steps(problem, finer):
        solved = on_own_mesh(problem, finer, loop, min(SETTLED, accuracy / 4))
    if problem.discrete or solved.result.status != Status.LOCALLY_OPTIMAL:
        return solved.result
    return refine(solved, accuracy, loop, lambda mesh, start: search(problem, mesh, loop, start))


def solve(
    name: str, problem: Statement, loop: Loop, accuracy: object = None, **options: object
) -> OptimalControlResult:
    choices = choose(name, problem, **options)
    with np.errstate(all="ignore"):
        if accuracy is not None:
            return _accurately(problem, choices, loop, accuracy)
        solved = on_own_mesh(problem, choices, loop)
        if not problem.discrete and solved.result.status == Status.LOCALLY_OPTIMAL:
            warn_if_coarse(solved)
        return solved.result
