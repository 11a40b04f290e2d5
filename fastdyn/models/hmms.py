"""The model of Holt, Modigliani, Muth and Simon: quadratic costs, and a linear rule for production.

With the surplus e = ũ - d, the best production is u = ũ - S·x + γ, where backward from T
    S' = S² - c,  S(T) = w,    and    γ' = S(γ + e) - c·x̃,  γ(T) = w·x̃(T).

Holt, Modigliani, Muth and Simon, "Planning Production, Inventories, and Work Force" (1960).
"""

import math

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.core.deadline import check
from fastdyn.core.errors import InputError
from fastdyn.core.wording import argument
from fastdyn.lp.inputs import ANY, amount
from fastdyn.models.mesh import MOST_ADDED, Mesh, divided, nodes, pieces
from fastdyn.models.model import Direct, Effort, Model, Unmet, course
from fastdyn.models.profile import InTime, Profile, edges, end_of
from fastdyn.models.result import Names, Outcome
from fastdyn.ocp.problem import OptimalControl
from fastdyn.ocp.result import OptimalControlResult


def _riccati(mesh: Mesh, c: Floats, w: float) -> Floats:
    """Newton's method, from a curve that lies above S."""
    S = math.sqrt(c.max()) + w / (1 + w * (mesh.edges[-1] - mesh.t))
    for _ in range(100):
        p, q = np.empty((2, *S.shape))
        for part in pieces(len(S)):
            p[part], q[part] = 2 * S[part], -S[part] * S[part] - c[part]
        before, S, least = S, mesh.solve(p, q, w, backward=True), 1e-14 / mesh.edges[-1]
        if all((abs(S[k] - before[k]) <= 1e-7 * abs(S[k]) + least).all() for k in pieces(len(S))):
            break
    return S


class HMMS(Model):
    """Minimise ½∫ (production - ideal_production)² + holding·(stock - target_stock)² dt, plus
    ½ terminal_weight·(stock - target_stock)² at the end.

    demand, ideal_production (by default the demand), target_stock and holding may vary in time.
    horizon, initial_stock: the end of the plan, which starts at time 0, and the stock at its start.
    min_production, max_production: none by default. Where one binds, only the direct method applies.

    Figures: final_stock, lowest_production, highest_production.
    """

    _names = Names(
        "cost", "stock", ("production",), ("final_stock", "lowest_production", "highest_production")
    )

    def __init__(
        self,
        *,
        horizon: float | None = None,
        initial_stock: float = 0,
        demand: InTime = lambda t: 10 + 3 * np.sin(t),
        ideal_production: InTime | None = None,
        target_stock: InTime = 5,
        holding: InTime = 4,
        terminal_weight: float = 0,
        min_production: float | None = None,
        max_production: float | None = None,
    ) -> None:
        T = self._end = end_of(
            horizon,
            2.0,
            demand=demand,
            ideal_production=ideal_production,
            target_stock=target_stock,
            holding=holding,
        )
        self._profiles = [
            Profile("demand", demand, T, ANY),
            Profile("ideal_production", demand if ideal_production is None else ideal_production, T, ANY),
            Profile("target_stock", target_stock, T, ANY),
            Profile("holding", holding, T),
        ]
        self._x0, self._w = (
            amount("initial_stock", initial_stock, ANY),
            amount("terminal_weight", terminal_weight),
        )
        self._lowest = -math.inf if min_production is None else amount("min_production", min_production, ANY)
        self._highest = amount("max_production", max_production, ANY, math.inf)
        if self._lowest > self._highest:
            least, most = argument("min_production"), argument("max_production")
            raise InputError(f"{least} is above {most}. Lower the one, or raise the other.")

    def _indirect(self, effort: Effort) -> Outcome:
        T, w = self._end, self._w
        layer = T - np.expm1(np.arange(0, math.log1p(w * T), 0.1)) / (
            w or 1
        )  # there S is near 1/(T - t + 1/w)
        panels = edges(T, self._profiles, effort.steps or 200, layer[np.diff(layer, prepend=T) > -T / 200])
        rate = math.sqrt(self._profiles[3](panels).max())
        mesh = Mesh(divided(panels, min(4 * rate * T, MOST_ADDED), effort.parts))
        d, ideal, target, c = (profile(mesh.t) for profile in self._profiles)
        S = _riccati(mesh, c, w)
        gamma = mesh.solve(S, S * (ideal - d) - c * target, w * target[-1, 4], backward=True)
        x = mesh.solve(-S, ideal - d + gamma, self._x0)
        check()
        costate = S * x - gamma
        u = ideal - costate
        check()
        if (outside := (u < self._lowest) | (u > self._highest)).any():
            time = mesh.t[outside][0]
            raise Unmet(
                f"production that stays within its limits by itself, and at time {time:.4g} it does not"
            )
        check()
        cost = mesh.integral(costate**2 + c * (x - target) ** 2) + w * (x[-1, 4] - target[-1, 4]) ** 2
        remark = f"Production falls below zero; {argument('min_production')} would forbid that." * bool(
            u.min() < 0
        )
        rounding = 1e-22 * mesh.integral(gamma**2 + c * target**2)
        figures = x[-1, 4], u.min(), u.max()
        return Outcome(
            cost / 2, mesh.edges, nodes(x), (u[:, 0],), nodes(costate), figures, remark, rounding=rounding
        )

    def _direct(self, direct: Direct) -> OptimalControlResult:
        demand, ideal, target, c = self._profiles
        last = target(self._end)
        problem = OptimalControl(
            lambda x, u, t: u[0] - demand(t),
            [self._x0],
            self._end,
            running_cost=lambda x, u, t: ((u[0] - ideal(t)) ** 2 + c(t) * (x[0] - target(t)) ** 2) / 2,
            terminal_cost=lambda x, T: self._w * (x[0] - last) ** 2 / 2,
            u_bounds=(self._lowest, self._highest),
        )
        return direct.solve(problem)

    def _read(self, found: OptimalControlResult) -> Outcome:
        return course(found, found.states[-1, 0], found.controls.min(), found.controls.max())
