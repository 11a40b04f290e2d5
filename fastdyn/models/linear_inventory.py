"""Linear costs: nothing is made until the opening stock is used up, and then just the demand.

That is optimal if demand never exceeds the highest rate, and making early never pays: the unit cost less the
holding cost so far must not rise. Both are checked.

Feichtinger and Hartl, "Optimale Kontrolle ökonomischer Prozesse" (1986).
"""

import math

import numpy as np

from fastdyn.core.deadline import Overdue, check
from fastdyn.core.wording import argument
from fastdyn.lp.inputs import amount
from fastdyn.models.mesh import Mesh, divided, joined, nodes, sign_changes
from fastdyn.models.model import Direct, Effort, Model, Unmet, course
from fastdyn.models.profile import InTime, Profile, edges, end_of
from fastdyn.models.result import Names, Outcome
from fastdyn.ocp.problem import OptimalControl
from fastdyn.ocp.result import OptimalControlResult


class LinearInventory(Model):
    """Minimise ∫ unit·production + holding·stock dt, with stock >= 0 and 0 <= production <= max_production.

    demand, unit and holding may vary in time.
    horizon, initial_stock: the end of the plan, which starts at time 0, and the stock at its start.

    Figures: switch_time, at which production starts, or None if it never does.
    """

    _names = Names("cost", "stock", ("production",), ("switch_time",))

    def __init__(
        self,
        *,
        horizon: float | None = None,
        initial_stock: float = 6,
        demand: InTime = 2,
        unit: InTime = 3,
        holding: InTime = 1,
        max_production: float | None = 5,
    ) -> None:
        T = self._end = end_of(horizon, 10.0, demand=demand, unit=unit, holding=holding)
        self._profiles = [
            Profile("demand", demand, T),
            Profile("unit", unit, T),
            Profile("holding", holding, T),
        ]
        self._x0 = amount("initial_stock", initial_stock)
        self._highest = amount("max_production", max_production, most=math.inf)

    def _run_out(self, mesh: Mesh) -> float | None:
        """The first time at which the demand so far exceeds the opening stock."""
        over = mesh.solve(0, self._profiles[0](mesh.t), -self._x0)
        if over[-1, 4] <= 1e-13 * self._x0:
            return None
        k = np.argmax(over[:, 4] > 0)
        for _ in range(2):
            mesh = Mesh(np.linspace(mesh.edges[k], mesh.edges[k + 1], 257))
            over = mesh.solve(0, self._profiles[0](mesh.t), over[k, 0])
            k = np.argmax(np.append(over[:-1, 4] > 0, True))
        return float(next(iter(sign_changes(mesh.edges, nodes(over))), mesh.edges[-1]))

    def _indirect(self, effort: Effort) -> Outcome:
        panels = divided(edges(self._end, self._profiles, effort.steps or 200), 1, effort.parts)
        switch = self._run_out(Mesh(panels))
        mesh = Mesh(joined(0, self._end, panels, [switch or 0.0]))
        d, unit, holding = (profile(mesh.t) for profile in self._profiles)
        making = np.broadcast_to(mesh.t[:, 2:3] > (math.inf if switch is None else switch), d.shape)
        u, C = d * making, mesh.solve(0, holding, 0)
        check()
        if (above := u > self._highest).any():
            most = argument("max_production")
            raise Unmet(f"demand of at most {most}, and at time {mesh.t[above][0]:.4g} it is above")
        mu = unit - C
        earlier = np.minimum.accumulate(mu.ravel()).reshape(mu.shape)
        check()
        if (dearer := making & (mu > earlier + 1e-9 * unit + 1e-13 * C)).any():
            raise Unmet(
                f"a unit cost that rises no faster than holding, and by time {mesh.t[dearer][0]:.4g} it does"
            )
        x = np.where(making, 0.0, np.maximum(mesh.solve(0, -d, self._x0), 0))
        check()
        value = np.where(making, unit, C + (mu[making][0] if making.any() else -C[-1, 4]))
        exact = all(profile.stepwise for profile in self._profiles)
        cost = mesh.integral(unit * u + holding * x)
        return Outcome(cost, mesh.edges, nodes(x), (u[:, 0],), -nodes(value), (switch,), exact=exact)

    def _direct(self, direct: Direct) -> OptimalControlResult:
        demand, unit, holding = self._profiles
        problem = OptimalControl(
            lambda x, u, t: u[0] - demand(t),
            [self._x0],
            self._end,
            running_cost=lambda x, u, t: unit(t) * u[0] + holding(t) * x[0],
            x_bounds=(0, None),
            u_bounds=(0, self._highest),
        )
        return direct.solve(problem)

    def _read(self, found: OptimalControlResult) -> Outcome:
        u, times = found.controls[:, 0], found.times
        try:
            usual = self._profiles[0](times).max()
        except Overdue:
            usual = u.max()
        if not (making := u > 1e-4 * usual).any():
            return course(found, None)
        k = int(making.argmax())  # that step runs for a share of its length, at the rate of the next
        share = min(u[k] / u[min(k + 1, len(u) - 1)], 1.0)
        return course(found, times[k + 1] - share * (times[k + 1] - times[k]))
