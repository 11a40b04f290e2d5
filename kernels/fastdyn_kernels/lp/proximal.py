"""The part of a proximal step on a dynamic LP that concerns each variable alone."""

from typing import NamedTuple

from fastdyn_kernels.jit import Out1, kernel, record


@record
class Run(NamedTuple):
    """Steps between two restarts. They count from the first plan z and reduced costs g, to keep digits."""

    low: Out1
    high: Out1
    z: Out1
    g: Out1
    weight: Out1  # 1/θ
    anchor: Out1  # the first v
    v: Out1  # a variable's smoothed choice before its bounds cut it off
    dz: Out1  # the answer of the sweeps, which keeps the rows
    right: Out1  # and what they are asked next


@kernel
def reflect(run: Run, reach: float, share: float) -> None:
    """v ← share·(v + reach·(z + dz - clip v)) + (1 - share)·anchor; then `right` for 2·clip v - v."""
    low, high, z, g, weight, anchor, v, dz, right = run
    for j in range(len(v)):
        moved = v[j] + reach * (z[j] + dz[j] - min(max(v[j], low[j]), high[j]))
        v[j] = moved = anchor[j] + share * (moved - anchor[j])
        right[j] = (2 * min(max(moved, low[j]), high[j]) - moved - z[j]) * weight[j] - g[j]
