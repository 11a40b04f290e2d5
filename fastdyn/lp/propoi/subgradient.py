"""Propoi's dual method: move the prices until the dual function is least, and find their plan.

Propoi, "Generalized gradient method for dynamic linear programming". Its own step has a diminishing length.
Polyak's, "Minimization of unsmooth functionals" (1969), aims at a target value that adapts. The default is in
`proximal`.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.core.deadline import Overdue, Pace
from fastdyn.core.errors import InputError
from fastdyn.core.loop import Figures, Loop
from fastdyn.core.result import Status
from fastdyn.lp.interior.staged import standard_form
from fastdyn.lp.judging.verdict import GRACE, Verdict, decide, side_loop
from fastdyn.lp.model import Model
from fastdyn.lp.propoi.dual_function import DualFunction
from fastdyn.lp.propoi.implied import with_implied_bounds
from fastdyn.lp.propoi.proximal import ProximalSteps
from fastdyn.lp.propoi.recovery import Decisions, recover, tally
from fastdyn.lp.standard import FAR, Quality, Standard, dot
from fastdyn_kernels.lp.dual import DEPTH, MARK, SLACK

STEP_RULES = ("proximal", "polyak", "diminishing")
_STEPS, _WORK = 100, 20_000_000  # in one iteration, and the most matrix entries that they may visit
_WINDOW, _PROGRESS = 20, 1e-5  # with less relative gain in so many iterations, the recovery is the faster way
_MOST_ITERATIONS = 2000  # a backstop, as diminishing steps gain a little for ever


def _subgradient_steps(
    function: DualFunction, problem: Standard, polyak: bool, ended: bool
) -> Iterator[Figures]:
    model, state, values = function.model, function.state, []
    steps = min(_STEPS, _WORK // (model.T * (model.n + model.r) * (model.n + model.rows)) + 1)
    size, state[MARK] = np.sqrt(np.square(function.table[SLACK]).sum()), function.value
    state[DEPTH] = 0.1 * size if polyak else 1.0
    for _ in range(_MOST_ITERATIONS):
        ended = ended or function.descend(steps, polyak)
        if function.value < np.inf:
            values.append(function.value)
            decided = Decisions.of(problem, function.at_best(problem)[1]).decided
            yield {"bound": model.unit * function.value, "decided": decided}
        stalled = len(values) > _WINDOW and values[-_WINDOW] - values[-1] <= _PROGRESS * abs(values[-1])
        if ended or (stalled and (not polyak or state[DEPTH] <= _PROGRESS * (1 + abs(values[-1])))):
            return


def _move_prices(
    function: DualFunction, problem: Standard, loop: Loop, tol: float, step: str
) -> ProximalSteps | None:
    """Returns the proximal steps, if any were taken."""
    proximal = None
    with suppress(Overdue):
        z = np.zeros_like(problem.c) if loop.start is None else function.start_from(loop.start, problem)
        ended = function.descend(1, False)  # a step of length 0, for the sizes of value and subgradient
        if step != "proximal" or (ended and not function.table[SLACK].any()):
            loop.run(_subgradient_steps(function, problem, step == "polyak", ended))
        else:
            y = None if loop.start is None or function.value == np.inf else function.at_best(problem)[1]
            proximal = ProximalSteps(function, problem, z, y)
            loop.run(proximal.steps(tol))
    return proximal


def subgradient(model: Model, loop: Loop, tol: float, step: str = "proximal") -> tuple[Verdict, str]:
    if not isinstance(step, str) or step not in STEP_RULES:
        raise InputError(f"There is no step rule {step!r}. Use one of: {', '.join(STEP_RULES)}.")
    if model.curved:
        raise InputError('Method subgradient does not handle a quadratic cost. Use method="auto".')
    with np.errstate(all="ignore"):  # infinite bounds take part in the arithmetic, and results are checked
        model = with_implied_bounds(model, pace := Pace(loop))
        problem = standard_form(model, pace)
        function = DualFunction(model, problem.pace)
        if not function.has_stage_sets() or (problem.low > problem.high).any():
            return _without_stage_sets(problem, loop, tol)
        return _conclude(function, problem, _move_prices(function, problem, loop, tol, step), loop, tol)


def _without_stage_sets(problem: Standard, loop: Loop, tol: float) -> tuple[Verdict, str]:
    """The simplex method's tolerances prove nothing, so a certificate is needed."""
    status = decide(problem.without_objective(), tol, aside := side_loop(loop)).status
    if status in (Status.INFEASIBLE, Status.LIMIT_REACHED):
        loop.stopped_by = aside.stopped_by
        return Verdict(status), ""
    return Verdict(Status.FAILED), 'A stage\'s set of controls seems empty; use method="interior_point".'


def _conclude(
    function: DualFunction, problem: Standard, proximal: ProximalSteps | None, loop: Loop, tol: float
) -> tuple[Verdict, str]:
    found, remark = Verdict(Status.LIMIT_REACHED), ""
    if function.value == np.inf and loop.stopped_by:
        return found, ""
    if function.value == np.inf:
        remark = 'The sweeps overflow; method="interior_point" copes with unstable systems.'
        return Verdict(Status.FAILED), remark
    problem.pace.allow(GRACE)
    if proximal and proximal.proof:
        return proximal.proof, _alone(problem, proximal.decisions)
    z, y = function.at_best(problem)
    z, decisions = (proximal.z, proximal.decisions) if proximal else (z, Decisions.of(problem, y))
    quality = _judged(function.model, problem, z, y, tol)
    if quality.within(tol):
        return Verdict(Status.OPTIMAL, z, y, quality), _alone(problem, decisions)
    if not loop.stopped_by:
        with suppress(Overdue):
            found, remark = recover(problem, y, decisions, tol, loop)
    if found.status in (Status.OPTIMAL, Status.INFEASIBLE):
        return found, remark
    if found.quality and (not quality.feasible or found.quality.objective < quality.objective):
        return Verdict(Status.FEASIBLE, found.z, y, found.quality._replace(bound=quality.bound)), remark
    if quality.feasible:
        return Verdict(Status.FEASIBLE, z, y, quality), ""
    return Verdict(found.status, None, y, quality), ""


def _alone(problem: Standard, decisions: Decisions) -> str:
    return f"{tally(problem, decisions.clear)}, and the interior point method took no part."


def _judged(model: Model, problem: Standard, z: Floats, y: Floats, tol: float) -> Quality:
    """The bound is checked like any other, and not the sweep's own."""
    quality = problem.quality(z, y, tol)
    if np.abs(model.split(z)[0]).max() < FAR:
        return quality
    # With controls at wide bounds, a breach is lost among the rows' terms, and the bound loses digits.
    terms = problem.C.absolute().add_transposed(np.abs(y), np.abs(problem.c))
    return quality._replace(feasible=False, bound=quality.bound - 1e-15 * dot(terms, np.abs(z)))
