"""The Riccati recursion on SIMD lanes, for stages of a few tiles.

Each vector of `v` has, for t = 0..T, tiles for (x[t], u[t]) and then tiles for the rows' values w[t]. The
multiplier of the row that defines x[t] or w[t] stands in that variable's place, and so does its error:

    e = F·(x[t-1], u[t-1]) + s - x[t],    e = J·(x[t], u[t]) - w[t].

Newton's equations are those of `riccati`, with the rows eliminated at weights ω = 1/(θ + δ). A state's bounds
are softened in the same way, which leaves an error of δ times the change of their multiplier. A matrix is
stored by rows that are padded to whole tiles, so each product is a sum of rows.
"""

from typing import Any, NamedTuple

from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

from fastdyn_kernels.jit import Out2, Out3, generic, record, routine, view
from fastdyn_kernels.lanes import WIDTH, get, like, muladd, put, summed, where
from fastdyn_kernels.lp import barrier
from fastdyn_kernels.lp.barrier import RIGHT, STEP, THETA, G, Z

# After the vectors of `barrier`. The data: costs, s and bounds.
COST, SHIFT, LOWER, UPPER = range(barrier.VECTORS, barrier.VECTORS + 4)
# Constants. INDEX counts a stage's places, SOFT is added to θ and STIFF to 1/θ, and ROW is 1 where a row
# stands. ONE is the user's unit of that row, if below ours, and CURVED is 1 where the Hessian has entries.
INDEX, SOFT, STIFF, ROW, ONE, CURVED = range(UPPER + 1, UPPER + 7)
# KEPT is θ·ω, and INVERSE has the inverses of the controls' pivots.
Y, DY, ERROR, SLOPE, WEIGHT, KEPT, INVERSE, VECTORS = range(CURVED + 1, CURVED + 9)


@record
class Stages(NamedTuple):
    """A leading axis of length one stands for all stages. Q's has one more, for x[T]."""

    v: Out3
    F: Out3  # [A B]
    Ft: Out3
    J: Out3  # [G D; 0 R]
    Jt: Out3
    Q: Out3
    K: Out3  # for each stage P, and then for each control the row that eliminates it
    work: Out2
    n: int
    r: int
    m: int


def _address(context: Any, builder: Any, kind: Any, args: Any) -> Any:
    array = context.make_array(kind)(context, builder, args[0])
    if config.BOUNDSCHECK:
        rows, columns = cgutils.unpack_tuple(builder, array.shape)
        cgutils.do_boundscheck(context, builder, args[1], builder.mul(rows, columns))
    return builder.gep(array.data, [args[1]])


@intrinsic
def entry(typing: Any, tiles: Any, i: Any) -> Any:
    """Number i of a run of tiles."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, tiles, args))

    return types.float64(tiles, types.int64), emit


@intrinsic
def set_entry(typing: Any, tiles: Any, i: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, sig: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, tiles, args))

    return types.void(tiles, types.int64, types.float64), emit


@view
def _at(a: Out3, t: int) -> Out2:
    return a[t if len(a) > 1 else 0]


@view
def _hessian(Q: Out3, t: int, T: int) -> Out2:
    return Q[len(Q) - 1 if t == T else t if len(Q) > 2 else 0]


@generic
def _sum(total: Any, x: Out2, first: int, M: Out2, tile: int, step: int, count: int) -> Any:
    """total + Σ x[first + k]·M[tile + k·step] over k < count."""
    other = like(M, 0.0)  # two sums hide each other's latency
    for k in range(0, count - 1, 2):
        total = muladd(like(M, entry(x, first + k)), get(M, tile + k * step), total)
        other = muladd(like(M, entry(x, first + k + 1)), get(M, tile + (k + 1) * step), other)
    if count % 2:
        total = muladd(like(M, entry(x, first + count - 1)), get(M, tile + (count - 1) * step), total)
    return total + other


@generic
def widths(s: Stages) -> tuple[int, int, int, int]:
    """The tiles of x, of (x, u), of w, and of a whole stage."""
    both, rows = (s.n + s.r + WIDTH - 1) // WIDTH, (s.m + WIDTH - 1) // WIDTH
    return (s.n + WIDTH - 1) // WIDTH, both, rows, both + rows


@routine
def residuals(s: Stages) -> None:
    """Set the objective's slope, the reduced costs and the rows' errors."""
    v, n, m, size, T, (N, S, M, P) = s.v, s.n, s.m, s.n + s.r, len(s.K) - 1, widths(s)
    z, y, zero = v[Z], v[Y], like(s.work, 0.0)
    for t in range(T + 1):
        here, Q = t * P, _hessian(s.Q, t, T)
        for c in range(S):
            slope = _sum(get(v[COST], here + c), z, here * WIDTH, Q, c, S, len(Q) // S)
            put(v[SLOPE], here + c, slope)
            put(v[G], here + c, slope + get(y, here + c))
        if t == T:
            break
        F, Ft, J, Jt = _at(s.F, t), _at(s.Ft, t), _at(s.J, t), _at(s.Jt, t)
        for c in range(S):
            pull = _sum(_sum(zero, y, (here + P) * WIDTH, F, c, S, n), y, (here + S) * WIDTH, J, c, S, m)
            put(v[G], here + c, get(v[G], here + c) - pull)
        for c in range(N):
            k = here + P + c
            level = _sum(get(v[SHIFT], k), z, here * WIDTH, Ft, c, N, size)
            put(v[ERROR], k, (level - get(z, k)) * get(v[ROW], k))
        for c in range(M):
            k = here + S + c
            put(v[ERROR], k, _sum(zero, z, here * WIDTH, Jt, c, M, size) - get(z, k))
            put(v[G], k, get(y, k))


@routine
def factor(s: Stages) -> None:
    """Rows are made from the last to the first, and each only up to its diagonal."""
    v, n, m, size, T, (_, S, M, P) = s.v, s.n, s.m, s.n + s.r, len(s.K) - 1, widths(s)
    work, weight, zero, one, line = s.work, v[WEIGHT], like(s.work, 0.0), like(s.work, 1.0), S * WIDTH
    for k in range(len(weight)):
        omega = one / (get(v[THETA], k) + get(v[SOFT], k))
        put(weight, k, omega + get(v[STIFF], k))
        put(v[KEPT], k, omega * get(v[THETA], k))
    # `work` has the rows of P·F, then those of ω·J, and then those of the controls before their scaling.
    for t in range(T, -1, -1):
        here, K, Q, inner = t * P, s.K[t], _hessian(s.Q, t, T), t < T
        F, Ft, J, Jt = _at(s.F, t * inner), _at(s.Ft, t * inner), _at(s.J, t * inner), _at(s.Jt, t * inner)
        if inner:
            for i in range(n):
                for c in range(S):
                    put(work, i * S + c, _sum(zero, s.K[t + 1], i * line, F, c, S, n))
            for i in range(m):
                for c in range(S):
                    put(
                        work,
                        (n + i) * S + c,
                        like(K, entry(weight, (here + S) * WIDTH + i)) * get(J, i * S + c),
                    )
        top, step = size if inner else n, len(Ft) // size * WIDTH
        for i in range(top - 1, -1 if t else n - 1, -1):
            place, diagonal = like(K, float(i)), 0.0
            for c in range(i // WIDTH + 1):
                index = get(v[INDEX], c)
                own = (index <= place) & (place <= index)
                row = where(own, get(weight, here + c), zero) + (get(Q, i * S + c) if len(Q) else zero)
                if inner:
                    row = _sum(
                        _sum(row, Ft, i * step, work, c, S, n), Jt, i * M * WIDTH, work, n * S + c, S, m
                    )
                if i >= n:
                    diagonal = summed(where(own, row, zero))
                for k in range(top - 1, max(i, n - 1), -1):
                    row = muladd(like(K, entry(K, k * line + i)), get(work, (m + k) * S + c), row)
                put(K if i < n else work, (i if i < n else m + i) * S + c, row)
            if i >= n:
                pivot = entry(work, (m + i) * line + i)
                inverse = 1 / (pivot if pivot > 1e-15 * diagonal else 1e-12 * diagonal + 1e-100)
                set_entry(v[INVERSE], here * WIDTH + i, inverse)
                for c in range(i // WIDTH + 1):
                    row = like(K, -inverse) * get(work, (m + i) * S + c)
                    put(K, i * S + c, where(get(v[INDEX], c) < place, row, zero))
        for i in range(1, n):
            for j in range(i):
                set_entry(K, j * line + i, entry(K, i * line + j))


@routine
def solve(s: Stages) -> None:
    """Set the step and Δy, from the right-hand side and the errors."""
    v, n, m, size, T, (N, S, M, P) = s.v, s.n, s.m, s.n + s.r, len(s.K) - 1, widths(s)
    work, h, dz, e, zero, one = s.work, v[DY], v[STEP], v[ERROR], like(s.work, 0.0), like(s.work, 1.0)
    states = like(work, float(n))
    # On the way back h becomes the slope p of the cost to go, and on the way forward Δy.
    for c in range(S):
        put(h, T * P + c, get(v[KEPT], T * P + c) * get(v[RIGHT], T * P + c))
    for t in range(T - 1, -1, -1):
        here, K, F, J = t * P, s.K[t], _at(s.F, t), _at(s.J, t)
        for k in range(here + S, here + P):
            put(h, k, get(v[KEPT], k) * get(v[RIGHT], k) - get(v[WEIGHT], k) * get(e, k))
        for c in range(N):
            put(work, c, get(h, here + P + c) - _sum(zero, e, (here + P) * WIDTH, s.K[t + 1], c, S, n))
        for c in range(S):
            row = _sum(get(v[KEPT], here + c) * get(v[RIGHT], here + c), h, (here + S) * WIDTH, J, c, S, m)
            put(h, here + c, _sum(row, work, 0, F, c, S, n))
        for i in range(size - 1, n - 1, -1):
            share = like(K, entry(h, here * WIDTH + i))
            for c in range(i // WIDTH + 1):
                put(h, here + c, muladd(share, get(K, i * S + c), get(h, here + c)))
    for t in range(T + 1):
        here, K = t * P, s.K[t]
        for c in range(S):
            x = zero
            if t and c < N:
                x = _sum(get(e, here + c), dz, (here - P) * WIDTH, _at(s.Ft, t - 1), c, N, size)
            put(dz, here + c, x)
        if t == T:
            break
        for i in range(n, size):
            total, k, place = zero, here + i // WIDTH, like(K, float(i))
            for c in range(i // WIDTH + 1):
                total = muladd(get(K, i * S + c), get(dz, here + c), total)
            u = summed(total) + entry(h, here * WIDTH + i) * entry(v[INVERSE], here * WIDTH + i)
            index = get(v[INDEX], i // WIDTH)
            put(dz, k, where((index <= place) & (place <= index), like(K, u), get(dz, k)))
    for t in range(T + 1):
        here = t * P
        for c in range(M if t < T else 0):
            k = here + S + c
            level, theta = _sum(zero, dz, here * WIDTH, _at(s.Jt, t), c, M, size), get(v[THETA], k)
            dy = get(h, k) - get(v[WEIGHT], k) * level
            put(h, k, dy)
            # Two forms of one equation: each loses its digits where the other keeps them.
            primal = level + get(e, k) + get(v[SOFT], k) * dy
            put(dz, k, where(theta < one, theta * (get(v[RIGHT], k) - dy), primal))
        for c in range(S):
            dy = zero
            if t and c < N:
                dy = get(h, here + c) - _sum(zero, dz, here * WIDTH, s.K[t], c, S, n)
            put(h, here + c, where(get(v[INDEX], c) < states, dy, zero))
        for k in range(here, here + S):
            put(dz, k, get(v[KEPT], k) * muladd(get(v[SOFT], k), get(v[RIGHT], k), get(dz, k)))
