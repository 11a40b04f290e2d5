"""The answer to a control problem."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.core.loop import Loop
from fastdyn.core.result import Result, Status
from fastdyn.nlp.labels import Labels
from fastdyn.nlp.optimality import KKT
from fastdyn.ocp.initial_guess import Course

if TYPE_CHECKING:
    import pandas as pd


class CourseResult(Result):
    """Adds to `Result`:

    times (N+1,), states (N+1, n), controls (N, r): the plan. Each control is held over its step.
    costates (N+1, n): the objective's change for a unit more of each state, valued at that time.
    """

    times: Floats
    states: Floats
    controls: Floats
    costates: Floats
    _held = True  # whether a control is held over its step, rather than a sample of a curve

    def _shown(self) -> int:
        """How many of the times a figure shows."""
        return len(self.times)

    def _names(self, kind: str, count: int) -> list[str]:
        return [f"{kind}_{k}" for k in range(count)]

    def _columns(self) -> Mapping[str, Mapping[str, Floats]]:
        """By kind and name, one value a time. The last control is shown at the end too."""
        parts = {
            "state": self.states,
            "control": np.vstack([self.controls, self.controls[-1:]]),
            "costate": self.costates,
        }
        return {
            kind: dict(zip(self._names(kind, part.shape[1]), part.T, strict=True))
            for kind, part in parts.items()
        }

    def to_frame(self) -> "pd.DataFrame":
        """One row a time. The last row repeats the controls of the one before."""
        import pandas as pd

        columns = {name: values for own in self._columns().values() for name, values in own.items()}
        return pd.DataFrame(columns, pd.Index(self.times, name="time"))


class Curves(NamedTuple):
    """A course as a figure or a table shows it."""

    columns: Mapping[str, Mapping[str, Floats]]  # by kind and name, one value a time
    shown: int  # how many of the times are of interest
    held: bool  # whether a control is held over its step


def curves_of(result: CourseResult) -> Curves:
    return Curves(result._columns(), result._shown(), result._held)


class OptimalControlResult(CourseResult):
    """Adds to `CourseResult`:

    kkt: the optimality conditions of the discretised problem, to which the status refers.
    derivatives: "exact" or "finite differences".
    discretization_error: an estimate of the objective's distance from that of the problem itself. It is
        absolute, whereas the option `accuracy` is relative.
    """

    kkt: KKT | None = None
    derivatives = "exact"
    _labels = Labels(), Labels()
    _refine: Callable[["OptimalControlResult"], "OptimalControlResult"] | None = None

    def __init__(
        self,
        status: Status,
        objective: float | None,
        method: str,
        loop: Loop,
        message: str,
        course: Course,
        costates: Floats,
    ) -> None:
        super().__init__(status, objective, None, method, loop.iterations, loop.history, message)
        (self.times, self.states, self.controls), self.costates, self._course = course[:3], costates, course

    def _say(self, words: str) -> None:
        self.message = words
        self.__post_init__()

    @cached_property
    def discretization_error(self) -> float | None:
        """Unless `accuracy` was given, its first use solves again with twice the steps.

        It is None without an objective, and inf if the finer problem is not solved.
        """
        if self.objective is None or self._refine is None:
            return None if self.objective is None else 0.0
        finer = self._refine(self)
        if finer.objective is None or finer.status != Status.LOCALLY_OPTIMAL:
            return np.inf
        return abs(finer.objective - self.objective) * 4 / 3

    def __getstate__(self) -> dict[str, object]:
        """The user's functions may not pickle, so the estimate is made first."""
        return vars(self) | {"discretization_error": self.discretization_error, "_refine": None}
