"""The answer to a dynamic LP, in the user's units."""

from typing import TYPE_CHECKING

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.core.loop import Loop
from fastdyn.lp.judging.diagnosis import Conflict
from fastdyn.lp.judging.verdict import Verdict
from fastdyn.lp.model import Model
from fastdyn.lp.plan import Plan
from fastdyn.lp.result import LinearResult

if TYPE_CHECKING:
    import pandas as pd


def _plan(model: Model, verdict: Verdict) -> Plan:
    T, n, m, rows, lead, c = model.T, model.n, model.m, model.rows, model.lead, model.blocks
    x_unit, u_unit, f_unit, q_unit, z_unit, total_unit = model.units
    count = T * (rows + n)
    z = np.full(lead + n + count + T * model.r, np.nan) if verdict.z is None else verdict.z
    every = np.full(count + model.border_rows, np.nan) if verdict.y is None else verdict.y
    y, totals = every[:count].reshape(T, -1), every[len(every) - len(total_unit) :]
    u, _, x = model.split(z)
    first = model.vectors.a[0] + 0 * y[0, rows:] + c.A.first_transposed(y[0, rows:])
    first += c.G.first_transposed(y[0]) + c.G_total.first_transposed(totals)
    if c.Q.shape[0]:
        first -= c.Q.first_transposed(z[lead:])[:n]
    states, cyclic = np.vstack([z[lead : lead + n], x]), model.border.cyclic
    states[0, cyclic] = states[-1, cyclic]
    return Plan(
        states * x_unit,
        u * u_unit,
        np.vstack([first, y[:, rows:]]) * (model.unit / x_unit),
        y[:, :m] * (-model.unit / f_unit),
        y[:, m:rows] * (-model.unit / q_unit),
        z[: model.shared] * z_unit,
        totals * (-model.unit / total_unit),
    )


class DynamicLPResult(LinearResult):
    """Adds to `Result` these, which are NaN where they are not known:

    states (T+1, n), controls (T, r): the plan.
    costates (T+1, n): the objective's change for a unit more of x0 in row 0, and of s[t] in row t+1.
    prices (T, rows of G and D): its change for a unit more of f, or of f_lower where that binds.
    control_prices (T, rows of R): its change for a unit more of q.
    shared (columns of E): the variables z.
    total_prices (total rows): the objective's change for a unit more of f_total.

    For a cyclic state, row 0 of `costates` is the change for a start that is a unit above the end.
    """

    shared: Floats = np.empty(0)
    total_prices: Floats = np.empty(0)
    _conflict: Conflict | None = None

    def __init__(
        self,
        model: Model,
        verdict: Verdict,
        method: str,
        loop: Loop,
        message: str,
        conflict: Conflict | None = None,
        plan: Plan | None = None,
    ) -> None:
        """Without a `plan`, it is read from the verdict."""
        super().__init__(verdict, -model.unit, method, loop, message)
        self._conflict = conflict
        plan = plan or _plan(model, verdict)
        self.states, self.controls, self.costates, self.prices, self.control_prices = plan[:5]
        self.shared, self.total_prices = plan[5:]

    def to_frame(self) -> "pd.DataFrame":
        """One row a stage, from 0 to T. The last has only states and costates."""
        import pandas as pd

        parts = {
            "state": self.states,
            "control": self.controls,
            "costate": self.costates,
            "price": self.prices,
        }
        parts["control_price"] = self.control_prices
        frames = [pd.DataFrame(values).add_prefix(f"{name}_") for name, values in parts.items()]
        return pd.concat(frames, axis=1).rename_axis("stage")


def conflict_of(result: DynamicLPResult) -> Conflict | None:
    """Where an infeasible problem fails, for callers with names of their own."""
    return result._conflict
