"""Solving one problem again and again."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol, TypeVar

from fastdyn.core.errors import InputError
from fastdyn.core.loop import Callback, Loop
from fastdyn.core.solve import Problem, check_method, check_options, checked_loop

S_co = TypeVar("S_co", covariant=True)


class Settings(NamedTuple):
    """The checked arguments of `prepare`."""

    method: str  # "auto", or one of the problem's methods
    options: Mapping[str, Any]  # the method's own: their names are checked, and their values are not
    first: Loop  # holds the limits, and the start of the first solve. It is never run

    def loop(self, start: object = None) -> Loop:
        """For one solve. Its clock starts now."""
        like = self.first
        return Loop(
            like.tol, like.max_iter, like.time_limit, start, like.callback, like.progress, like.threads
        )


class Preparable(Protocol[S_co]):
    """A problem that can give a solver, whose `solve(x0=...)` returns an ordinary result."""

    def _prepare(self, settings: Settings) -> S_co: ...


def prepare(
    problem: Preparable[S_co],
    method: str = "auto",
    *,
    tol: float | None = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    start: object = None,
    callback: Callback | None = None,
    progress: bool = False,
    threads: int | None = None,
    **method_options: object,
) -> S_co:
    """Check, trace and allocate once, for a DynamicLP or an OptimalControl that is solved again and again.

    `solver.solve(x0=...)` then returns an ordinary result, and starts from the last answer where that helps.
    The arguments are those of `solve`. The limits hold for each solve, and `start` for the first.
    A solver keeps working space, so give each thread its own.
    """
    if not (isinstance(problem, Problem) and hasattr(problem, "_prepare")):
        remedy = "Use fd.solve." if isinstance(problem, Problem) else "Build one first."
        raise InputError(
            f"prepare takes a DynamicLP or an OptimalControl, not {type(problem).__name__}. {remedy}"
        )
    methods = problem._methods()
    check_method(type(problem).__name__, method, methods)
    if method_options:
        name = problem._automatic() if method == "auto" else method
        check_options(name, method_options, methods[name].options)
    first = checked_loop(tol, max_iter, time_limit, start, callback, progress, threads)
    return problem._prepare(Settings(method, method_options, first))
