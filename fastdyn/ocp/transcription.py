"""From a control problem to a Program on one mesh, through a method, and back."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.core.deadline import Overdue, Watch
from fastdyn.core.errors import InputError
from fastdyn.core.loop import Loop
from fastdyn.core.result import USABLE, Status
from fastdyn.nlp.answer import Answer
from fastdyn.nlp.driver import Algorithm, drive
from fastdyn.nlp.linalg.matrices import MOST_DENSE
from fastdyn.nlp.optimality import Unexamined
from fastdyn.nlp.result import of_differences
from fastdyn.ocp import grid as grids
from fastdyn.ocp import initial_guess, path_rows, stages
from fastdyn.ocp.end import End, TerminalCost
from fastdyn.ocp.error_estimate import Errors, Optimum, estimate
from fastdyn.ocp.full_discretization import FullDiscretization, windows
from fastdyn.ocp.grid import Grid
from fastdyn.ocp.initial_guess import Course, Prices
from fastdyn.ocp.limits import Limits
from fastdyn.ocp.result import OptimalControlResult
from fastdyn.ocp.scaling import Units
from fastdyn.ocp.scheme import Row, Scheme
from fastdyn.ocp.single_shooting import SingleShooting
from fastdyn.ocp.stages import Guess, TraceMode
from fastdyn.ocp.statement import Statement

# By default: an error near 1/steps² in the objective, and fewer where the matrices are dense.
STEPS = {"collocation": 500, "multiple_shooting": 500, "single_shooting": 100}
MOST_NUMBERS = 200_000_000  # in the stages' Hessians: 1.6 GB
UNDEFINED = (
    "A function or its derivative is not finite along the first guess. Add bounds that keep it defined, "
    "or give start={'controls': ..., 'states': ...}."
)


class Choices(NamedTuple):
    algorithm: Algorithm
    transcription: str
    steps: int
    reach: float  # where an infinite horizon is cut
    times: Floats | None = None  # a mesh in place of `steps`, as in Grid
    persistent: bool = True  # whether the guess needs help: units from the dynamics, and other starts


def most_steps(problem: Statement, choices: Choices) -> int:
    if choices.transcription == "single_shooting":
        return 2 * MOST_DENSE // (problem.r + problem.n)
    states = problem.n + len(problem.unknown) * bool(problem.boundary)
    return MOST_NUMBERS // (2 * states + problem.r + 2) ** 2


def _grid(problem: Statement, choices: Choices) -> Grid:
    end = choices.reach if problem.endless else 1.0 if problem.free else problem.horizon[0]
    steps = math.ceil(end) if problem.discrete else choices.steps
    if steps > (most := most_steps(problem, choices)):
        raise InputError(
            f"Single shooting is dense, and {steps:,} steps are too many. Use fewer, or multiple_shooting."
            if choices.transcription == "single_shooting"
            else f"{steps:,} steps are too many for {problem.n} states: the limit is {most:,}. Use fewer."
        )
    if choices.times is not None:
        times = choices.times
    elif problem.discrete:
        times = np.arange(steps + 1.0)
    else:
        times = (
            grids.growing(end, steps, bool(problem.rate))
            if problem.endless
            else np.linspace(0, end, steps + 1)
        )
    tail = problem.endless and problem.rate > 0 and choices.transcription != "single_shooting"
    return grids.make(times, 0.0 if problem.free else problem.rate, problem.discrete, tail)


class TraceFindings(NamedTuple):
    """What earlier attempts at a solve found out about its traces."""

    mode: TraceMode = TraceMode.SYMBOLIC_TIME
    end: frozenset[str] = frozenset()  # the end's functions whose trace was wrong
    controlled: frozenset[int] = frozenset()  # rows of the path that only seemed to be constants at time 0
    wasteful: bool = False  # whether relaxing the kinks of the dynamics changed the problem


class Transcription:
    """A problem on one mesh. The first `solve` builds its `chain`, and later ones share that."""

    chain: FullDiscretization
    limits: Limits

    def __init__(self, problem: Statement, choices: Choices) -> None:
        self.given = self.problem = problem
        self.choices, self.grid, self.findings = choices, _grid(problem, choices), TraceFindings()
        self.built = False
        self.units = Units.USUAL if choices.persistent else Units.SEEN

    def solve(self, loop: Loop, start: object, algorithm: Algorithm | None = None) -> "Solved":
        """`algorithm` stands in for that of the choices."""
        limit = loop.max_iter
        try:
            with Watch(loop):
                while True:
                    if not self.built and (reason := self.build(start)):
                        return Solved(self.without_plan(Status.INFEASIBLE, loop, reason), self, loop)
                    if solved := self._attempt(loop, start, algorithm or self.choices.algorithm):
                        return solved
        except Overdue:
            return self.overdue(loop)
        finally:
            loop.max_iter = limit  # the driver's own limit is for one solve

    def overdue(self, loop: Loop) -> "Solved":
        message = f"Stopped by {loop.stopped_by}, before there was a plan."
        return Solved(self.without_plan(Status.LIMIT_REACHED, loop, message), self, loop)

    def build(self, start: object) -> str:
        """Trace the functions near this start. If it is plain that there is no plan, the reason instead."""
        given, grid = self.given, self.grid
        problem = self.problem = given.settled()
        self._hints = Limits.on(given, grid)
        limits = self.limits = self._hints if problem is given else Limits.on(problem, grid)
        course, real = initial_guess.first_course(problem, start, self._hints)
        x, u, unknown = problem.x0.copy(), course.controls[0], list(problem.unknown)
        x[unknown] = np.clip(course.states[0], limits.states[0][0], limits.states[1][0])[unknown]
        self._first = x, u = x, np.clip(u, limits.controls[0][0], limits.controls[1][0])
        times = grid.times[:-1] * (course.times[-1] if problem.free else 1)
        rows = path_rows.analyse(problem, x, u, times, self.findings.controlled)
        if (j := limits.outside(problem)) is not None:
            return f"x0[{j}] is outside x_bounds, so they break at time 0."
        if reason := path_rows.broken_at_once(problem, x, u, rows):
            return reason
        z = self._assemble(course, real, rows)
        self.built, self._laid_out = True, (start, course, z)
        return ""

    def _assemble(self, course: Course, real: bool, rows: tuple[Row, ...]) -> Floats:
        """Make the chain, with as many hidden variables as its kinks take. Returns the course on it."""
        problem, grid, limits, N, u = (
            self.problem,
            self.grid,
            self.limits,
            len(self.grid.stages),
            self._first[1],
        )
        pinned, pins = limits.pins()
        if pinned:
            grid = grid._replace(stages=np.hstack((grid.stages, pins[:-1])))
        shooting = self.choices.transcription != "collocation"
        copied = problem.unknown if problem.boundary else ()
        relaxed = self.choices.persistent and not self.findings.wasteful
        form = problem.rate, problem.free, problem.discrete, shooting, grid.has_tail
        scheme = Scheme(problem.n, problem.r, *form, rows, copied, pinned, relaxed=relaxed)

        def laid_out(scheme: Scheme) -> tuple[Floats, Floats, Floats]:
            lower, upper = limits.side(problem, scheme, N, 0), limits.side(problem, scheme, N, 1)
            z = initial_guess.on_grid(problem, course, real, grid, scheme)
            return np.clip(z, lower, upper), lower, upper

        z, lower, upper = laid_out(scheme)
        cost = TerminalCost(problem, grid.times[-1])
        seen = slice(N * scheme.s, N * scheme.s + problem.n + problem.free)
        if "terminal_cost" not in self.findings.end:
            cost.split(z[seen], (lower[seen], upper[seen]))
        wanted, mode = scheme._replace(carried=cost.kinks), self.findings.mode
        while True:
            if wanted != scheme:
                scheme, (z, lower, upper) = wanted, laid_out(wanted)
            guess = Guess(*(windows(part, scheme.states, scheme.s) for part in (z, lower, upper)))
            inner, mode = stages.build(problem, scheme, grid, guess, mode)
            if not isinstance(inner, int):
                break
            wanted = scheme._replace(spare=inner)
        n, self.findings = scheme.states, self.findings._replace(mode=mode)
        for j in range(scheme.s - scheme.spare + len(set(inner.owners)), scheme.s):  # not needed after all
            lower[j :: scheme.s] = upper[j :: scheme.s] = 0.0
        at_end = {j: pins[-1, 2 * k + 1] for k, j in enumerate(pinned) if pins[-1, 2 * k]}
        end = End(problem, scheme, cost, (z[-n:], u), (lower[-n:], upper[-n:]), at_end, self.findings.end)
        sweep = stages.DirectEvaluation(problem, scheme, grid)
        self.chain = FullDiscretization(scheme, grid, inner, end, (lower, upper), problem.sign, sweep)
        return z

    def guess(self, start: object) -> tuple[Floats, Floats | None]:
        """The chain's variables, and its multipliers if the start has them."""
        problem, chain = self.problem, self.chain
        if start is self._laid_out[0]:
            course, z = self._laid_out[1], self._laid_out[2].copy()
        else:
            course, real = initial_guess.first_course(problem, start, self._hints)
            z = np.clip(initial_guess.on_grid(problem, course, real, self.grid, chain.scheme), *chain.bounds)
        chain.complete(z)
        rows = chain.n, chain.m - chain.n, len(chain.end.equal)
        return z, initial_guess.multipliers(problem, course, self.grid, z, rows)

    def _attempt(self, loop: Loop, start: object, algorithm: Algorithm) -> "Solved | None":
        """None if the result would not rest on the user's functions; `findings` then has the reason."""
        problem, chain, (z, y), condensed = self.problem, self.chain, self.guess(start), None
        chain.units = self.units
        if self.choices.transcription == "single_shooting":
            condensed = SingleShooting(chain)
            y = None if y is None else np.zeros(len(condensed.equal))
            answer = drive(condensed, algorithm, loop, z[condensed.chosen], y, UNDEFINED)
            z = condensed.known_path(answer.x)
        else:
            answer = drive(chain, algorithm, loop, z, y, UNDEFINED)
            z = answer.x
        first = z[: problem.n], z[chain.n : chain.n + problem.r]
        moved = path_rows.moved_at_once(problem, self._first, first, chain.scheme.rows)
        if (chain.mistraced or moved) and not loop.stopped_by:
            mode, end, controlled, wasteful = self.findings
            end |= {chain.end.names[k] for k in chain.end.mistraced}
            mode = TraceMode(mode + (chain.stages_differ and not chain.wasteful))
            self.findings = TraceFindings(mode, end, controlled | moved, wasteful or chain.wasteful)
            self.built = False
            return None
        if moved:
            message = f"Stopped by {loop.stopped_by}: the point is not shown to be feasible."
            answer = answer._replace(status=Status.LIMIT_REACHED, message=message)
        return self.answered(answer, loop, z, condensed)

    def answered(
        self, answer: Answer, loop: Loop, z: Floats, condensed: SingleShooting | None = None
    ) -> "Solved":
        """z holds the chain's variables, which are the answer's unless it is one of `condensed`."""
        problem, chain = self.problem, self.chain
        y = np.zeros(len(chain.equal)) if condensed else answer.kkt.multipliers
        costates, message = (
            np.full((chain.N + 1, chain.n), np.nan),
            answer.message + of_differences(chain.reasons),
        )
        if not isinstance(answer.kkt, Unexamined):
            try:
                y = condensed.in_full(answer.x, answer.kkt.multipliers) if condensed else y
                costates = chain.costates(z, y)
            except Overdue:
                message += " There was no time left for the costates."
        objective = problem.sign * answer.f - chain.excess(z) + 0.0 if answer.status in USABLE else None
        course = self._course(z, y)
        costates = costates[: len(course.times), : problem.n] * np.exp(problem.rate * course.times)[:, None]
        name = self.choices.algorithm.name
        result = OptimalControlResult(answer.status, objective, name, loop, message, course, costates)
        result.kkt, result.derivatives = answer.kkt, "finite differences" if chain.reasons else "exact"
        result._labels = problem.labels
        if answer.status != Status.LOCALLY_OPTIMAL:
            return Solved(result, self, loop)
        at_bounds = np.zeros(len(z))
        at_bounds[condensed.chosen if condensed else slice(None)] = answer.kkt.bound_multipliers
        scale = 1 / condensed.weight if condensed else chain.N / chain.weight
        return Solved(result, self, loop, Optimum(z, y, at_bounds), scale)

    def without_plan(
        self, status: Status, loop: Loop, message: str, near: OptimalControlResult | None = None
    ) -> OptimalControlResult:
        """`near` is a result on another mesh, whose course it is to show."""
        problem, times = self.problem, self.grid.times
        blank = np.full((len(times), problem.n), np.nan)
        course = Course(times, blank, np.full((len(times) - 1, problem.r), np.nan))
        if near is not None:
            course = initial_guess.resampled(problem, near._course, self.grid)
        result = OptimalControlResult(status, None, self.choices.algorithm.name, loop, message, course, blank)
        result._labels = problem.labels
        return result

    def _course(self, z: Floats, y: Floats) -> Course:
        problem, chain, count = self.problem, self.chain, len(self.grid.times)
        n, rows = chain.n, chain.N * chain.m
        table = np.concatenate((z, np.zeros(chain.s - n))).reshape(-1, chain.s)
        factors = initial_guess.factors(problem, self.grid, z, (n, chain.m - n))
        own = (y[:rows].reshape(chain.N, -1) / factors)[: count - 1]
        return Course(
            self.grid.times * (z[problem.n] if problem.free else 1.0),
            table[:count, : problem.n].copy(),
            table[: count - 1, n : n + problem.r].copy(),
            Prices(own[:, :n], own[:, n:], y[rows:]),
        )


class Solved(NamedTuple):
    """A result, with what it takes to go on from it."""

    result: OptimalControlResult
    transcription: Transcription
    loop: Loop
    optimum: Optimum | None = None
    scale: float = 1.0  # how much the objective changes if all variables do so by their size

    def errors(self, negligible: float = 0.0) -> Errors | None:
        """None without a local optimum, or without the time."""
        with suppress(Overdue), Watch(self.loop):
            if self.optimum:
                return estimate(
                    self.transcription.chain, self.transcription.problem.sign, self.optimum, negligible
                )
        return None
