"""A battery behind a meter as one program for HiGHS, in powers. A binary picks the meter's direction."""

import numpy as np
from scipy import optimize, sparse


def least_bill(
    price,
    load,
    generation=0.0,
    export_price=0.0,
    hours=1.0,
    month=0,
    peak_charge=0.0,
    capacity=np.inf,
    rate=np.inf,
    efficiency=1.0,
    opening=0.0,
    export_limit=np.inf,
    capacity_cost=0.0,
    rate_cost=0.0,
    **options,
):
    """HiGHS's result. The costs of the sizes are for all steps, and no `opening` is a cycle."""
    price, load, generation, export_price, hours, month = np.broadcast_arrays(
        price, load, generation, export_price, hours, month
    )
    T, root, columns, rows = len(price), efficiency**0.5, [], []

    def variables(count, cost, low, high, whole=0):
        first = sum(map(len, columns))
        columns.append(np.column_stack([np.broadcast_to(own, count) for own in (cost, low, high, whole)]))
        return first + np.arange(count)

    def limit(low, high, *terms):
        rows.append((low, high, terms))

    buy, sell = variables(T, price * hours, 0, np.inf), variables(T, -export_price * hours, 0, export_limit)
    up, down, used = (variables(T, 0, 0, most) for most in (np.inf, np.inf, generation))
    level, peak = variables(T + 1, 0, 0, np.inf), variables(month.max() + 1, peak_charge, 0, np.inf)
    size, power = variables(1, capacity_cost, 0, capacity), variables(1, rate_cost, 0, rate)
    limit(load, load, (1, buy), (-1, sell), (-1, up), (1, down), (1, used))
    limit(0, 0, (1, level[1:]), (-1, level[:-1]), (-root * hours, up), (hours / root, down))
    limit(opening or 0, opening or 0, (1, level[:1]), (-1.0 * (opening is None), level[-1:]))
    for flow, most in (buy, peak[month]), (up, power), (down, power), (level, size):
        limit(-np.inf, 0, (1, flow), (-1, most))
    if len(both := np.flatnonzero(export_price > price)):
        buying, big = variables(len(both), 0, 0, 1, 1), (np.abs(load) + generation + rate)[both]
        limit(-np.inf, 0, (1, buy[both]), (-big, buying))
        limit(-np.inf, big, (1, sell[both]), (big, buying))
    cost, low, high, whole = np.vstack(columns).T
    constraints = []
    for least, most, terms in rows:
        at = np.arange(len(terms[0][1]))
        i, j, values = np.hstack([np.broadcast_arrays(at, places, weight) for weight, places in terms])
        matrix = sparse.csr_array((values, (i.astype(int), j.astype(int))), (len(at), len(cost)))
        constraints.append(optimize.LinearConstraint(matrix, least, most))
    options = {"mip_rel_gap": 0} | options
    return optimize.milp(
        cost, integrality=whole, bounds=(low, high), constraints=constraints, options=options
    )
