"""Refining the mesh until the objective is as accurate as was asked.

Steps are cut into equal parts so that all have about the same estimated error. Once the estimate is small
enough, every step is halved and the problem solved again: only that change in the objective ends the search.
Invariant: each mesh keeps the points of the one before.
"""

from collections.abc import Callable

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.core.loop import Loop
from fastdyn.core.result import Status, words_of
from fastdyn.core.wording import argument
from fastdyn.ocp.error_estimate import Errors
from fastdyn.ocp.result import OptimalControlResult
from fastdyn.ocp.transcription import Choices, Solved, most_steps

COARSE = 1e-3  # the estimated relative error that draws a warning
MOST_STEPS, MOST_ROUNDS = 400_000, 20
MOST_PARTS = 12  # of a step in one round, as an estimate from a mesh that is far too coarse is rough
# Halving at least halves the error, so it is tried at this multiple of the target, and refining aims lower.
WORTH_HALVING, AIM = 1.8, 1.2
NEGLIGIBLE = (
    1e-11  # an error this far below the objective's slopes is rounding, even if the objective is zero
)


def warn_if_coarse(solved: Solved) -> None:
    result = solved.result
    most = COARSE * max(abs(result.objective or 0.0), 1e-6 * solved.scale)
    if (errors := solved.errors(most)) and errors.total > most:
        result._say(
            f"{words_of(result)} The mesh may be too coarse: a rough estimate of the objective's error is "
            f"{errors.total:.1g}. Give an {argument('accuracy')}, such as 1e-5, or more {argument('steps')}."
        )


def _parts(errors: Errors, reduction: float) -> np.ndarray:
    """Into how many to cut each step: the fewest in all that divide the sum of the shares by `reduction`."""
    p, total = errors.order, errors.shares.sum()
    if not total > 0:
        return np.full(len(errors.shares), 2)
    roots = (errors.shares / total) ** (1 / (p + 1))
    parts = np.minimum(roots * (reduction * roots.sum()) ** (1 / p), MOST_PARTS)
    padded = np.concatenate(((0.0,), parts, (0.0,))) / 2  # a switch or a layer may move to the next step
    return np.ceil(np.maximum.reduce([parts, padded[2:], padded[:-2], np.ones(len(parts))])).astype(int)


def _cut(times: Floats, parts: np.ndarray) -> Floats:
    ends = np.concatenate(((0,), np.cumsum(parts)))
    return np.interp(np.arange(ends[-1] + 1), ends, times)


def refine(
    solved: Solved, accuracy: float, loop: Loop, solve: Callable[[Choices, object], Solved]
) -> OptimalControlResult:
    """From a local optimum on the first mesh. `solve` takes a mesh and a start."""
    change, halved, cause = 0.0, False, f"{MOST_ROUNDS} refinements were not enough"
    most = min(MOST_STEPS, most_steps(solved.transcription.problem, solved.transcription.choices))
    for rounds in range(MOST_ROUNDS + 1):
        result, errors, times = solved.result, solved.errors(), solved.transcription.grid.times
        if errors is None or result.objective is None:
            return _short_of(result, accuracy, None, f"it was stopped by {loop.stopped_by}")
        target = max(accuracy * abs(result.objective), NEGLIGIBLE * solved.scale)
        error = max(errors.wary, change / 2)  # between what is left at order one and at order two
        if halved and error <= target:
            result.discretization_error = error
            figure = f"{error:.1g}"
            if error <= accuracy * abs(result.objective) and error:
                figure = f"{error / abs(result.objective):.1g} of it"
            remark = f"On {len(times) - 1:,} steps, the objective's error is estimated at {figure}."
            result._say(f"{words_of(result)} {remark}")
            return result
        halved = error <= WORTH_HALVING * target
        parts = np.full(len(times) - 1, 2) if halved else _parts(errors, error / (AIM * target))
        if parts.sum() > most:
            cause = f"the next mesh would have more than {most:,} steps"
        if loop.stopped_by:
            cause = f"it was stopped by {loop.stopped_by}"
        if loop.stopped_by or parts.sum() > most or rounds == MOST_ROUNDS:
            break
        finer = solve(solved.transcription.choices._replace(times=_cut(times, parts)), result)
        if finer.result.status != Status.LOCALLY_OPTIMAL or finer.result.objective is None:
            stopped = f"it was stopped by {loop.stopped_by}"
            cause = (
                stopped
                if loop.stopped_by
                else f"on {parts.sum():,} steps the status is {finer.result.status}"
            )
            break
        solved, change = finer, abs(finer.result.objective - result.objective) * halved
    return _short_of(result, accuracy, error, cause)


def _short_of(
    result: OptimalControlResult, accuracy: float, error: float | None, cause: str
) -> OptimalControlResult:
    result.status, result.discretization_error = Status.FEASIBLE, np.inf if error is None else error
    result._say(
        f"An {argument('accuracy')} of {accuracy:g} is not confirmed, as {cause}. "
        f"The plan is a local optimum on {len(result.times) - 1:,} steps"
        + ("." if error is None else f", whose error is estimated at {error:.1g}.")
    )
    return result
