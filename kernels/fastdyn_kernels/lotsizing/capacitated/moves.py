"""The neighbourhood of a setup pattern: open a setup, close one, shift one, or pair two opposite changes.

A move is drafted first, and valued at the dual's prices, which takes a few reads. No plan costs less than the
bound plus what its products pay above their least at those prices, so a move that adds much to that is hardly
ever kept, and is not tried.

Each move leaves the stock rules intact and returns its change in Φ (see `flow_network`), or infinity if it
cannot be made. The caller undoes what it rejects. Cell 0 stands for none.
"""

from math import inf

from fastdyn_kernels.jit import inline, routine
from fastdyn_kernels.lotsizing.capacitated.flow_network import (
    charge,
    drop,
    has_journal,
    link,
    settle,
    shift,
    spend,
    undo,
)
from fastdyn_kernels.lotsizing.capacitated.records import (
    JOURNAL,
    LEVEL,
    LISTED,
    LOT,
    NEED,
    NEXT,
    PERIOD,
    PREVIOUS,
    PRICED_SETUP,
    PRICED_UNIT,
    RANDOM,
    SETUP,
    SETUP_TIME,
    Network,
    index,
    read,
    store,
    write,
)

# The chances of a second, opposite change, and of a plain closing or opening where a shift is possible too.
# On a full line a change mostly pays only if another product makes way; a shift keeps the count of setups.
_CHANCE_OF_PAIR, _CHANCE_OF_CLOSING, _CHANCE_OF_OPENING = 0.8, 0.25, 0.2
_CHANCE_OF_LEAP = 0.1  # beyond the next period; most leaps are rejected, so they are kept rare
_CHANCE_OF_LISTING = 0.03  # a cell that does not promise much, so that every pattern can be reached
_DRAFTS, _TRIES = 24, 4  # for each change, and of those that pass for the second
_NEVER = 1e150  # the price of a unit before the first setup


@inline
def uniform(g: Network) -> float:
    """The high bits of Knuth's congruential generator for MMIX."""
    state = index(g, g.n, RANDOM) * 6364136223846793005 + 1442695040888963407
    store(g, g.n, RANDOM, state)
    return (state >> 11) * 2.0**-53 + 0.5


@inline
def _before(g: Network, k: int) -> int:
    """The last setup before cell k, or k."""
    j, first = k - 1, k - index(g, k, PERIOD)
    while j >= first:
        if read(g, j, LOT) >= 0:
            return j
        j -= 1
    return k


@routine
def _draft(g: Network, source: int, target: int) -> float:
    """The change in priced cost, if the setup of `source` closes and that of `target` opens."""
    first, last = (source, target) if source < target else (target, source)
    k = first or last
    before, end, change = _before(g, k), k - index(g, k, PERIOD) + g.n, 0.0
    old = new = read(g, before, PRICED_UNIT) if before < k else _NEVER
    while k < end:
        has, unit = read(g, k, LOT) >= 0, read(g, k, PRICED_UNIT)
        if has & (k > last):
            break
        old = unit if has & (unit < old) else old
        new = unit if ((k == target) | (has & (k != source))) & (unit < new) else new
        change += read(g, k, NEED) * (new - old)
        k += 1
    spend(g, k - before)
    change += read(g, target, PRICED_SETUP) if target > 0 else 0.0
    return change - (read(g, source, PRICED_SETUP) if source > 0 else 0.0)


@routine
def _open(g: Network, k: int) -> float:
    if read(g, k, SETUP) == inf:
        return inf
    before, after, end = _before(g, k), k + 1, k - index(g, k, PERIOD) + g.n
    while after < end and read(g, after, LOT) < 0:
        after += 1
    write(g, k, LOT, 0.0)
    if before < k:
        link(g, before, k)
    if after < end:
        link(g, k, after)
    else:
        after = k
    return read(g, k, SETUP) + charge(g, k, read(g, k, SETUP_TIME)) + settle(g, before, after)


@routine
def _close(g: Network, k: int) -> float:
    """Give the lot of k to its neighbours: what stock allows to the later, the rest to the earlier."""
    before, after, q, change = index(g, k, PREVIOUS), index(g, k, NEXT), read(g, k, LOT), 0.0
    s = k
    while (s < after) & (before < k):
        level = read(g, s, LEVEL)
        q, s = level if level < q else q, s + 1
    if (after > k) & (q > 0):
        change = shift(g, k, after, q)
    if change == inf or before == after:
        return inf
    if read(g, k, LOT) > 0:
        change += shift(g, k, before, read(g, k, LOT))
    return change + drop(g, k)


@routine
def _change(g: Network, source: int, target: int) -> float:
    change = _open(g, target) if target > 0 else 0.0
    if (source > 0) & (change < inf):
        change += _close(g, source)
    return change if has_journal(g) else inf


@routine
def _nearby(g: Network, k: int, step: int) -> int:
    """The cell so many periods from k, if just one of the two has a setup."""
    t = index(g, k, PERIOD) + step
    return k + step if 0 <= t < g.n and (read(g, k, LOT) < 0) != (read(g, k + step, LOT) < 0) else 0


@routine
def list_promising(g: Network, bar: float) -> None:
    """The cells that have a move within `bar`, and a few others."""
    k, listed = g.n + 1, 0
    while k < g.arcs:
        step, is_promising, has = -1, (listed == 0) | (uniform(g) < _CHANCE_OF_LISTING), read(g, k, LOT) >= 0
        while (step <= 1) & (not is_promising):
            other = _nearby(g, k, step)
            if (other > 0) | (step == 0):
                is_promising = _draft(g, k if has else other, other if has else k) <= bar
            step += 1
        store(g, g.promising, listed, k)
        listed += is_promising
        k += 1
    store(g, g.n, LISTED, listed)


@routine
def propose(g: Network, allowed: float, bar: float) -> tuple[float, float]:
    """Change the pattern of one product, or of two in opposite ways, for at most `bar` at the dual's prices.

    Returns the changes in Φ and in that priced cost.
    """
    drafts, priced, source, target = 0, inf, 0, 0
    while not priced <= bar:
        if drafts == _DRAFTS:
            return inf, 0.0
        k, dice, step = index(g, g.promising, int(uniform(g) * index(g, g.n, LISTED))), uniform(g), 1
        if uniform(g) < _CHANCE_OF_LEAP:  # where late or early costs little, a lot's best place can be far
            step = 2 + int(uniform(g) * uniform(g) * (g.n - 2 if g.n < 14 else 12))
        other = _nearby(g, k, step if uniform(g) < 0.5 else -step)
        if read(g, k, LOT) < 0:
            source, target = other if dice > _CHANCE_OF_OPENING else 0, k
        else:
            source, target = k, other if dice > _CHANCE_OF_CLOSING else 0
        priced = _draft(g, source, target)
        drafts += 1
    change = _change(g, source, target)
    if not change <= allowed or uniform(g) > _CHANCE_OF_PAIR:
        return change, priced
    mark, tries, drafts = index(g, g.n, JOURNAL), 0, 0
    while (tries < _TRIES) & (drafts < _DRAFTS):
        drafts += 1
        own = target if target > 0 and (source == 0 or uniform(g) < 0.5) else source
        k, step = g.n + 1 + int(uniform(g) * g.m) * g.n + index(g, own, PERIOD), source + target - 2 * own
        if k == own or (read(g, k, LOT) >= 0) != (own == target):
            continue
        if source == 0 or target == 0 or uniform(g) < 0.3:
            step = 1 if uniform(g) < 0.5 else -1
        other = _nearby(g, k, step)
        closing, opening = (k, other) if own == target else (other, k)
        both = priced + _draft(g, closing, opening)
        if both <= bar:
            second = _change(g, closing, opening)
            if change + second <= allowed:
                return change + second, both
            undo(g, mark)
            tries += 1
    return change, priced
