"""The Lagrangian dual of the capacity rows, for one table or for a sum over batches.

    L(λ) = min over plans x of { cost(x) + λ·(load(x) - capacity) },   0 ≤ λ ≤ the price of overtime.

L is concave, the excess load of the minimiser is a subgradient, and every value of L is a lower bound on the
optimum (Geoffrion, 1974; for lot sizing, Trigeiro, Thomas and McClain, 1989).
"""

from collections.abc import Callable

import numpy as np

from fastdyn.core.ascent import DualAscent
from fastdyn.core.checks import Floats
from fastdyn.core.loop import Figures
from fastdyn.core.result import Status, relative_gap
from fastdyn.lotsizing.capacitated.parameters import PARAMETERS
from fastdyn.lotsizing.resources import Resources
from fastdyn.lotsizing.verdict import PROOF

Evaluate = Callable[[Floats], tuple[float, Floats]]  # prices -> L and the excess, by resource and period


class Dual:
    def __init__(
        self, evaluate: Evaluate, resources: Resources, typical_price: float, tol: float | None
    ) -> None:
        self._evaluate, self._shape = evaluate, resources.capacity.shape
        self._tol = max(PARAMETERS.tol if tol is None else tol, PROOF)
        highest = np.minimum(resources.overtime, PARAMETERS.highest_price * typical_price)
        self._upper = upper = np.where(resources.capacity < np.inf, highest, 0.0).ravel()
        self._ascent = DualAscent(np.zeros(len(upper)), upper, typical_price)
        self.steps = 0
        self.proven = -np.inf  # a bound from elsewhere

    @property
    def prices(self) -> Floats:
        """Those that gave the best bound."""
        return self._ascent.prices.reshape(self._shape)

    def tell(self, value: float, excess: Floats) -> None:
        """The outcome at the next trial prices, which at first are zero."""
        self._ascent.tell(value, excess.ravel())

    def try_from(self, guess: Floats) -> None:
        """Begin again from there, if that gives a better bound."""
        start = np.minimum(guess.ravel(), self._upper)
        value, excess = self._evaluate(start.reshape(self._shape))
        if value > self._ascent.value:
            self._ascent = DualAscent(
                start, self._upper, PARAMETERS.sampling_error * float(np.linalg.norm(start))
            )
            self.tell(value, excess)

    def step(self) -> None:
        self.tell(*self._evaluate(self._ascent.trial.reshape(self._shape)))
        self.steps += 1

    def stalled(self) -> bool:
        return self.steps >= PARAMETERS.most_dual_steps or self._ascent.stalled(PARAMETERS.stall)

    def bound(self, objective: float | None) -> float:
        """Rounding may not lift it above the cost of a plan."""
        return min(max(self._ascent.value, self.proven), np.inf if objective is None else objective)

    def figures(self, objective: float | None) -> Figures:
        bound = self.bound(objective)
        return {"objective": objective, "bound": bound, "gap": relative_gap(objective, bound)}

    def status(self, objective: float | None) -> Status:
        """Of the best plan, which costs `objective`."""
        gap = relative_gap(objective, self.bound(objective))
        return (
            Status.LIMIT_REACHED if gap is None else Status.OPTIMAL if gap <= self._tol else Status.FEASIBLE
        )
