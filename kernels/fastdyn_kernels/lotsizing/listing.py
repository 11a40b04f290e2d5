"""A plan as a list of its lots."""

import numpy as np

from fastdyn_kernels.jit import In2, Out1, Small1, kernel


@kernel
def list_lots(x: In2, products: Small1, periods: Small1, quantities: Out1) -> int:
    """Returns how many. The outputs have room for one more: writing each cell spares a branch."""
    k = 0
    for i in range(len(x)):
        for t in range(x.shape[1]):
            at, lot = np.uint64(k), x[i, t]
            products[at], periods[at], quantities[at] = i, t, lot
            k += lot > 0
    return k
