"""The priced problem of a small line in one short kernel, which is quick to compile and to call.

It is Wagner and Whitin's recursion, G[t] = K[t] + min over k > t of { the cost of serving t..k-1 + G[k] }.
"""

from math import inf

from fastdyn_kernels.jit import In1, Int2, Out1, Out2, Out3, kernel

NEED, SETUP, UNIT, HOLDING = range(
    4
)  # tables by product and period. A setup within the lead time is infinite


@kernel
def plan_at_prices(
    tables: Out3,
    times: Out2,
    prices: In1,
    successor: Int2,
    onward: Out2,
    x: Out2,
    costs: Out1,
    load: Out1,
    G: Out1,
) -> float:
    """Returns the least priced cost, enters the lots and their costs without prices, and adds to the load.

    `times` has the unit and setup times as rows. `successor` gets the end of each period's best lot, with a
    minus where none is best, and `onward` the cost from there with that lot. G has a place for period n.
    """
    n, total, i = len(prices), 0.0, 0
    while i < len(x):
        a, b, t, g = times[0, i], times[1, i], n, 0.0
        while t > 0:
            G[t] = g
            t -= 1
            price, cost, best, choice, k = tables[UNIT, i, t] + a * prices[t], 0.0, inf, t + 1, t
            while k < n:
                d = tables[NEED, i, k]
                # Where a setup in k serves its own need for less, it serves all later ones for less too.
                if d * (price - (tables[UNIT, i, k] + a * prices[k])) > tables[SETUP, i, k] + b * prices[k]:
                    break
                cost += price * d
                price += tables[HOLDING, i, k]
                k += 1
                if cost + G[k] <= best:
                    best, choice = cost + G[k], k
            best += tables[SETUP, i, t] + b * prices[t]
            onward[i, t] = best
            is_idle = (tables[NEED, i, t] == 0) & (g <= best)
            successor[i, t] = -choice if is_idle else choice
            g = g if is_idle else best
        total += g
        while t < n:
            k, lot = max(successor[i, t], t + 1), 0.0
            following = k
            while k > t:
                k -= 1
                lot += tables[NEED, i, k]
                x[i, k] = 0.0
            time = a * lot + b if lot > 0 else 0.0
            x[i, t] = lot
            load[t] += time
            g -= time * prices[t]
            t = following
        costs[i] = g
        i += 1
    return total
