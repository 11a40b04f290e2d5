"""Production smoothing under convex costs: for a given demand, and with the price as a second control.

`balance` has the indirect method. Arrow and Karlin, "Production over time with increasing marginal costs"
(1958); Pekelman, "Simultaneous price-production decisions", Operations Research 22 (1974).
"""

import math
from functools import cached_property

import numpy as np

from fastdyn.core.deadline import Watch
from fastdyn.lp.inputs import ANY, POSITIVE, amount
from fastdyn.models import balance, intervals
from fastdyn.models.formula import Formula
from fastdyn.models.model import Direct, Effort, Model, course
from fastdyn.models.profile import Function, InTime, Profile, end_of
from fastdyn.models.result import Figure, Names, Outcome
from fastdyn.nlp.derivatives.symbols import Operand
from fastdyn.ocp.problem import OptimalControl
from fastdyn.ocp.result import OptimalControlResult


class _Smoothing(Model):
    _means = True

    def _set(
        self,
        demand: Profile,
        slope: Profile | None,
        holding: InTime,
        cost: float | Function,
        x0: float,
        salvage: float,
        *limits: float | None,
    ) -> None:
        self._most_made, self._most_kept = (
            amount(name, limit, POSITIVE, math.inf)
            for name, limit in zip(("max_production", "max_stock"), limits, strict=True)
        )
        self._given = cost if callable(cost) else amount("production_cost", cost)
        self._parts = demand, slope, Profile("holding", holding, self._end)
        self._x0, self._salvage = amount("initial_stock", x0), amount("salvage", salvage, ANY)
        self._profiles = [profile for profile in self._parts if profile]

    def _cost(self, u: Operand) -> Operand:
        return self._given(u) if callable(self._given) else self._given * u * u / 2

    @cached_property
    def _usual(self) -> float:
        return min(float(self._parts[0](np.linspace(0, self._end, 17)).mean()) or 1.0, self._most_made) / 2

    def _formula(self) -> Formula | None:
        return Formula("production_cost", self._given, 1, self._usual) if callable(self._given) else None

    def _indirect(self, effort: Effort) -> Outcome:
        cost = self._formula() or amount("production_cost", self._given)
        limits = self._salvage, self._most_made, self._most_kept
        return balance.solve(balance.Store(self._end, self._x0, *self._parts, cost, *limits), effort)

    def _figures(self, found: OptimalControlResult) -> tuple[Figure, ...]:
        stock = found.states[:, 0]
        near = 1e-6 * max(stock.max(), self._usual * self._end / 100)
        return intervals.figures(found.times, stock, self._most_kept, near)


class ArrowKarlin(_Smoothing):
    """Minimise ∫ production_cost(production) + holding·stock dt - salvage·(the closing stock), with
    0 <= production <= max_production and 0 <= stock <= max_stock.

    demand and holding may vary in time. production_cost is a function of the rate, or k for k·rate²/2.
    horizon, initial_stock: the end of the plan, which starts at time 0, and the stock at its start.

    Figures: peak_stock; final_stock; boundary_intervals (no stock), inner_intervals (some) and
    full_intervals, each with rows of (from, until); decision_horizon, until which the plan depends on nothing
    after prediction_horizon. These two are None unless the stock goes from one of its limits to the other.
    """

    _names = Names("cost", "stock", ("production",), intervals.FIGURES)

    def __init__(
        self,
        *,
        horizon: float | None = None,
        initial_stock: float = 0,
        demand: InTime = lambda t: 10 + 5 * np.sin(t),
        production_cost: float | Function = 1,
        holding: InTime = 1,
        salvage: float = 0,
        max_production: float | None = 20,
        max_stock: float | None = None,
    ) -> None:
        self._end = end_of(horizon, 12.0, demand=demand, holding=holding)
        wanted = Profile("demand", demand, self._end)
        self._set(wanted, None, holding, production_cost, initial_stock, salvage, max_production, max_stock)

    def _direct(self, direct: Direct) -> OptimalControlResult:
        demand, _, holding = self._parts
        problem = OptimalControl(
            lambda x, u, t: u[0] - demand(t),
            [self._x0],
            self._end,
            running_cost=lambda x, u, t: self._cost(u[0]) + holding(t) * x[0],
            terminal_cost=lambda x, T: -self._salvage * x[0],
            x_bounds=(0, self._most_kept),
            u_bounds=(0, self._most_made),
        )
        return direct.solve(problem, {"controls": [1.9 * self._usual]})

    def _read(self, found: OptimalControlResult) -> Outcome:
        return course(found, *self._figures(found))


class Pekelman(_Smoothing):
    """Maximise ∫ price·sales - production_cost(production) - holding·stock dt + salvage·(the closing stock),
    where sales = market - sensitivity·price, and neither they nor the price are negative.

    market, sensitivity and holding may vary in time. The rest, and the figures, are as in `ArrowKarlin`.
    """

    _names = Names("profit", "stock", ("production", "price"), intervals.FIGURES)

    def __init__(
        self,
        *,
        horizon: float | None = None,
        initial_stock: float = 0,
        market: InTime = lambda t: 20 + 8 * np.sin(t),
        sensitivity: InTime = 1,
        production_cost: float | Function = 1,
        holding: InTime = 0.5,
        salvage: float = 0,
        max_production: float | None = None,
        max_stock: float | None = None,
    ) -> None:
        T = self._end = end_of(horizon, 12.0, market=market, sensitivity=sensitivity, holding=holding)
        self._alpha, self._beta = (
            Profile("market", market, T),
            Profile("sensitivity", sensitivity, T, POSITIVE),
        )
        self._set(
            self._alpha,
            self._beta,
            holding,
            production_cost,
            initial_stock,
            salvage,
            max_production,
            max_stock,
        )

    def _direct(self, direct: Direct) -> OptimalControlResult:
        """The second control is the price as a share of the highest, so that its bounds are constant."""
        alpha, beta, holding = self._alpha, self._beta, self._parts[2]
        problem = OptimalControl(
            lambda x, u, t: u[0] - alpha(t) * (1 - u[1]),
            [self._x0],
            self._end,
            controls=2,
            running_cost=lambda x, u, t: (
                alpha(t) ** 2 / beta(t) * u[1] * (1 - u[1]) - self._cost(u[0]) - holding(t) * x[0]
            ),
            terminal_cost=lambda x, T: self._salvage * x[0],
            x_bounds=(0, self._most_kept),
            u_bounds=(0, [self._most_made, 1]),
            maximize=True,
        )
        return direct.solve(problem, {"controls": [self._usual, 0.6]})

    def _read(self, found: OptimalControlResult) -> Outcome:
        middles, (made, share) = (found.times[1:] + found.times[:-1]) / 2, found.controls.T
        with Watch(None):  # a plan without its prices is none
            price = share * self._alpha(middles) / self._beta(middles)
        return course(found, *self._figures(found))._replace(controls=(made, price))
