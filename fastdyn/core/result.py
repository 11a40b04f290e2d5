"""The shape that every answer has."""

from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, Any

from fastdyn.core.wording import as_keywords

if TYPE_CHECKING:
    import pandas as pd


class Status(StrEnum):
    """How good an answer is. Each member equals its lower-case name.

    optimal: proven, within `tol`.
    locally_optimal: no small change improves it.
    feasible: usable, and not proven.
    best_effort: a plan that was asked for regardless, and breaks the rules that it lists.
    infeasible: proven to have no answer; or, with nonlinear constraints, nothing near is feasible.
    unbounded: the objective can be improved without end.
    limit_reached: stopped with nothing feasible, though an answer may exist.
    failed: the method broke down, or its answer did not pass the check.
    """

    OPTIMAL = "optimal"
    LOCALLY_OPTIMAL = "locally_optimal"
    FEASIBLE = "feasible"
    BEST_EFFORT = "best_effort"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    LIMIT_REACHED = "limit_reached"
    FAILED = "failed"


OPTIMAL = Status.OPTIMAL  # for planning loops: looking a member up takes 1 % of a small solve
USABLE = (Status.OPTIMAL, Status.LOCALLY_OPTIMAL, Status.FEASIBLE)


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    if objective is None or bound is None:
        return None
    return 0.0 if objective == bound else abs(objective - bound) / (abs(objective) or abs(bound))


@dataclass(eq=False, repr=False)
class Result:
    """An answer, and how good it is.

    status: a `Status`. Look at it before you use the answer.
    objective: recomputed from the returned numbers, and None if they are not feasible.
    bound: a value that no answer can beat, if one is proven, and else None.
    method, iterations: the method that ran, and how many iterations it took.
    history: maps the name of each figure to its values, one an iteration.
    message: the same in words, with what stopped the solve or what stands in the way of an answer.
    """

    status: Status
    objective: float | None
    bound: float | None
    method: str
    iterations: int
    history: dict[str, list[Any]]
    message: str

    def __post_init__(self) -> None:
        self._words, self.message = self.message, as_keywords(self.message)

    @property
    def gap(self) -> float | None:
        """The distance from objective to bound, as a share of the objective."""
        return relative_gap(self.objective, self.bound)

    def to_frame(self) -> "pd.DataFrame":
        """The solution as a pandas DataFrame."""
        raise NotImplementedError

    def __repr__(self) -> str:
        figures = {"objective": self.objective, "bound": self.bound, "gap": self.gap}
        shown = "".join(f", {name} {value:.10g}" for name, value in figures.items() if value is not None)
        message = self.message if len(self.message) <= 600 else self.message[:600] + "…"
        return f"<{type(self).__name__}: {self.status}{shown}, method {self.method}. {message}>"


def words_of(result: Result) -> str:
    """The message with its arguments still marked (see `wording`), for whatever builds on it."""
    words: str = getattr(result, "_words", "")
    return words if as_keywords(words) == result.message else result.message
