"""Lot sizing with every rule as a mixed-integer program."""

import numpy as np
from scipy import optimize, sparse


class Program:
    def __init__(self):
        self.columns, self.entries, self.limits = [], [], []

    def variable(self, cost=0.0, low=0.0, high=np.inf, whole=False):
        self.columns.append((cost, low, high, whole))
        return len(self.columns) - 1

    def row(self, terms, low, high):
        self.entries += [(len(self.limits), column, weight) for column, weight in terms]
        self.limits.append((low, high))

    def solve(self):
        """The optimum, or None if there is none."""
        cost, low, high, whole = np.array(self.columns).T
        rows, columns, weights = zip(*self.entries, strict=True)
        matrix = sparse.csr_array((weights, (rows, columns)), (len(self.limits), len(cost)))
        constraints = optimize.LinearConstraint(matrix, *np.array(self.limits).T)
        options = {"mip_rel_gap": 0, "presolve": self.presolve}
        found = optimize.milp(
            cost, integrality=whole, bounds=(low, high), constraints=constraints, options=options
        )
        assert found.status in (0, 2), found.message
        return found.fun if found.status == 0 else None

    presolve = False  # HiGHS's presolve has cut off optima of such models


def add_product(program, demand, initial_stock=0, lead_time=0, tiers=None, **data):
    """Returns, for each period, the columns of the lot and of the setup.

    `tiers` is (breaks from 0, prices): a lot picks one tier, and pays that tier's line.
    """
    n = len(demand)
    defaults = dict(setup=0, holding=0, unit=0, receipts=0, safety_stock=0, backlog=np.inf, min_lot=0)
    data = defaults | dict(max_lot=np.inf, lot_multiple=0, max_stock=np.inf) | data
    data = {name: np.broadcast_to(np.asarray(value, float), n) for name, value in data.items()}
    big = sum(demand) + data["safety_stock"].max() + data["min_lot"].max() + data["lot_multiple"].max()
    carried, lots = [], []
    for t in range(n):
        at = {name: value[t] for name, value in data.items()}
        x = program.variable(at["unit"])
        y = program.variable(at["setup"], high=float(t >= lead_time), whole=True)
        floor = at["safety_stock"] if t >= lead_time else 0.0
        may_wait = at["backlog"] < np.inf and t < n - 1 and floor == 0
        held = program.variable(at["holding"], low=floor)
        late = program.variable(at["backlog"] if may_wait else 0.0, high=np.inf if may_wait else 0.0)
        net = demand[t] - at["receipts"] - (initial_stock if t == 0 else 0)
        program.row([*carried, (x, 1), (held, -1), (late, 1)], net, net)
        program.row([(held, 1)], 0, at["max_stock"])
        program.row([(x, 1), (y, -min(at["max_lot"], big))], -np.inf, 0)
        program.row([(x, 1), (y, -at["min_lot"])], 0, np.inf)
        if at["lot_multiple"]:
            program.row([(x, 1), (program.variable(whole=True), -at["lot_multiple"])], 0, 0)
        if tiers:
            _add_tiers(program, x, y, big, *map(np.array, tiers))
        carried = [(held, 1), (late, -1)]
        lots.append((x, y))
    return lots


def _add_tiers(program, x, y, big, breaks, prices):
    intercepts = np.r_[0, np.cumsum(-np.diff(prices) * breaks[1:])]
    parts = [program.variable(price) for price in prices]
    chosen = [program.variable(intercept, high=1, whole=True) for intercept in intercepts]
    program.row([(x, -1), *((part, 1) for part in parts)], 0, 0)
    program.row([(y, -1), *((pick, 1) for pick in chosen)], 0, 0)
    for part, pick in zip(parts, chosen, strict=True):
        program.row([(part, 1), (pick, -big)], -np.inf, 0)


def single(demand, presolve=False, **data):
    program = Program()
    program.presolve = presolve
    add_product(program, demand, **data)
    return program.solve()


def shared(products, capacity, unit_time, setup_time, overtime=None, pattern=None):
    """`products` holds each one's arguments of add_product. A `pattern` fixes the setups."""
    program = Program()
    lots = [add_product(program, **product) for product in products]
    for t, available in enumerate(capacity):
        terms = [
            (own[t][k], times[i])
            for i, own in enumerate(lots)
            for k, times in enumerate((unit_time, setup_time))
        ]
        extra = [] if overtime is None else [(program.variable(overtime), -1)]
        program.row(terms + extra, -np.inf, available)
        for own, opened in zip(lots, () if pattern is None else pattern, strict=False):
            program.row([(own[t][1], 1)], float(opened[t]), float(opened[t]))
    return program.solve()
