"""The one verb."""

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, Generic, NamedTuple, TypeVar, cast

from fastdyn.core.checks import real_number, whole_number
from fastdyn.core.errors import InputError
from fastdyn.core.loop import Callback, Loop
from fastdyn.core.progress import compiling
from fastdyn.core.result import Result
from fastdyn.core.threads import MOST_THREADS

R = TypeVar("R", bound=Result)


class Method(NamedTuple):
    run: Callable[..., Any]  # run(problem, loop, **options)
    options: tuple[str, ...] = ()


class Problem(Generic[R]):
    """What a family gives to `solve`."""

    def _methods(self) -> Mapping[str, Method]:
        raise NotImplementedError

    def _automatic(self) -> str:
        """The fastest method that gives the strongest guarantee on this problem."""
        raise NotImplementedError


def check_method(problem: str, method: object, methods: Collection[str]) -> None:
    if not isinstance(method, str) or (method != "auto" and method not in methods):
        valid = ", ".join(dict.fromkeys(["auto", *methods]))
        raise InputError(f"{problem} has no method {method!r}. Use one of: {valid}.")


def check_options(method: str, given: Iterable[str], options: Collection[str]) -> None:
    for option in given:
        if option not in options:
            valid = ", ".join(
                ("tol", "max_iter", "time_limit", "start", "callback", "progress", "threads", *options)
            )
            raise InputError(f"Method {method} has no option {option!r}. Use one of: {valid}.")


def checked_loop(
    tol: float | None,
    max_iter: int | None,
    time_limit: float | None,
    start: object,
    callback: Callback | None,
    progress: bool,
    threads: int | None,
) -> Loop:
    if callback is not None and not callable(callback):
        raise InputError(f"callback is {callback!r}. Give a function of one argument.")
    return Loop(
        None if tol is None else real_number("tol", tol),
        None if max_iter is None else whole_number("max_iter", max_iter, 1),
        None if time_limit is None else real_number("time_limit", time_limit),
        start,
        callback,
        bool(progress),
        None if threads is None else whole_number("threads", threads, 1, MOST_THREADS),
    )


def solve(
    problem: Problem[R],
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
) -> R:
    """Solve a problem, and say how good the answer is.

    problem: any of fastdyn's problems or models. It is not changed, and may be solved again.
    method: "auto", or the name of one of the problem's methods.
    tol: the relative gap within which an answer counts as optimal. The default depends on the method.
    max_iter, time_limit: when to stop early. Seconds spent on compiling are not counted.
    start: an earlier result, or its solution, to begin from.
    callback: called after each iteration with its figures as attributes; a true return value stops the solve.
    progress: show a progress line if the work is long and stderr is a terminal.
    threads: at most this many; by default FASTDYN_THREADS, or all processors. It never alters the answer.
    method_options: those that the method has of its own, such as `seed`. Any other is refused.
    """
    if not isinstance(problem, Problem):
        raise InputError(
            f"solve takes a problem, not {type(problem).__name__}. Build one first: fd.LotSizing(demand)."
        )
    methods = problem._methods()
    if type(method) is not str or method != "auto":
        check_method(type(problem).__name__, method, methods)
    name = problem._automatic() if method == "auto" else method
    run, options = methods[name]
    if method_options:
        check_options(name, method_options, options)
    loop = checked_loop(tol, max_iter, time_limit, start, callback, progress, threads)
    if progress:
        with compiling():
            return cast(R, run(problem, loop, **method_options))
    result: R = run(problem, loop, **method_options) if method_options else run(problem, loop)
    return result
