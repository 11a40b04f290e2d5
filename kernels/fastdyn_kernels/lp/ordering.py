"""Approximate minimum degree (Amestoy, Davis and Duff), a fill-reducing order, in pieces of bounded work.

In the quotient graph an eliminated variable becomes an element, whose list holds the variables that it joins.
A variable's list holds its elements and then its neighbours. Variables with equal lists become one, of
greater SIZE, and are eliminated together. All lists lie in `pool`, and `g` has a column for each node.

A variable with a very long list would be updated for each of its neighbours, in quadratic time. So it sleeps,
though the others count it, until the least degree has reached the LEVEL of its length.
"""

from fastdyn_kernels.jit import Int1, Int2, Small1, inline, kernel, routine

# SIZE is 0 unless the node is a live variable. An element's DEGREE is its size, and a dead one has no LENGTH.
START, LENGTH, ELEMENTS, SIZE, DEGREE, HEAD, NEXT, PREVIOUS, MEMBER, LAST_MEMBER = range(10)
MARK, OUTSIDE, HASH, BUCKET, SEEN, ASLEEP = range(10, 16)
FIELDS = 16
DONE, USED, LEAST, STAMP, LEVEL = range(5)  # the figures in `state`


@inline
def _enlist(g: Int2, i: int) -> None:
    first = g[HEAD, g[DEGREE, i]]
    g[NEXT, i], g[PREVIOUS, i], g[HEAD, g[DEGREE, i]] = first, -1, i
    if first >= 0:
        g[PREVIOUS, first] = i


@inline
def _unlist(g: Int2, i: int) -> None:
    before, after = g[PREVIOUS, i], g[NEXT, i]
    if after >= 0:
        g[PREVIOUS, after] = before
    if before >= 0:
        g[NEXT, before] = after
    else:
        g[HEAD, g[DEGREE, i]] = after


@inline
def _merge(g: Int2, i: int, j: int) -> None:
    """Variable j will follow i in the order."""
    g[MEMBER, g[LAST_MEMBER, i]], g[LAST_MEMBER, i] = j, g[LAST_MEMBER, j]
    g[SIZE, j] = g[LENGTH, j] = 0


@kernel
def begin(starts: Int1, columns: Small1, g: Int2, pool: Small1, state: Int1) -> None:
    """From a symmetric pattern. `g` is zero, and `state` too but for LEVEL."""
    used = 0
    for i in range(g.shape[1]):
        g[HEAD, i] = g[BUCKET, i] = g[MEMBER, i] = -1
        g[LAST_MEMBER, i], g[SIZE, i], g[START, i] = i, 1, used
        for at in range(starts[i], starts[i + 1]):
            pool[used] = columns[at]
            used += columns[at] != i
        g[DEGREE, i] = g[LENGTH, i] = used - g[START, i]
    for i in range(g.shape[1] - 1, -1, -1):
        g[ASLEEP, i] = g[LENGTH, i] > state[LEVEL]
        if not g[ASLEEP, i]:
            _enlist(g, i)
    state[USED] = used


@routine
def _wake(g: Int2, pool: Small1, state: Int1) -> None:
    """Bring the sleepers' lists up to date, and enlist those that are no longer than the next level.

    The lists do not grow, as each new element takes the place of an old one or of a neighbour.
    """
    n = g.shape[1]
    for i in range(n):
        if g[ASLEEP, i]:
            end, g[DEGREE, i] = g[START, i], 0
            for at in range(g[START, i] + g[ELEMENTS, i], g[START, i] + g[LENGTH, i]):
                pool[end] = j = pool[at]
                end += g[SIZE, j] > 0
                g[DEGREE, i] += g[SIZE, j]
            g[ELEMENTS, i], g[LENGTH, i] = 0, end - g[START, i]
    for e in range(n):
        for at in range(g[START, e], g[START, e] + (0 if g[SIZE, e] else g[LENGTH, e])):
            i = pool[at]
            if g[ASLEEP, i]:
                middle = g[START, i] + g[ELEMENTS, i]
                pool[g[START, i] + g[LENGTH, i]] = pool[middle]
                pool[middle], g[ELEMENTS, i], g[LENGTH, i] = e, g[ELEMENTS, i] + 1, g[LENGTH, i] + 1
                g[DEGREE, i] += g[DEGREE, e] - 1
    level, state[LEAST] = state[LEVEL], 0
    state[LEVEL] *= 2
    for i in range(n):
        if g[ASLEEP, i] and g[LENGTH, i] <= level:
            g[ASLEEP, i], g[DEGREE, i] = 0, min(g[DEGREE, i], n - state[DONE] - 1)
            _enlist(g, i)


@kernel
def compact(g: Int2, pool: Small1, fresh: Small1) -> int:
    """Move the live lists to another pool. Returns the room that they take."""
    used = 0
    for i in range(g.shape[1]):
        for k in range(g[LENGTH, i]):
            fresh[used + k] = pool[g[START, i] + k]
        g[START, i] = used
        used += g[LENGTH, i]
    return used


@routine
def _form_element(g: Int2, pool: Small1, p: int, first: int, stamp: int) -> int:
    """List and mark the variables that p reaches, from pool[first] on. Returns where they end."""
    end = first
    for k in range(g[ELEMENTS, p] + 1):
        if k < g[ELEMENTS, p]:
            e = pool[g[START, p] + k]
            low, high = g[START, e], g[START, e] + g[LENGTH, e]
            g[LENGTH, e] = 0
        else:
            low, high = g[START, p] + k, g[START, p] + g[LENGTH, p]
        for at in range(low, high):
            i = pool[at]
            if g[SIZE, i] and g[MARK, i] != stamp:
                g[MARK, i], pool[end] = stamp, i
                end += 1
                if not g[ASLEEP, i]:
                    _unlist(g, i)
    return end


@routine
def _prune(g: Int2, pool: Small1, i: int, p: int, stamp: int) -> int:
    """Let element p stand for all that it covers in i's list. Returns i's degree outside p."""
    start = end = g[START, i]
    degree = total = 0
    for at in range(start, start + g[ELEMENTS, i]):
        e = pool[at]
        if not g[OUTSIDE, e]:
            g[LENGTH, e] = 0
        if g[LENGTH, e]:
            pool[end], degree, total = e, degree + g[OUTSIDE, e], total + e
            end += 1
    middle = end
    for at in range(start + g[ELEMENTS, i], start + g[LENGTH, i]):
        j = pool[at]
        if g[SIZE, j] and g[MARK, j] != stamp:
            pool[end], degree, total = j, degree + g[SIZE, j], total + j
            end += 1
    pool[end] = pool[middle]  # there is room, as p or one of its elements has left the list
    pool[middle] = p
    g[ELEMENTS, i], g[LENGTH, i], g[HASH, i] = middle + 1 - start, end + 1 - start, total % g.shape[1]
    return degree


@routine
def _merge_twins(g: Int2, pool: Small1, bucket: int, state: Int1) -> int:
    """Among the variables of one hash value, which NEXT chains. Returns the work done."""
    i, work = g[BUCKET, bucket], 0
    g[BUCKET, bucket] = -1
    while i >= 0 and g[NEXT, i] >= 0:
        state[STAMP] += 1
        for k in range(g[LENGTH, i]):
            g[SEEN, pool[g[START, i] + k]] = state[STAMP]
        j = g[NEXT, i] if g[SIZE, i] else -1
        while j >= 0:
            k = 0
            if g[LENGTH, j] == g[LENGTH, i]:
                while k < g[LENGTH, j] and g[SEEN, pool[g[START, j] + k]] == state[STAMP]:
                    k += 1
            if k == g[LENGTH, i]:
                g[SIZE, i] += g[SIZE, j]
                _merge(g, i, j)
            j, work = g[NEXT, j], work + k + 1
        i = g[NEXT, i]
    return work


@routine
def _eliminate(g: Int2, pool: Small1, p: int, state: Int1, order: Int1) -> int:
    state[STAMP] += 1
    first, stamp = state[USED], state[STAMP]
    g[SIZE, p] = 0
    end = _form_element(g, pool, p, first, stamp)
    work, awake, size = end - first + 1, first, 0
    for at in range(first, end):  # the sleepers go first
        if g[ASLEEP, pool[at]]:
            pool[awake], pool[at] = pool[at], pool[awake]
            awake, size = awake + 1, size + 1
    for at in range(awake, end):
        i = pool[at]
        work += g[LENGTH, i]
        for k in range(g[START, i], g[START, i] + g[ELEMENTS, i]):
            e = pool[k]
            if g[MARK, e] != stamp:
                g[MARK, e], g[OUTSIDE, e] = stamp, g[DEGREE, e]
                for place in range(g[START, e], g[START, e] + (g[LENGTH, e] if size else 0)):
                    g[OUTSIDE, e] -= g[ASLEEP, pool[place]] and g[MARK, pool[place]] == stamp
                    work += 1
            g[OUTSIDE, e] -= g[SIZE, i]
    for at in range(awake, end):
        i = pool[at]
        degree = _prune(g, pool, i, p, stamp)
        if degree:
            g[DEGREE, i], size = min(g[DEGREE, i], degree), size + g[SIZE, i]
            g[NEXT, i], g[BUCKET, g[HASH, i]] = g[BUCKET, g[HASH, i]], i
        else:  # it causes no fill after p
            _merge(g, p, i)
    for at in range(awake, end):
        work += _merge_twins(g, pool, g[HASH, pool[at]], state)
    member = p
    while member >= 0:
        order[state[DONE]] = member
        state[DONE], member = state[DONE] + 1, g[MEMBER, member]
    state[USED] = awake
    for at in range(awake, end):
        i = pool[at]
        if g[SIZE, i]:
            g[DEGREE, i] = min(g[DEGREE, i] + size, len(order) - state[DONE]) - g[SIZE, i]
            _enlist(g, i)
            state[LEAST], pool[state[USED]] = min(state[LEAST], g[DEGREE, i]), i
            state[USED] += 1
    g[START, p], g[LENGTH, p], g[DEGREE, p] = first, state[USED] - first, size
    return work


@kernel
def advance(g: Int2, pool: Small1, state: Int1, order: Int1, budget: int) -> int:
    """Extend the order until the budget is spent or the pool may be too small. Returns the work done."""
    work, n = 0, len(order)
    while work < budget and state[DONE] < n and state[USED] + n <= len(pool):
        while state[LEAST] < n and g[HEAD, state[LEAST]] < 0:
            state[LEAST] += 1
        if state[LEAST] == n or state[LEAST] > state[LEVEL]:
            _wake(g, pool, state)
            work += n
        else:
            p = g[HEAD, state[LEAST]]
            _unlist(g, p)
            work += _eliminate(g, pool, p, state, order)
    return work
