"""A beam search over yes-or-no options, with a Gaussian guess at what the later options will add.

The score of a partial choice is its cost / T + r·P·r / 2, where r is the load that it is expected to leave
over, and P the inverse of the covariance of that guess. Deciding an option changes P by a matrix of rank
one, so each score changes by a parabola in one product u·r. The caller works out the parabolas.
"""

from math import inf

from fastdyn_kernels.jit import Int2, Out1, Out2, kernel, routine

# Columns of `terms`. With z = OFFSET + u·load, a score rises by z·(CURVE·z - CHANCE), and by z + TAKING more
# if the option is taken.
OFFSET, CURVE, CHANCE, TAKING = range(4)


@routine
def _copy(load: Out2, taken: Int2, source: int, target: int) -> None:
    for t in range(len(load)):
        load[t, target] = load[t, source]
    for word in range(taken.shape[1]):
        taken[target, word] = taken[source, word]


@routine
def _prune(load: Out2, taken: Int2, score: Out1, count: int, width: int) -> int:
    """Keep about `width` of the best choices, and no more. Returns how many."""
    low, high = inf, -inf
    for s in range(count):
        low, high = min(low, score[s]), max(high, score[s])
    for _ in range(40):
        middle, below = (low + high) / 2, 0
        for s in range(count):
            below += score[s] <= middle
        low, high = (low, middle) if below > width else (middle, high)
        if 0.97 * width <= below <= width:
            break
    s = 0
    while s < count:
        if score[s] <= low:
            s += 1
        else:
            count -= 1
            if score[count] <= low:
                score[s] = score[count]
                _copy(load, taken, count, s)
    return min(count, width)


@kernel
def search_beam(v: Out2, u: Out2, terms: Out2, clashes: Int2, load: Out2, taken: Int2, work: Out2) -> int:
    """Option j adds the load v[j], and is ruled out by the options whose bits are set in clashes[j].

    `load` has a column for each choice, and `taken` a row of bits; both start as zeros. Two fifths of that
    room are the beam's width. work[0] gets the scores. Returns the number of choices.
    """
    score, z, width, count = work[0], work[1], 2 * len(taken) // 5, 1
    score[0] = 0.0
    for j in range(len(v)):
        offset, curve, chance, taking = terms[j, OFFSET], terms[j, CURVE], terms[j, CHANCE], terms[j, TAKING]
        for s in range(count):
            z[s] = offset
        for t in range(len(load)):
            weight, row = u[j, t], load[t]
            for s in range(count):
                z[s] += weight * row[s]
        worst, before = -inf, count
        for s in range(count):
            score[s] += z[s] * (curve * z[s] - chance)
            worst = max(worst, score[s])
        for s in range(before):
            own = score[s] + z[s] + taking
            if (own < worst) | (2 * before < width):
                clash = 0
                for word in range(taken.shape[1]):
                    clash |= taken[s, word] & clashes[j, word]
                if clash == 0:
                    _copy(load, taken, s, count)
                    for t in range(len(load)):
                        load[t, count] += v[j, t]
                    taken[count, j >> 6] |= 1 << (j & 63)
                    score[count] = own
                    count += 1
        if 2 * count > len(taken):
            count = _prune(load, taken, score, count, width)
    return count
