"""Prices on capacity: the priced costs, the load of a plan, and the blending of priced plans."""

from fastdyn_kernels.jit import In1, In2, Out1, Out2, inline, kernel
from fastdyn_kernels.lanes import lesser
from fastdyn_kernels.lotsizing.catalogue import Catalogue, at


@inline
def _time(unit_time: float, setup_time: float, lot: float) -> float:
    """A lot's load. A test for lot > 0 would compile to a branch that no processor can predict."""
    return unit_time * lot + setup_time * lesser(lot * 1e300, 1.0)


@kernel
def apply_prices(
    c: Catalogue, times: In2, prices: Out1, first: int, last: int, setup: Out2, unit: Out2
) -> None:
    for i in range(first, last):
        for t in range(len(prices)):
            setup[i, t] = at(c.setup, i, t) + times[1, i] * prices[t]
            unit[i, t] = at(c.unit, i, t) + times[0, i] * prices[t]


@kernel
def remove_prices(times: In2, prices: Out1, x: Out2, costs: Out1, load: Out1) -> None:
    """Add the plan's use of each period to `load`, and take what it paid for that off its priced `costs`."""
    for i in range(len(x)):
        a, b, paid = times[0, i], times[1, i], 0.0
        for t in range(len(prices)):
            time = _time(a, b, x[i, t])
            load[t] += time
            paid += time * prices[t]
        costs[i] -= paid


@inline
def _strain(excess: float, price: float, stiffness: float, overtime: float) -> float:
    """The integral of a price that rises with the excess load, between 0 and the price of overtime."""
    now = min(max(price + stiffness * excess, 0.0), overtime)
    return now * excess - (now - price) ** 2 / (2 * stiffness)


@kernel
def blend(
    times: In2, line: In2, stiffness: float, offer: Out2, offered: In1, x: Out2, costs: Out1, excess: Out1
) -> None:
    """Let each product switch from x to its plan in `offer` if that lowers the augmented Lagrangian.

    `line` is (prices, overtime prices). All products answer a price in the same way, so a priced plan is
    lopsided; taking offers one by one evens the load out.
    """
    for i in range(len(x)):
        a, b, change, differs = times[0, i], times[1, i], offered[i] - costs[i], False
        for t in range(len(excess)):
            if offer[i, t] != x[i, t]:
                more, differs = _time(a, b, offer[i, t]) - _time(a, b, x[i, t]), True
                change += _strain(excess[t] + more, line[0, t], stiffness, line[1, t])
                change -= _strain(excess[t], line[0, t], stiffness, line[1, t])
        if differs and change < 0:
            costs[i] = offered[i]
            for t in range(len(excess)):
                excess[t] += _time(a, b, offer[i, t]) - _time(a, b, x[i, t])
                x[i, t] = offer[i, t]
