"""The maxima in a graph that its output only rises with, through sums, constant factors and other maxima."""

from fastdyn_kernels.jit import BytesOut, Out1, Small1, kernel
from fastdyn_kernels.nlp.derivatives.tape import ADD, CONSTANT, DIVIDE, MAXIMUM, MULTIPLY, SUBTRACT

RISES, FALLS, EITHER = 1, 2, 3  # what the output does as a node rises; 0 if it does not depend on it


@kernel
def convex_maxima(
    op: BytesOut, a: Small1, b: Small1, value: Out1, output: int, effect: BytesOut, owner: Small1
) -> int:
    """Number such maxima from 1 in `owner`, and count them. One that only another takes shares its number.

    Both arrays come zero. Until a node is visited, its `owner` is that of its one user, or -1.
    """
    count, effect[output] = 0, RISES
    for k in range(output, -1, -1):
        same, inherited, owner[k] = effect[k], owner[k], 0
        if same == 0 or op[k] <= CONSTANT:
            continue
        opposite, left, right = EITHER if same == EITHER else EITHER - same, EITHER, EITHER
        if op[k] == ADD or op[k] == SUBTRACT:
            left, right = same, same if op[k] == ADD else opposite
        elif (op[k] == MULTIPLY or op[k] == DIVIDE) and op[b[k]] == CONSTANT:
            left = same if value[b[k]] > 0 else opposite
        elif op[k] == MULTIPLY and op[a[k]] == CONSTANT:
            right = same if value[a[k]] > 0 else opposite
        elif op[k] == MAXIMUM and same == RISES:
            count += inherited <= 0
            left, right, owner[k] = RISES, RISES, inherited if inherited > 0 else count
        for operand, passed in (a[k], left), (b[k], right):
            owner[operand] = owner[k] if owner[k] and effect[operand] == 0 else -1
            effect[operand] |= passed
    return count
