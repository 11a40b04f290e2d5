"""`fd.prepare` for a control problem: the same problem from one first state after another.

Each solve takes the quickest of three ways that ends at a local optimum. The tracker takes a few whole
interior point steps from the last answer. The method itself starts from that answer, on the kept tapes. Or
all begins afresh, as in `fd.solve`.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from fastdyn.core.checks import LARGEST, Floats
from fastdyn.core.deadline import Overdue, Watch
from fastdyn.core.errors import InputError
from fastdyn.core.loop import Loop
from fastdyn.core.prepare import Settings
from fastdyn.core.result import Status
from fastdyn.ocp import buffered, path_rows, solving
from fastdyn.ocp.reads import Reads
from fastdyn.ocp.refinement import warn_if_coarse
from fastdyn.ocp.result import OptimalControlResult
from fastdyn.ocp.statement import Statement
from fastdyn.ocp.tracking import Tracker
from fastdyn.ocp.transcription import Solved, Transcription

First = tuple[Floats, tuple[int, ...]]  # x0, and the states in it that start anywhere
FirstState = ArrayLike | Sequence[float | None]


def _functions(problem: Statement) -> list[object]:
    """A function that is only wrapped to align its labels counts as itself."""
    found: list[object] = [own for own in problem if callable(own) and own is not problem.dynamics]
    wrapped = problem.labels[0].names is not None and isinstance(problem.dynamics, partial)
    found.append(cast(partial, problem.dynamics).args[0] if wrapped else problem.dynamics)
    return found + [own.function for own in problem.schedules if own]


class OptimalControlSolver:
    """A control problem that is ready to be solved from any first state. `fd.prepare` makes one."""

    def __init__(self, problem: Statement, settings: Settings, read: Callable[[object], First]) -> None:
        """`read` checks an x0."""
        name, options = (
            "interior_point" if settings.method == "auto" else settings.method,
            dict(settings.options),
        )
        self._problem, self._settings, self._read = problem, settings, read
        self._afresh: Callable[..., OptimalControlResult] = partial(solving.solve, name, **options)
        # These choose their own mesh for each first state.
        self._meshes = options.pop("accuracy", None) is not None or (problem.endless and not problem.rate)
        self._choices = solving.choose(name, problem, **options)
        self._finer = self._choices._replace(steps=2 * self._choices.steps, reach=1.25 * self._choices.reach)
        self._start: object = settings.first.start  # of the next solve
        self._kept: Transcription | None = None
        self._tracker: Tracker | None = None
        self._reads: Reads | None = None
        with np.errstate(
            all="ignore"
        ):  # shows any fault in the functions, and leaves their derivatives in store
            Transcription(problem, self._choices).build(self._start)

    def __repr__(self) -> str:
        own = self._problem
        return (
            f"<OptimalControlSolver: states {own.n}, controls {own.r}, method {self._choices.algorithm.name}>"
        )

    def solve(self, x0: FirstState | None = None, *, start: object = None) -> OptimalControlResult:
        """Solve from the first state x0, or else from the same one as last time.

        start: as in `fd.solve`, in place of the last answer. `{}` is the default guess.
        """
        if x0 is not None:
            self._move_to(x0)
        if start is not None:
            self._start, self._tracker = start, None
        loop = self._settings.loop(self._start)
        try:
            with np.errstate(all="ignore"):
                result = self._solved(loop)
        except BaseException:  # what was kept may be half changed, or the start may be at fault
            self._kept = self._tracker = self._start = None
            raise
        if result.objective is not None or (loop.stopped_by and np.isfinite(result.states).all()):
            self._start = result
        return result

    def _move_to(self, x0: FirstState) -> None:
        problem = self._problem
        if (
            type(x0) is np.ndarray
            and x0.shape == problem.x0.shape
            and x0.dtype == float
            and x0 @ x0 <= LARGEST
        ):
            first: First = x0.copy(), ()
        else:
            first = self._read(x0)
        if len(first[0]) != problem.n:
            raise InputError(f"x0 has {len(first[0]):,} states. Give {problem.n:,}, as the problem has.")
        if first[1] != problem.unknown or problem.boundary:  # the chain itself depends on these
            self._kept = self._tracker = None
        self._problem = problem._replace(x0=first[0], unknown=first[1])

    def _solved(self, loop: Loop) -> OptimalControlResult:
        problem, warm = self._problem, isinstance(loop.start, OptimalControlResult)
        if self._meshes:
            result = self._afresh(problem, loop)
            if warm and result.status != Status.LOCALLY_OPTIMAL and not loop.stopped_by:
                loop.start = None
                result = _better(problem, result, self._afresh(problem, loop), loop)
            return result
        if self._reads and not self._reads.same():
            self._kept = self._tracker = None
        if self._kept and (reason := self._kept_moved()):
            return self._kept.without_plan(Status.INFEASIBLE, loop, reason)
        if self._tracker and (tracked := self._tracked(loop)):
            return tracked
        self._tracker, solved = None, None
        if warm:
            own = self._kept if self._kept and self._reads else Transcription(problem, self._choices)
            solved = own.solve(loop, loop.start)
        if not (solved and (solved.optimum or loop.stopped_by or _proven(solved))):
            loop.start = None if warm else loop.start
            fresh = solving.on_own_mesh(problem, self._choices, loop)
            if fresh.optimum and not (problem.discrete or warm):
                warn_if_coarse(fresh)
            if not solved or _better(problem, solved.result, fresh.result, loop) is fresh.result:
                solved = fresh
        self._keep(solved)
        return self._refinable(solved.result, loop)

    def _kept_moved(self) -> str:
        """Put the first state into the kept chain. If no plan can begin there, the reason."""
        own, x0 = self._kept, self._problem.x0
        assert own
        own.problem = self._problem if own.problem is own.given else own.problem._replace(x0=x0)
        own.given, chain, (x, u) = self._problem, own.chain, own._first
        given = (
            [j for j in range(len(x0)) if j not in own.given.unknown] if own.given.unknown else slice(len(x0))
        )
        x[given] = chain.bounds[0][given] = chain.bounds[1][given] = x0[given]
        chain.lower[given] = chain.upper[given] = x0[given] / chain.unit[given]
        if (j := own.limits.outside(own.problem)) is not None:
            return f"x0[{j}] is outside x_bounds, so they break at time 0."
        return path_rows.broken_at_once(own.problem, x, u, chain.scheme.rows)

    def _tracked(self, loop: Loop) -> OptimalControlResult | None:
        tracker, own = self._tracker, self._kept
        assert tracker and own
        try:
            with Watch(loop):
                answer = tracker.follow(loop)
                if answer is None or own.chain.mistraced:
                    return None
                n, z = own.chain.n, answer.x
                first = z[: own.problem.n], z[n : n + own.problem.r]
                if path_rows.moved_at_once(own.problem, own._first, first, own.chain.scheme.rows):
                    self._kept = None
                    return None
                self._tracker = tracker if tracker.gaining else None
                return self._refinable(tracker.result(answer, loop), loop)
        except Overdue:
            self._tracker = None
            return own.overdue(loop).result

    def _keep(self, solved: Solved) -> None:
        own, result, algorithm = solved.transcription, solved.result, self._choices.algorithm
        if own is not self._kept:
            self._kept = own if own.built and not own.chain.mistraced else None
        self._reads = Reads.of(_functions(self._problem))
        if self._reads is None and any(self._problem.schedules):
            self._kept = None  # bounds that may have changed are read again
        exact = algorithm.name == "interior_point" and algorithm.hessian != "bfgs"
        chained = self._choices.transcription != "single_shooting"
        if not (self._kept and exact and chained and buffered.suits(own.chain)):
            return
        z, y = solved.optimum[:2] if solved.optimum else (None, None)
        if z is None and solved.loop.stopped_by and result.kkt and np.isfinite(result.states).all():
            z, y = own.guess(result)  # the method itself would begin its barrier anew at each solve
        if z is not None and y is not None:
            self._tracker = Tracker(own, z, y, self._reads is not None)

    def _refinable(self, result: OptimalControlResult, loop: Loop) -> OptimalControlResult:
        if self._problem.endless or not self._problem.discrete:
            result._refine = partial(solving._refined, self._problem, self._finer, loop.tol)
        return result


def _proven(solved: Solved) -> bool:
    """Whether no other start could change the verdict."""
    own = solved.transcription
    return solved.result.status == Status.INFEASIBLE and (not own.built or own.chain.affine)


def _better(
    problem: Statement, warm: OptimalControlResult, fresh: OptimalControlResult, loop: Loop
) -> OptimalControlResult:
    """The fresh one, unless only the other has a plan, or a better one that is no less sure."""
    warm.iterations, ours, theirs = loop.iterations, warm.objective, fresh.objective
    if ours is None or fresh.status in (Status.LOCALLY_OPTIMAL, Status.UNBOUNDED):
        return fresh
    return warm if theirs is None or problem.sign * (ours - theirs) < 0 else fresh
