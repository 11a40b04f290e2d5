"""Maintenance and replacement: the general problem, and its two classical cases.

`machine` finds the plan for one time of sale, and `replacement` the best time. Kamien and Schwartz, "Optimal
maintenance and sale age for a machine subject to failure", Management Science 17 (1971); Thompson, "Optimal
maintenance policy and sale date of a machine", Management Science 14 (1968).
"""

from functools import partial

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.core.deadline import Overdue
from fastdyn.core.errors import InputError
from fastdyn.core.wording import argument
from fastdyn.lp.inputs import ANY, POSITIVE, amount, pair
from fastdyn.models import mesh, replacement
from fastdyn.models.formula import Formula
from fastdyn.models.machine import Life, Machine
from fastdyn.models.model import Direct, Effort, Model, course
from fastdyn.models.profile import Function, InTime, Profile, edges, end_of
from fastdyn.models.result import Figure, Names, Outcome
from fastdyn.nlp.derivatives.symbols import Operand
from fastdyn.nlp.problem import function
from fastdyn.ocp.problem import OptimalControl
from fastdyn.ocp.result import OptimalControlResult

LATEST = 60.0  # the default end of the search for a replacement time, longer than machines last
_FIGURES = "replacement_time", "switch_times", "maintain_until", "initial_maintenance", "final_condition"


def _range(name: str, value: object) -> tuple[float, float]:
    low, high = (amount(name, side) for side in pair(name, value))
    if low > high:
        raise InputError(f"{argument(name)} is {value!r}. Give (lowest, highest), the lowest first.")
    return low, high


def _span(horizon: float | tuple[float, float] | None, **parameters: InTime) -> tuple[float, float]:
    if horizon is not None and np.ndim(horizon):
        low, high = _range("horizon", horizon)
        return low, end_of(high, LATEST, **parameters)
    end = end_of(horizon, LATEST, **parameters)
    return 0.0 if horizon is None else end, end


class Maintenance(Model):
    """Choose the maintenance u, the usage v and the time of sale T to maximise the discounted
    ∫ profit(x, u, v, t) dt + resale(x, T), where the machine's condition follows x' = dynamics(x, u, v, t).

    The functions take plain numbers. 0 <= u <= max_maintenance.
    initial_condition: x at time 0.
    discount: the rate r, so that money at time t counts exp(-r·t).
    horizon: T itself, or (earliest, latest). By default from 0 to 60.
    usage: (lowest, highest). By default v is 1, and no control.

    Figures: replacement_time; switch_times, at which u reaches or leaves a limit; maintain_until;
    initial_maintenance; final_condition.
    """

    _state = "condition"

    def __init__(
        self,
        dynamics: Function,
        profit: Function,
        resale: Function,
        *,
        initial_condition: float = 1,
        horizon: float | tuple[float, float] | None = None,
        discount: float = 0,
        max_maintenance: float = 1,
        usage: tuple[float, float] = (1, 1),
    ) -> None:
        self._functions = (
            function("dynamics", dynamics, "x, u, v and t", optional=False),
            function("profit", profit, "x, u, v and t", optional=False),
            function("resale", resale, "x and T", optional=False),
        )
        self._x0, self._rate = (
            amount("initial_condition", initial_condition, POSITIVE),
            amount("discount", discount),
        )
        self._limits = np.array(
            [(0, amount("max_maintenance", max_maintenance, POSITIVE)), _range("usage", usage)]
        )
        self._span, self._profiles = _span(horizon), []
        self._end, self._free = self._span[1], 1 + int(self._limits[1, 0] < self._limits[1, 1])
        self._names = Names("value", self._state, ("maintenance", "usage")[: self._free], _FIGURES)

    def _machine(self) -> Machine:
        return Machine(self._functions, self._x0, self._rate, self._limits, self._end)

    def _formula(self) -> Formula:
        return self._machine().H

    def _early(self) -> Floats:
        """Times that resolve the first part of a range which goes on far beyond what matters."""
        usual = min(LATEST, 3 / self._rate) if self._rate else LATEST
        return mesh.ladder(usual / 100, self._end) if self._end > 10 * usual else np.empty(0)

    def _figures(
        self, T: float, switches: Floats, maintained: bool, first: float, last: float
    ) -> tuple[tuple[Figure, ...], str]:
        """With a remark. `maintained` tells whether maintenance goes on to the end."""
        low, high = self._span
        T, remark = low if replacement.soonest(self._span) >= T else T, ""
        if low < high and T in self._span:
            remark = (
                "Selling at once is best."
                if T == 0
                else "The sale is at an end of the horizon's range; another range may do better."
            )
        until = T if maintained else switches[-1] if len(switches) else 0.0
        return (T, switches, until, first, last), remark

    def _indirect(self, effort: Effort) -> Outcome:
        machine = self._machine()
        machine.check_form(np.linspace(0, self._end, 17), machine.middle)
        curves = [partial(formula, self._x0, *machine.middle) for formula in (machine.f, machine.c)]
        knots = mesh.refined(edges(self._end, self._profiles, 128, self._early()), curves, mesh.SMOOTH)
        speeds = abs(machine.affine(machine.f, self._limits[:, :1], knots)[0]) + self._rate

        def live(T: float) -> Life:
            speed = speeds[: np.searchsorted(knots, T) + 1].max()
            return machine.life(T, knots, max(effort.steps or 100, int(min(speed * T, 1e5))), effort.parts)

        T, gap = self._end, 0.0
        if effort.before and effort.parts == 2:  # the search is repeated only if this pass disagrees
            T, gap = effort.before.times[-1], effort.before.gap
        elif self._span[0] < T:
            T, gap = replacement.best_time(machine, self._span, knots, live, effort)
        life = live(T)
        if not effort.before:
            machine.check_controls(life)
            machine.check_controls(live(self._end) if self._end > T else life)
        u, controls = life.controls[0], tuple(own[:, 0] for own in life.controls[: self._free])
        figures, remark = self._figures(T, life.switches[0], u[-1, 4] > 0, u[0, 0], life.x[-1, 4])
        return Outcome(
            life.value,
            life.mesh.edges,
            mesh.nodes(life.x),
            controls,
            mesh.nodes(life.costate),
            figures,
            remark,
            gap,
        )

    def _until(self, direct: Direct, T: float) -> OptimalControlResult:
        (f, c, resale), fixed = self._functions, (self._limits[1, 0],) * (2 - self._free)
        problem = OptimalControl(
            lambda x, u, t: f(x[0], *u, *fixed, t),
            [self._x0],
            T,
            controls=self._free,
            running_cost=lambda x, u, t: c(x[0], *u, *fixed, t),
            terminal_cost=lambda x, T: resale(x[0], T),
            u_bounds=tuple(self._limits[: self._free].T),
            discount=self._rate,
            maximize=True,
        )
        return direct.solve(problem)

    def _direct(self, direct: Direct) -> OptimalControlResult:
        if self._span[0] == self._end:
            return self._until(direct, self._end)
        return replacement.scan(self._machine(), self._span, direct, self._until)

    def _read(self, found: OptimalControlResult) -> Outcome:
        """Switches come from the costate, which places them within a step."""
        machine, x, lam, t = self._machine(), found.states[:, 0], found.costates[:, 0], found.times
        held = np.vstack([found.controls, found.controls[-1:]]).T
        controls = [*held, np.full(len(t), self._limits[1, 0])][:2]
        try:
            first, last = (machine.best(x[k], lam[[k]], t[[k]])[0][0] for k in (0, -1))
            switches = machine.switches(x, lam, t, controls)[0]
        except Overdue:  # there is no time to call the functions, so the plan's own steps must do
            u, near = held[0], 1e-4 * (held[0].max() or 1.0)
            turns = np.diff(u <= near) | np.diff(u >= self._limits[0, 1] - near)
            first, last, switches = u[0], u[-1] * (u[-1] > near), t[1:][turns]
        figures, remark = self._figures(t[-1], switches, last > 0, first, x[-1])
        return course(found, *figures)._replace(remark=remark)


def _prevention(k: float, u: Operand) -> Operand:
    return k * (-np.log1p(-u) - u)


class KamienSchwartz(Maintenance):
    """Maintenance u removes that share of the failure_rate, at the cost maintenance_cost(u)·failure_rate. The
    machine earns `revenue` while it works, and brings `resale` if sold or `scrap` if it breaks.

    The state is the probability that it still works. The value leaves out the constant `scrap`.
    failure_rate, revenue and resale may vary in time. A series for resale is joined by straight lines.
    maintenance_cost: a function of u, or k for k·(-ln(1 - u) - u). The rest is as in `Maintenance`.
    """

    _state = "reliability"

    def __init__(
        self,
        *,
        horizon: float | tuple[float, float] | None = None,
        discount: float = 0.05,
        revenue: InTime = 25,
        scrap: float = 10,
        failure_rate: InTime = lambda t: 0.05 + 0.06 * t,
        resale: InTime = lambda t: 80 + 60 * np.exp(-0.1 * t),
        maintenance_cost: float | Function = 20,
    ) -> None:
        span, W, r = (
            _span(horizon, revenue=revenue, failure_rate=failure_rate, resale=resale),
            amount("scrap", scrap, ANY),
            amount("discount", discount),
        )
        income, h = Profile("revenue", revenue, span[1], ANY), Profile("failure_rate", failure_rate, span[1])
        V, cost = Profile("resale", resale, span[1], ANY, held=False), maintenance_cost
        if not callable(cost):
            cost = partial(_prevention, amount("maintenance_cost", cost, POSITIVE))
        super().__init__(
            lambda x, u, v, t: -(1 - u) * h(t) * x,
            lambda x, u, v, t: (income(t) - r * W - cost(u) * h(t)) * x,
            lambda x, T: (V(T) - W) * x,
            horizon=span,
            discount=r,
        )
        self._profiles = [income, h, V]


class Thompson(Maintenance):
    """The machine's resale value follows x' = -obsolescence - wear·x + effectiveness·u. It earns
    productivity·x, pays maintenance_cost·u, and is sold for x.

    These five may vary in time. x starts at initial_value. The rest is as in `Maintenance`.
    """

    _state = "resale_value"

    def __init__(
        self,
        *,
        horizon: float | tuple[float, float] | None = None,
        discount: float = 0.05,
        initial_value: float = 100,
        obsolescence: InTime = 2,
        wear: InTime = 0.03,
        productivity: InTime = 0.15,
        effectiveness: InTime = lambda t: 1.5 * np.exp(-0.05 * t),
        maintenance_cost: InTime = 1,
        max_maintenance: float = 1,
    ) -> None:
        given = {
            "obsolescence": obsolescence,
            "wear": wear,
            "productivity": productivity,
            "effectiveness": effectiveness,
            "maintenance_cost": maintenance_cost,
        }
        span = _span(horizon, **given)
        gamma, delta, earning, g, cost = profiles = [Profile(*item, span[1]) for item in given.items()]
        super().__init__(
            lambda x, u, v, t: -gamma(t) - delta(t) * x + g(t) * u,
            lambda x, u, v, t: earning(t) * x - cost(t) * u,
            lambda x, T: x,
            initial_condition=amount("initial_value", initial_value, POSITIVE),
            horizon=span,
            discount=discount,
            max_maintenance=max_maintenance,
        )
        self._profiles = profiles
