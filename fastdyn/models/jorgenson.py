"""Jorgenson's firm invests at a limit until its capital earns the cost of holding it: π'(K) = c(r + δ).

π(K) is the profit with the best labour. The Hamiltonian is linear in the investment, which is at its upper
limit while the costate λ' = (r + δ)λ - π'(K) is above the price c, and at its lower one while below. With
a concave π these conditions suffice.

Jorgenson, "Capital theory and investment behavior", American Economic Review 53 (1963).
"""

import math

import numpy as np

from fastdyn.core.axes import in_sequence
from fastdyn.core.errors import InputError
from fastdyn.core.wording import argument
from fastdyn.lp.inputs import ANY, POSITIVE, amount, pair
from fastdyn.models.firm import Firm, arrival, constants
from fastdyn.models.formula import Formula
from fastdyn.models.mesh import Mesh, divided, joined, nodes
from fastdyn.models.model import Direct, Effort, Model, Unmet, course
from fastdyn.models.profile import Function, InTime, Profile
from fastdyn.models.result import Names, Outcome
from fastdyn.nlp.problem import function
from fastdyn.ocp.problem import OptimalControl
from fastdyn.ocp.result import OptimalControlResult

FAR = 40.0  # times 1/r: the discount is then below rounding


class Jorgenson(Model):
    """Maximise the discounted ∫ price·production(capital, labour) - wage·labour - capital_price·investment dt
    for ever, where capital' = investment - depreciation·capital, and capital >= 0.

    price, wage, capital_price and depreciation may vary in time, for the direct method; a series has a
    value for each unit of time, and its last one holds for ever.
    investment: (lowest, highest).
    discount: the rate r, so that money at time t counts exp(-r·t).
    initial_capital: the capital at time 0.

    Figures: equilibrium (the capital), equilibrium_labour, and switch_time, at which it is reached. They are
    None if the capital never rests.
    """

    _names = Names(
        "value", "capital", ("investment", "labour"), ("equilibrium", "equilibrium_labour", "switch_time")
    )
    _end = math.inf

    def __init__(
        self,
        *,
        production: Function = lambda capital, labour: capital**0.3 * labour**0.5,
        price: InTime = 2,
        wage: InTime = 1,
        capital_price: InTime = 1,
        depreciation: InTime = 0.1,
        discount: float = 0.05,
        initial_capital: float = 1,
        investment: tuple[float, float] = (0, 5),
    ) -> None:
        self._output = function(argument("production"), production, "capital and labour", optional=False)
        given = {"price": price, "wage": wage, "capital_price": capital_price}
        in_sequence("periods", given | {"depreciation": depreciation})
        self._profiles = [Profile(*item, math.inf, POSITIVE) for item in given.items()]
        self._profiles.append(Profile("depreciation", depreciation, math.inf))
        self._rate, self._x0 = (
            amount("discount", discount, POSITIVE),
            amount("initial_capital", initial_capital),
        )
        self._low, self._high = (amount("investment", side, ANY) for side in pair("investment", investment))
        if self._low > self._high or self._high < 0:
            raise InputError(
                f"{argument('investment')} is {investment!r}. "
                "Give (lowest, highest), the highest zero or more."
            )

    def _formula(self) -> Formula:
        return Formula("production", self._output, 2, self._x0 or 1.0, 1.0)

    def _approach(self, goal: float, delta: float) -> tuple[float, float]:
        """The investment on the way, and how long the way takes."""
        u = self._high if self._x0 < goal else self._low
        first, last = u - delta * self._x0, u - delta * goal
        if goal == self._x0:
            return u, 0.0
        if goal == math.inf or first * (goal - self._x0) <= 0 or first * last <= 0:
            return u, math.inf
        return u, math.log1p(delta * (goal - self._x0) / last) / delta if delta else (goal - self._x0) / u

    def _indirect(self, effort: Effort) -> Outcome:
        (p, w, c, delta), r = constants(self._profiles), self._rate
        firm = Firm(self._formula(), p, w, self._x0 or 1.0)
        goal = firm.capital_at(c * (r + delta))
        firm.check(goal)
        u, tau = self._approach(goal, delta)
        rests = tau < math.inf
        if rests and not self._low <= delta * goal <= self._high:
            raise Unmet(f"an investment that can hold the capital at its equilibrium, {goal:.6g}")
        T = tau if rests else FAR / r
        near = min(T, 1 / (r + delta)) * 0.7 ** np.arange(60)  # π' is steep at a capital near zero
        ends = [near] * bool(self._x0 < u) + [T - near] * (goal == 0)
        mesh = Mesh(divided(joined(0, T, *ends), effort.steps or 200, effort.parts) if T else np.zeros(2))
        x = np.maximum(mesh.solve(-delta, u, self._x0), 0)
        profit, marginal, labour = firm.profit(x)
        value = mesh.integral(np.exp(-r * mesh.t) * (profit - c * u))
        last = min(c, float(marginal[-1, 4]) / (r + delta)) if goal == 0 and u == 0 else c
        costate = nodes(mesh.solve(r + delta, -marginal, last, backward=True))
        if (((costate - c) * (1 if self._x0 < goal else -1)) < -1e-6 * c).any():
            raise Unmet("a marginal profit that falls as the capital grows")
        controls = np.full(len(x), u), labour[:, 0]
        if not rests:
            figures = (self._x0, labour[0, 0], 0.0) if u == delta * self._x0 else (None,) * 3
            remark = "The capital never reaches the level at which it earns its cost."
            return Outcome(value, mesh.edges, nodes(x), controls, costate, figures, remark, shown=5 / r)
        steady, _, staff = (float(each[0]) for each in firm.profit(np.array([goal])))
        value += math.exp(-r * T) * (steady - c * delta * goal) / r
        own = np.append(controls[0], delta * goal), np.append(controls[1], staff)
        times, state = np.append(mesh.edges, 2 * T or 1 / r), np.r_[x[:, 0], goal, goal]
        return Outcome(value, times, state, own, np.append(costate, last), (goal, staff, T), rounding=1e-30)

    def _direct(self, direct: Direct) -> OptimalControlResult:
        p, w, c, delta = self._profiles
        problem = OptimalControl(
            lambda x, u, t: u[0] - delta(t) * x[0],
            [self._x0 or 1e-12 * min(self._high or 1.0, 1.0)],  # derivatives at no capital are infinite
            math.inf,
            controls=2,
            running_cost=lambda x, u, t: p(t) * self._output(x[0], u[1]) - w(t) * u[1] - c(t) * u[0],
            x_bounds=(0, None),
            u_bounds=([self._low, 0], [self._high, None]),
            discount=self._rate,
            maximize=True,
        )
        start = {"states": [self._x0 or 1.0], "controls": [(max(self._low, 0) + self._high) / 2, 1.0]}
        return direct.solve(problem, start)

    def _read(self, found: OptimalControlResult) -> Outcome:
        level, time, rest = arrival(found.times, found.states[:, 0], self._rate)
        staff = None if level is None else found.controls[rest, 1]
        return course(found, level, staff, time)._replace(shown=2 * time if time else 5 / self._rate)
