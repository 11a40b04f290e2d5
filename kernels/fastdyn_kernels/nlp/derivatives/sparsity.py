"""The structure of a large graph's derivatives, which holds at every point. `sweeps` fills in the numbers.

Node k is op[k](a[k], b[k]). Nodes 0 and 1 are those constants, and the n variables follow. Some nodes are
*rows*: the variables, the outputs, and the operands of whatever curves. With G their sparse gradients,

    Hessian = Σ weight[e] · G[left[e]]ᵀ G[right[e]]

over the *terms* e, each of which is one second derivative of one node.
"""

from typing import Annotated, Any

import numpy as np
from numba import types
from numpy.typing import NDArray

from fastdyn_kernels.jit import BytesOut, inline, kernel
from fastdyn_kernels.nlp.derivatives import tape as t

# Without a sign, an index need not be tested for counting from the end, which is a third of a sweep's work.
Index1 = Annotated[NDArray[np.uint32], types.uint32[::1]]
signed: Any = np.int64
unsigned: Any = np.uint32

FIRST_VARIABLE = 2
NONE = 2**32 - 1  # in the place of a row
ROW = 2**31  # marks a visit to a row

# Bits of a node's state: a derivative passes to operand a, or b; it is a variable; it is not provably affine.
TO_A, TO_B, VARIABLE, BENT = 1, 2, 4, 8
VARIES = TO_A | TO_B | VARIABLE
AA, AB, BA, BB, SQUARE = 1, 2, 4, 8, 16  # a node's terms; SQUARE stands for AB and BA where a is b
SHARED = 8  # uses that make a node a row, so that no other row has to go through what lies beneath it


@inline
def terms(operation: int, state: int, same: bool) -> int:
    to_a, to_b = state & TO_A, state & TO_B
    if operation == t.MULTIPLY:
        return 0 if not (to_a and to_b) else SQUARE if same else AB | BA
    if operation < t.POWER and operation != t.DIVIDE:
        return 0
    found = AA if to_a and operation != t.DIVIDE else 0
    return found | (AB | BA if to_a and to_b else 0) | (BB if to_b else 0)


@kernel
def reorder(a: Index1, b: Index1, outputs: Index1, n: int, new: Index1, order: Index1, stack: Index1) -> int:
    """Lists and counts the nodes that the outputs need, depth first, and puts their `new` numbers in a and b.

    Whole arrays leave the parts of one output far apart; this brings them together for the cache.
    """
    fixed = count = n + FIRST_VARIABLE
    for k in range(fixed):
        new[k] = order[k] = k
    for i in range(len(outputs)):
        depth, stack[1] = int(outputs[i] >= fixed and not new[outputs[i]]), outputs[i]
        while depth > 0:
            k = stack[depth]
            p, q = a[k], b[k]
            if p >= fixed and not new[p]:
                depth += 1
                stack[depth] = p
            elif q >= fixed and not new[q]:
                depth += 1
                stack[depth] = q
            else:
                a[k], b[k], new[k], order[count] = new[p], new[q], count, k
                count, depth = count + 1, depth - 1
        outputs[i] = new[outputs[i]]
    return count


@kernel
def classify(op: BytesOut, a: Index1, b: Index1, state: BytesOut, uses: Index1) -> int:
    """Sets `state`, raises `uses` to SHARED for the rows, and counts the terms. Both come zero."""
    count = 0
    for k in range(len(op)):
        operation, p, q = op[k], a[k], b[k]
        if operation == t.LOAD:
            state[k], uses[k] = VARIABLE, SHARED
        elif operation != t.CONSTANT:
            own = (TO_A if state[p] & VARIES else 0) | (TO_B if state[q] & VARIES else 0)
            bent = (state[p] | state[q]) & BENT
            if operation == t.MASK:
                own, bent = own & TO_B, BENT if own & TO_A else bent
            elif operation == t.MAXIMUM:
                bent = BENT if own else bent
            elif (
                t.LESS <= operation <= t.AT_MOST or t.SEARCH <= operation <= t.FLOOR or operation == t.FROZEN
            ):
                own, bent = 0, BENT if own else bent
            found = terms(operation, own, p == q)
            state[k] = own | (BENT if found else bent)
            if own & TO_A:
                uses[p] = SHARED if found else uses[p] + 1
            if own & TO_B:
                uses[q] = SHARED if found else uses[q] + 1
            while found:
                count, found = count + 1, found & (found - 1)
    return count


@kernel
def list_terms(
    op: BytesOut, a: Index1, b: Index1, state: BytesOut, row: Index1, left: Index1, right: Index1
) -> None:
    """Last node first, and then by their bits."""
    e = 0
    for k in range(len(op) - 1, -1, -1):
        found = terms(op[k], state[k], a[k] == b[k])
        while found:
            kind = found & -found
            left[e] = row[a[k] if kind <= AB else b[k]]
            right[e] = row[a[k] if kind & (AA | BA) else b[k]]
            e, found = e + 1, found - kind


@kernel
def gradient_pattern(
    a: Index1,
    b: Index1,
    state: BytesOut,
    row: Index1,
    roots: Index1,
    first: int,
    work: int,
    visited: Index1,
    visits: Index1,
    starts: Index1,
    columns: Index1,
    seen: Index1,
    stack: Index1,
) -> tuple[int, int]:
    """For the rows from `first` on: the next row to do, and 1 if `visits` is full, or 2 if `columns` is.

    A row's visits are the nodes down to the next rows, operands first; row s is written as ROW + s, and a
    variable is left out. `seen` holds
    the last row that met each node, and after those the last that had each column.
    """
    for r in range(max(first, 0), len(roots)):
        if work < 0:
            return r, 0
        v, c, depth, stack[0] = signed(visited[r]), signed(starts[r]), 0, roots[r]
        while depth >= 0:
            if v == len(visits):
                return r, 1
            k, work = stack[depth], work - 1
            if state[k] & TO_A and seen[a[k]] != r:
                k = a[k]
            elif state[k] & TO_B and seen[b[k]] != r:
                k = b[k]
            else:
                visits[v], v, depth = k, v + 1, depth - 1
                continue
            seen[k], s = r, row[k]
            if s == NONE:
                depth += 1
                stack[depth] = k
                continue
            visits[v], v = ROW + s, v + (not state[k] & VARIABLE)
            work -= signed(starts[s + 1] - starts[s])
            for p in range(starts[s], starts[s + 1]):
                j = columns[p]
                if seen[len(state) + j] != r:
                    if c == len(columns):
                        return r, 2
                    seen[len(state) + j], columns[c], c = r, j, c + 1
        visited[r + 1], starts[r + 1] = v, c
    return len(roots), 0


@kernel
def by_column(
    left: Index1, starts: Index1, columns: Index1, ends: Index1, term: Index1, place: Index1, fill: bool
) -> None:
    """A counting sort of the terms by their left row's columns: it counts in `ends`, or fills from there."""
    for e in range(len(left)):
        for p in range(starts[left[e]], starts[left[e] + 1]):
            j = columns[p]
            if fill:
                term[ends[j]], place[ends[j]] = e, p
            ends[j] += 1


@kernel
def hessian_pattern(
    right: Index1,
    starts: Index1,
    columns: Index1,
    bounds: Index1,
    term: Index1,
    first: int,
    work: int,
    indptr: Index1,
    indices: Index1,
    seen: Index1,
) -> tuple[int, bool]:
    """For the variables from `first` on: the next to do, and whether `indices` is full."""
    for i in range(max(first, 0), len(seen)):
        if work < 0:
            return i, False
        c = signed(indptr[i])
        for k in range(bounds[i], bounds[i + 1]):
            s = right[term[k]]
            work -= signed(starts[s + 1] - starts[s])
            for p in range(starts[s], starts[s + 1]):
                j = columns[p]
                if seen[j] != i:
                    if c == len(indices):
                        return i, True
                    seen[j], indices[c], c = i, j, c + 1
        indptr[i + 1] = c
    return len(seen), False
