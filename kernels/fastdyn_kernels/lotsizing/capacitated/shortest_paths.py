"""Successive shortest paths on the flow network of periods, to make quantities and prices optimal again.

The prices π are the node potentials. No arc has a negative reduced cost at any time, so Dijkstra's algorithm
applies, and each path lowers the imbalance of one period (Ahuja, Magnanti and Orlin, Network Flows, 1993).
"""

from math import inf

from fastdyn_kernels.jit import routine
from fastdyn_kernels.lotsizing.capacitated.flow_network import (
    arc,
    has_journal,
    room,
    shift,
    spend,
    update_table,
)
from fastdyn_kernels.lotsizing.capacitated.records import (
    DISTANCE,
    EXCESS,
    FRONT,
    GIVER,
    LOAD_TOLERANCE,
    PENALTY,
    PRICE,
    REACH,
    UNIT_TIME,
    VIA,
    Network,
    index,
    read,
    store,
    write,
)


@routine
def _shortest_path(g: Network, source: int, sign: float) -> tuple[int, bool, float]:
    """Dijkstra from a period that must shed load (sign 1), or back from one that must take it on (-1).

    The path ends where there is room, or where the price reaches its limit. Prices then move so that it
    costs nothing. Returns the end, whether it is of the first kind, and the change in Φ.
    """
    store(g, source, DISTANCE, 0.0)
    store(g, 0, FRONT, source)
    settled, reached, length, end, has_room = 0, 1, inf, source, False
    while settled < reached:
        nearest, distance, k = settled, inf, settled
        while k < reached:
            own = read(g, index(g, k, FRONT), DISTANCE)
            if own < distance:
                nearest, distance = k, own
            k += 1
        if distance >= length:
            break
        t = index(g, nearest, FRONT)
        if sign * read(g, t, EXCESS) < -read(g, t, LOAD_TOLERANCE):
            length, end, has_room = distance, t, True
            break
        store(g, nearest, FRONT, index(g, settled, FRONT))
        store(g, settled, FRONT, t)
        settled += 1
        price, reach = read(g, t, PRICE), index(g, t, REACH)
        limit = distance + (read(g, t, PENALTY) - price if sign > 0 else price)
        if limit < length:
            length, end = limit, t
        spend(g, 4 * reach + reached)
        u = t - reach if t > reach else 0
        while (u <= t + reach) & (u < g.n):
            place = arc(g, t, u) if sign > 0 else arc(g, u, t)
            reduced = read(g, g.arcs, place) + sign * (read(g, u, PRICE) - price)
            further, known = distance + (0.0 if reduced < 0 else reduced), read(g, u, DISTANCE)
            if (further < known) & (further < length):
                if known == inf:
                    store(g, reached, FRONT, u)
                    reached += 1
                store(g, u, DISTANCE, further)
                store(g, u, VIA, t)
                store(g, u, GIVER, index(g, g.arcs, place + 1))
            u += 1
    change, k = 0.0, 0
    while k < reached:
        t = index(g, k, FRONT)
        if k < settled:
            old, top = read(g, t, PRICE), read(g, t, PENALTY)
            new = old + sign * (length - read(g, t, DISTANCE))
            if (new < 0) | (new > top) | ((t == end) & (not has_room)):
                new = top if sign > 0 else 0.0
            write(g, t, PRICE, new)
            change += (new - old) * read(g, t, EXCESS)
        store(g, t, DISTANCE, inf)
        k += 1
    return end, has_room, change


@routine
def _push(g: Network, source: int, end: int, sign: float, time: float) -> float:
    """Move up to `time` along the path that was found."""
    u, change = end, 0.0
    while u != source:
        t, k = index(g, u, VIA), index(g, u, GIVER)
        most = room(g, k, k + (u - t if sign > 0 else t - u)) * read(g, k, UNIT_TIME)
        time, u = most if most < time else time, t
    u = end
    while u != source and has_journal(g):
        t, k = index(g, u, VIA), index(g, u, GIVER)
        change += shift(g, k, k + (u - t if sign > 0 else t - u), time / read(g, k, UNIT_TIME))
        u = t
    return change


@routine
def rebalance(g: Network, allowed: float, paths: int) -> tuple[float, bool]:
    """Restore optimality by successive shortest paths, unless Φ rises by more than `allowed`, the paths
    or the work run out, or the journal fills. Returns the change in Φ and whether it got there.
    """
    change = 0.0
    while paths > 0:
        source, worst, t = 0, 0.0, 0
        while t < g.n:
            excess, price = read(g, t, EXCESS), read(g, t, PRICE)
            is_wrong = ((excess > 0) & (price < read(g, t, PENALTY))) | ((excess < 0) & (price > 0))
            size = abs(excess) if is_wrong & (abs(excess) > read(g, t, LOAD_TOLERANCE)) else 0.0
            if size > worst:
                source, worst = t, size
            t += 1
        if worst == 0:
            return change, True
        if not (has_journal(g) & spend(g, g.n)):
            break
        update_table(g)
        sign = 1.0 if read(g, source, EXCESS) > 0 else -1.0
        end, has_room, rise = _shortest_path(g, source, sign)
        change += rise
        if not change <= allowed:
            break
        spare = abs(read(g, end, EXCESS))
        change += _push(g, source, end, sign, spare if has_room & (spare < worst) else worst)
        paths -= 1
    return change, False
