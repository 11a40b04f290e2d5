"""Products with a matrix whose stages share one pattern, and its block-tridiagonal normal equations.

Entry e has the value values[BASE + t·PACE] in stage t, so a constant one is stored once. The loops over
stages are innermost, in blocks that fit the cache, which leaves short rows no loop overhead.
"""

import numpy as np

from fastdyn_kernels.jit import Int2, Out1, Out2, kernel
from fastdyn_kernels.lanes import muladd
from fastdyn_kernels.lp.stages import Span

TO, FROM, BASE, PACE = range(4)
_CACHED = 3072  # values of a block's vectors
U = np.uint64  # an unsigned index needs no test for wrapping around


@kernel
def add_product(
    entries: Int2, values: Out1, span: Span, sign: float, source: Out1, step: int, out: Out1, out_step: int
) -> None:
    """out[TO + t·out_step] += sign · value · source[FROM + t·step]."""
    size = _CACHED // (step + out_step) + 8
    for first in range(span[0], span[1], size):
        last = min(first + size, span[1])
        for e in range(len(entries)):
            i, j, base = entries[e, TO], entries[e, FROM], entries[e, BASE]
            if not out_step:  # summing each block apart is faster, and rounds less
                total, pace = 0.0, entries[e, PACE]
                for t in range(first, last):
                    total += values[U(base + t * pace)] * source[U(j + t * step)]
                out[i] += sign * total
            elif entries[e, PACE]:
                for t in range(first, last):
                    out[U(i + t * out_step)] += sign * values[U(base + t)] * source[U(j + t * step)]
            else:
                value = sign * values[base]
                for t in range(first, last):
                    out[U(i + t * out_step)] += value * source[U(j + t * step)]


@kernel
def factor(band: Out2, span: Span, sizes: Out1, guard: Out1, work: Out1) -> None:
    """band[i, k] is entry (i, i - w + k) of S. It becomes L, with 1/D on the diagonal: S + δ·I = L·D·Lᵀ.

    `sizes` is the diagonal before any elimination, and gives each pivot its sign. A pivot gains the share
    `extra` of its size. Below the share `wiped` it is lost to cancellation, and becomes the share `replaced`.
    """
    w, wiped, replaced, delta, extra = band.shape[1] - 1, guard[0], guard[1], guard[2], guard[3]
    for i in range(span[0], span[1]):
        start = max(w - i, 0)
        size = sizes[U(i)]
        pivot = muladd(extra, size, band[U(i), U(w)])
        for k in range(start, w):
            j, total = U(i - w + k), band[U(i), U(k)]
            for m in range(start, k):
                total = muladd(-work[U(m)], band[j, U(m + w - k)], total)
            entry = total * band[j, U(w)]
            work[U(k)], band[U(i), U(k)] = total, entry
            pivot = muladd(-total, entry, pivot)
        if size < 0:
            band[U(i), U(w)] = 1 / (pivot if pivot < wiped * size else replaced * size)
        else:
            band[U(i), U(w)] = 1 / ((pivot if pivot > wiped * size else replaced * size) + delta)


@kernel
def forward(band: Out2, span: Span, x: Out1) -> None:
    """x ← L⁻¹·x."""
    w = band.shape[1] - 1
    for i in range(span[0], span[1]):
        total = x[U(i)]
        for k in range(max(w - i, 0), w):
            total = muladd(-band[U(i), U(k)], x[U(i - w + k)], total)
        x[U(i)] = total


@kernel
def backward(band: Out2, span: Span, x: Out1) -> None:
    """x ← (D·Lᵀ)⁻¹·x."""
    count, w = len(band), band.shape[1] - 1
    for i in range(span[1] - 1, span[0] - 1, -1):
        total = x[U(i)] * band[U(i), U(w)]
        for k in range(min(w, count - 1 - i), 0, -1):
            total = muladd(-band[U(i + k), U(w - k)], x[U(i + k)], total)
        x[U(i)] = total
