"""Propoi's dual method: the dual function of a dynamic LP, and subgradient steps on it.

The priced rows of stage t are G·x[t] + D·u[t] and then x[t+1]. λ[t, 0] ≥ 0 prices their upper limits and
λ[t, 1] ≥ 0 their lower ones, so with μ = λ[t, 0] - λ[t, 1], split as (μ_G, μ_x),

    p[T] = terminal - μ_x[T-1],    p[t] = Aᵀp[t+1] - Gᵀμ_G[t] + a - μ_x[t-1],

and u[t] maximises (Bᵀp[t+1] - Dᵀμ_G[t] + b)·u over the stage's set. The slacks g are a subgradient.

The value is summed in the backward sweep, as p[0]·x0 + Σ (gain·u + p[t+1]·s + λ·limits). The states take
no part in it, so it stays a bound where an unstable system blows them up.
"""

import math
from typing import NamedTuple

from fastdyn_kernels.jit import In1, In2, Int1, Int2, Out1, Out2, Out3, inline, kernel, record, routine, view
from fastdyn_kernels.lp.simplex import BUDGET, PAUSED, PIVOTS, POINT, REDUCED, SOLVED, begin, maximise
from fastdyn_kernels.lp.stages import Matrices, stage


@record
class Vectors(NamedTuple):
    """A leading axis of length one stands for all stages; `x0` and `terminal` have no other."""

    x0: In2
    s: In2
    a: In2
    b: In2
    terminal: In2
    f_lower: In2
    f: In2
    q: In2
    x_lower: In2
    x_upper: In2
    u_lower: In2
    u_upper: In2


@record
class Sweep(NamedTuple):
    x: Out2
    u: Out2
    p: Out2
    sigma: Out2
    aims: Out3  # unless empty, λ is chosen in the sweep: the least that puts (-μ_G, p[t+1]) between two rows
    gain: Out1  # of each control of one stage
    tableaus: Out3
    bases: Int2
    progress: Int1  # where a call stopped for want of BUDGET, and the next one goes on


# The rows of the multipliers' table, and the figures that the step rules keep.
TRIAL, BEST, SLACK, DIRECTION = range(4)
VALUE, DEPTH, MARK, WAITED, STEPS, PARTIAL = range(6)
PHASE, PLACE, TAKEN = range(2, 5)  # of `progress`, after those of the simplex method
_FRESH, _BACK, _FORTH, _MOVE = range(4)
MOVED, AT_OPTIMUM, BROKEN, UNFINISHED = range(4)
_PATIENCE = 300  # steps short of the target, after which it is taken to be out of reach
_MEMORY = 0.99  # the share of the last direction that is kept, which damps the zigzag across kinks


@view
def _of(a: In2, t: int) -> In1:
    return a[t if len(a) > 1 else 0]


@routine
def _begin(c: Matrices, d: Vectors, w: Sweep, t: int) -> None:
    begin(stage(c.R, t), _of(d.q, t), _of(d.u_lower, t), _of(d.u_upper, t), w.tableaus[t], w.bases[t])


@kernel
def check_sets(c: Matrices, d: Vectors, w: Sweep, stages: int) -> tuple[int, int, int]:
    """The first stage whose set is empty or unbounded, the simplex method's outcome, and the control."""
    r = len(w.gain)
    for place in range(w.progress[PLACE], 2 * r * stages):
        t, j, sign = place // (2 * r), place // 2 % r, 1.0 - 2 * (place % 2)
        first, endless = place % (2 * r) == 0, math.isinf(_of(d.u_upper if sign > 0 else d.u_lower, t)[j])
        w.progress[PLACE] = place
        if w.progress[BUDGET] <= 0:
            return t, PAUSED, j
        if first and not w.progress[PIVOTS]:
            _begin(c, d, w, t)
        if first or endless:
            for k in range(r):
                w.gain[k] = sign if k == j and endless else 0.0
            outcome = maximise(w.gain, w.tableaus[t], w.bases[t], w.progress)
            if outcome != SOLVED:
                return t, outcome, j
    return -1, SOLVED, 0


@inline
def _worth(price: float, limit: float) -> float:
    return price * limit if price else 0.0


@routine
def _price_stage(c: Matrices, d: Vectors, lam: Out1, w: Sweep, t: int) -> float:
    """Finish p[t+1], and find p[t] and the controls' gains. Returns the worth of the limits and of s."""
    n, r, m = w.x.shape[1], w.u.shape[1], c.G.shape[1]
    A, B, G, D, rows, value = stage(c.A, t), stage(c.B, t), stage(c.G, t), stage(c.D, t), m + n, 0.0
    for j in range(n):
        w.p[t, j] = _of(d.a, t)[j]
    for j in range(r):
        w.gain[j] = _of(d.b, t)[j]
    for i in range(rows):
        upper, price = 2 * rows * t + i, 0.0 if i < m else w.p[t + 1, i - m]
        if len(w.aims):
            lam[upper], lam[upper + rows] = (
                max(price - w.aims[t, 1, i], 0.0),
                max(w.aims[t, 0, i] - price, 0.0),
            )
        price += lam[upper + rows] - lam[upper]
        if i < m:
            low, high = _of(d.f_lower, t)[i], _of(d.f, t)[i]
        else:
            low, high, w.p[t + 1, i - m] = _of(d.x_lower, t)[i - m], _of(d.x_upper, t)[i - m], price
            value += price * _of(d.s, t)[i - m]
        value += _worth(lam[upper], high) - _worth(lam[upper + rows], low)
        for j in range(n):
            w.p[t, j] += price * (G[i, j] if i < m else A[i - m, j])
        for j in range(r):
            w.gain[j] += price * (D[i, j] if i < m else B[i - m, j])
    for j in range(0 if t else n):
        value += w.p[0, j] * w.x[0, j]
    return value


@routine
def _costates(c: Matrices, d: Vectors, lam: Out1, w: Sweep, state: Out1, first: int, last: int) -> int:
    """Sweep back, choosing the controls on the way. Returns SOLVED, or the outcome of a stage that is not."""
    T, r, k = len(w.u), w.u.shape[1], c.R.shape[1]
    for t in range(T - 1 - first, T - 1 - last, -1):
        if not w.progress[PIVOTS]:
            state[PARTIAL] += _price_stage(c, d, lam, w, t)
        outcome = maximise(w.gain, w.tableaus[t], w.bases[t], w.progress) if k else SOLVED
        if outcome != SOLVED:
            w.progress[PLACE] = T - 1 - t
            return outcome
        value = 0.0
        for j in range(r):
            if k:
                w.u[t, j] = w.tableaus[t, POINT, j]
            else:
                w.u[t, j] = _of(d.u_upper, t)[j] if w.gain[j] > 0 else _of(d.u_lower, t)[j]
            value += w.gain[j] * w.u[t, j]
        state[PARTIAL] += value
        for i in range(k):
            w.sigma[t, i] = max(-w.tableaus[t, REDUCED, r + i], 0.0)
    return SOLVED


@inline
def _slack(lam: Out1, g: Out1, at: int, slack: float) -> None:
    """Note a slack, unless its limit is infinite or the price cannot follow it."""
    g[at] = slack if slack < 0 or lam[at] > 0 else 0.0


@routine
def _states(c: Matrices, d: Vectors, lam: Out1, g: Out1, w: Sweep, first: int, last: int) -> None:
    """Sweep forward, and note the slacks."""
    n, r, m = w.x.shape[1], w.u.shape[1], c.G.shape[1]
    rows = m + n
    for t in range(first, last):
        A, B, G, D, at = stage(c.A, t), stage(c.B, t), stage(c.G, t), stage(c.D, t), 2 * rows * t
        for i in range(rows):
            level = 0.0 if i < m else _of(d.s, t)[i - m]
            for j in range(n):
                level += (G[i, j] if i < m else A[i - m, j]) * w.x[t, j]
            for j in range(r):
                level += (D[i, j] if i < m else B[i - m, j]) * w.u[t, j]
            if i < m:
                low, high = _of(d.f_lower, t)[i], _of(d.f, t)[i]
            else:
                low, high, w.x[t + 1, i - m] = _of(d.x_lower, t)[i - m], _of(d.x_upper, t)[i - m], level
            _slack(lam, g, at + i, high - level)
            _slack(lam, g, at + rows + i, level - low)


@routine
def _restart(table: Out2, state: Out1, value: float) -> bool:
    """Move the target of Polyak's step. True if the trial goes back to the best prices."""
    state[WAITED] += 1
    if value <= state[MARK] - 0.5 * state[DEPTH]:
        state[DEPTH], state[MARK], state[WAITED] = 1.3 * state[DEPTH], value, 0
    if state[WAITED] < _PATIENCE:
        return False
    state[DEPTH], state[MARK], state[WAITED] = 0.5 * state[DEPTH], state[VALUE], 0
    for k in range(table.shape[1]):
        table[TRIAL, k], table[DIRECTION, k] = table[BEST, k], 0.0
    return True


@routine
def _move(table: Out2, state: Out1, polyak: bool) -> int:
    """Polyak's step aims DEPTH below the last MARK, along a direction that the earlier ones deflect.

    The other rule is the plain λ ← max(0, λ - α·g/‖g‖), with α = DEPTH/√(steps so far).
    """
    lam, g, direction, value = table[TRIAL], table[SLACK], table[DIRECTION], state[PARTIAL]
    state[STEPS] += 1
    if polyak and _restart(table, state, value):
        return MOVED
    size = length = 0.0
    for k in range(len(lam)):
        deflected = g[k] + (_MEMORY * direction[k] if polyak else 0.0)
        direction[k] = deflected if deflected < 0 or lam[k] > 0 else 0.0
        size, length = size + g[k] ** 2, length + direction[k] ** 2
    if size == 0:
        return AT_OPTIMUM
    if not length < 1e300:
        return BROKEN
    if polyak:
        alpha = (value - state[MARK] + state[DEPTH]) / max(length, size)
    else:
        alpha = state[DEPTH] / math.sqrt(state[STEPS] * length)
    for k in range(len(lam)):
        lam[k] = max(lam[k] - alpha * direction[k], 0.0)
    return MOVED


@routine
def _keep_best(table: Out2, state: Out1) -> None:
    if state[PARTIAL] < state[VALUE]:
        state[VALUE] = state[PARTIAL]
        for k in range(table.shape[1]):
            table[BEST, k] = table[TRIAL, k]


@kernel
def descend(c: Matrices, d: Vectors, w: Sweep, table: Out2, state: Out1, steps: int, polyak: bool) -> int:
    """Take steps from table[TRIAL], or with none only find its value.

    `progress` is zero at first; while UNFINISHED, renew its BUDGET.
    """
    T, n, r, m, progress = len(w.u), w.x.shape[1], w.u.shape[1], c.G.shape[1], w.progress
    each = (n + r + 8) * (n + m + 2) + (w.tableaus[0].size if c.R.shape[1] else 0)
    while progress[BUDGET] > 0:
        phase, first = progress[PHASE], progress[PLACE]
        last = min(first + progress[BUDGET] // each + 1, T)
        if phase == _FRESH:
            for t in range(first, last if c.R.shape[1] else 0):  # a fresh tableau sheds rounding errors
                _begin(c, d, w, t)
        elif phase == _BACK:
            for i in range(0 if first or progress[PIVOTS] else n):
                w.p[T, i], state[PARTIAL] = d.terminal[0, i], 0.0
            outcome = _costates(c, d, table[TRIAL], w, state, first, last)
            if outcome != SOLVED:
                return UNFINISHED if outcome == PAUSED else BROKEN
            if last == T:
                if not abs(state[PARTIAL]) < 1e150:
                    return BROKEN
                _keep_best(table, state)
                if not steps:
                    return MOVED
        elif phase == _FORTH:
            _states(c, d, table[TRIAL], table[SLACK], w, first, last)
        else:
            outcome, last = _move(table, state, polyak), T
            progress[TAKEN] += 1
            if outcome != MOVED or progress[TAKEN] == steps:
                return outcome
        progress[BUDGET] -= (last - first) * each
        progress[PLACE] = last % T
        if last == T:
            progress[PHASE] = _BACK if phase == _MOVE else phase + 1
    return UNFINISHED
