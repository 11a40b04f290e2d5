"""Lesourne and Leban's firm finances its capital K with equity E and debt K - E.

For each E the best K is the one that earns the interest and the depreciation, kept within [E, σE]. That
leaves the earnings F(E) after tax, which are concave, and E' = F(E) - dividend. The dividend is at one of its
limits until F'(E) equals the owners' discount rate.

Feichtinger and Hartl, "Optimale Kontrolle ökonomischer Prozesse" (1986).
"""

import math

import numpy as np

from fastdyn.core.axes import in_sequence
from fastdyn.core.checks import Floats
from fastdyn.core.wording import argument
from fastdyn.lp.inputs import POSITIVE, amount
from fastdyn.models.firm import Firm, arrival, constants
from fastdyn.models.formula import Formula
from fastdyn.models.mesh import Mesh, divided, joined, nodes
from fastdyn.models.model import Direct, Effort, Model, Unmet, course
from fastdyn.models.profile import Function, InTime, Profile
from fastdyn.models.result import Names, Outcome
from fastdyn.nlp.derivatives.symbols import Operand
from fastdyn.nlp.problem import function
from fastdyn.ocp.problem import OptimalControl
from fastdyn.ocp.result import OptimalControlResult


class LesourneLeban(Model):
    """Maximise the discounted dividends for ever, where equity <= capital <= leverage·equity. The equity
    grows by (1 - tax)·(revenue(capital, labour) - wage·labour - depreciation·capital - interest·debt), less
    the dividend.

    wage, depreciation and interest may vary in time, for the direct method; a series has a value for each
    unit of time, and its last one holds for ever.
    discount: the rate r, so that money at time t counts exp(-r·t).
    initial_equity: the equity at time 0.
    max_dividend: the highest rate at which dividends may be paid.

    Figures: equilibrium (the equity), equilibrium_dividend, equilibrium_capital, and switch_time, at which
    they are reached. They are None if the equity never rests.
    """

    _names = Names(
        "value",
        "equity",
        ("dividend", "capital", "labour"),
        ("equilibrium", "equilibrium_dividend", "equilibrium_capital", "switch_time"),
    )
    _end = math.inf

    def __init__(
        self,
        *,
        revenue: Function = lambda capital, labour: 2 * capital**0.3 * labour**0.5,
        wage: InTime = 1,
        depreciation: InTime = 0.1,
        interest: InTime = 0.04,
        discount: float = 0.06,
        tax: float = 0.3,
        leverage: float = 1.5,
        initial_equity: float = 1,
        max_dividend: float = 10,
    ) -> None:
        self._revenue = function(argument("revenue"), revenue, "capital and labour", optional=False)
        in_sequence("periods", {"wage": wage, "depreciation": depreciation, "interest": interest})
        self._profiles = [
            Profile("wage", wage, math.inf, POSITIVE),
            Profile("depreciation", depreciation, math.inf),
            Profile("interest", interest, math.inf),
        ]
        self._rate, self._kept = amount("discount", discount, POSITIVE), 1 - amount("tax", tax, most=0.999)
        self._sigma, self._x0 = (
            amount("leverage", leverage, 1.0),
            amount("initial_equity", initial_equity, POSITIVE),
        )
        self._most = amount("max_dividend", max_dividend, POSITIVE)

    def _formula(self) -> Formula:
        return Formula("revenue", self._revenue, 2, self._x0, 1.0)

    def _indirect(self, effort: Effort) -> Outcome:
        (w, delta, rho), r, sigma, x0 = constants(self._profiles), self._rate, self._sigma, self._x0
        firm = Firm(self._formula(), 1.0, w, x0)
        unbound, premium = firm.capital_at(rho + delta), r / self._kept - rho
        share = sigma if premium > 0 else 1.0  # owners who ask for more than the bank use all the debt
        goal = firm.capital_at(rho + delta + premium / share) / share
        if goal == math.inf:
            raise Unmet("an equity at which the firm stops growing, and revenue pays for ever more")
        firm.check(sigma * goal)

        def earnings(E: Floats) -> tuple[Floats, Floats, Floats]:
            K = np.clip(unbound, E, sigma * E)
            profit, _, labour = firm.profit(K)
            return self._kept * (profit - (rho + delta) * K + rho * E), K, labour

        steady, capital, staff = (float(each[0]) for each in earnings(np.array([goal])))
        paid, (low, high) = self._most * (x0 > goal), sorted((x0, goal))
        # The mesh is in the equity, as the time of each level is the integral of 1/E'.
        graded = np.geomspace(
            max(low, 1e-12 * high), high, 1 + int(8 * math.log(high / max(low, 1e-12 * high)))
        )
        levels = joined(low, high, graded, [unbound, unbound / sigma])
        mesh = Mesh(divided(levels, effort.steps or 200, effort.parts) if low < high else levels)
        F, K, L = earnings(mesh.t)
        speed = (F - paid) * (-1 if paid else 1)
        if not (-1e-12 * r * x0 <= steady <= self._most and (speed > 0).all()):
            most = argument("max_dividend")
            raise Unmet(f"earnings between zero and {most} on the way to the equilibrium, and at it")
        order = slice(None, None, -1 if paid else 1)
        times = nodes(mesh.solve(0, (-1 if paid else 1) / speed, 0, backward=bool(paid)))[order]
        wait = r * (times[-1] - times)
        value = (np.exp(-wait) * steady - np.expm1(-wait) * paid) / r
        costate = np.append(((r * value - paid) / (nodes(F)[order] - paid))[:-1], [1.0, 1.0])
        controls = (
            np.append(np.full(len(F), paid), steady),
            np.append(nodes(K)[order][:-1], capital),
            np.append(nodes(L)[order][:-1], staff),
        )
        state, figures = np.append(mesh.edges[order], goal), (goal, steady, capital, times[-1])
        return Outcome(value[0], np.append(times, 2 * times[-1] or 1 / r), state, controls, costate, figures)

    def _direct(self, direct: Direct) -> OptimalControlResult:
        """The second control is capital over equity, so that its bounds are constant."""
        w, delta, rho = self._profiles

        def growth(x: Operand, u: Operand, t: Operand) -> Operand:
            K = u[1] * x[0]
            return (
                self._kept * (self._revenue(K, u[2]) - w(t) * u[2] - delta(t) * K - rho(t) * (K - x[0]))
                - u[0]
            )

        problem = OptimalControl(
            growth,
            [self._x0],
            math.inf,
            controls=3,
            running_cost=lambda x, u, t: u[0],
            x_bounds=(0, None),
            u_bounds=([0, 1, 0], [self._most, self._sigma, None]),
            discount=self._rate,
            maximize=True,
        )
        return direct.solve(problem, {"controls": [self._most / 10, (1 + self._sigma) / 2, 1.0]})

    def _read(self, found: OptimalControlResult) -> Outcome:
        equity, (dividend, ratio, labour) = found.states[:, 0], found.controls.T
        level, time, rest = arrival(found.times, equity, self._rate)
        capital, around = ratio * (equity[1:] + equity[:-1]) / 2, slice(max(rest - 10, 0), rest + 10)
        steady = (None, None) if level is None else (dividend[around].mean(), capital[around].mean())
        shown = 2 * time if time else 5 / self._rate
        return course(found, level, *steady, time)._replace(controls=(dividend, capital, labour), shown=shown)
