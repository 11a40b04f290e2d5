"""The pattern of L in K = L·D·Lᵀ, as supernodes: runs of columns that share their rows below the diagonal.

Row k of L has an entry in each column on the paths that lead from K's entries in that row up the elimination
tree to k (Liu). A supernode is stored as one full block, column by column, and lists its own rows first.
"""

from typing import NamedTuple

import numpy as np

from fastdyn_kernels.jit import Int1, Int2, Small1, kernel, record

U = np.uint64  # an unsigned index needs no test for wrapping around
WIDEST = 64  # columns of a supernode: two such squares fit the fastest cache
PARENT, COUNT, VISITED, SIZE, HEAVIEST, FREE, NEW = range(7)  # the rows of `tree`
FIELDS = 7


@record
class Pattern(NamedTuple):
    """A symmetric matrix by rows, and the order of their elimination."""

    starts: Int1
    columns: Small1
    order: Int1
    place: Int1  # of each row in the order


@record
class Supernodes(NamedTuple):
    firsts: Int1  # the first column of each, and last the number of columns
    starts: Int1  # where its rows begin
    offsets: Int1  # where its block begins
    rows: Small1
    owner: Int1  # of each column


@kernel
def count(K: Pattern, tree: Int2, first: int, budget: int) -> int:
    """Grow the tree and the counts below L's diagonal, from row `first` on. Returns the next row."""
    n, parent, counts, visited = len(K.order), tree[PARENT], tree[COUNT], tree[VISITED]
    for k in range(first, n):
        if budget <= 0:
            return k
        parent[k], visited[k], row = n, k, K.order[k]
        for at in range(K.starts[row], K.starts[row + 1]):
            j = min(K.place[U(K.columns[U(at)])], k)
            while visited[U(j)] != k:
                visited[U(j)], parent[U(j)] = k, min(parent[U(j)], k)
                counts[U(j)] += 1
                j, budget = parent[U(j)], budget - 1
        budget -= K.starts[row + 1] - K.starts[row]
    return n


@kernel
def postorder(K: Pattern, tree: Int2) -> None:
    """Renumber, with the same fill, so that each column follows its child of the most entries."""
    n = len(K.order)
    for j in range(n):
        p = tree[PARENT, j]
        if not tree[SIZE, p] or tree[COUNT, j] >= tree[COUNT, tree[HEAVIEST, p]]:
            tree[HEAVIEST, p] = j
        tree[SIZE, j] += 1
        tree[SIZE, p] += tree[SIZE, j]
    tree[NEW, n] = n
    for j in range(n - 1, -1, -1):
        p = tree[PARENT, j]
        tree[NEW, j] = tree[NEW, p] - 1
        if j != tree[HEAVIEST, p]:
            tree[NEW, j] -= tree[SIZE, tree[HEAVIEST, p]] + tree[FREE, p]
            tree[FREE, p] += tree[SIZE, j]
        K.place[K.order[j]] = tree[NEW, j]
    for j in range(n):
        tree[SIZE, tree[NEW, j]], tree[FREE, tree[NEW, j]] = tree[COUNT, j], tree[NEW, tree[PARENT, j]]
    for j in range(n):
        tree[COUNT, j], tree[PARENT, j], K.order[K.place[j]] = tree[SIZE, j], tree[FREE, j], j


@kernel
def group(tree: Int2, S: Supernodes) -> int:
    """Fill in all but the rows, and return the number of supernodes. A few zeros may make one wider."""
    n, s, entries = len(S.owner), 0, 0
    for j in range(n):
        S.owner[j], width, entries = s, j + 1 - S.firsts[s], entries + tree[COUNT, j]
        if j + 1 < n and tree[PARENT, j] == j + 1 and width < WIDEST:
            stored = (width + 1) * tree[COUNT, j + 1] + width * (width + 1) // 2
            zeros, more = (
                stored - entries - tree[COUNT, j + 1],
                width * (tree[COUNT, j + 1] + 1 - tree[COUNT, j]),
            )
            # Joining the parent also saves scattering a triangle of products.
            if 5 * zeros <= stored or (2 * zeros <= stored and 16 * more <= tree[COUNT, j] ** 2):
                continue
        height = width + tree[COUNT, j]
        S.firsts[s + 1], S.starts[s + 1] = j + 1, S.starts[s] + height
        S.offsets[s + 1], s, entries = S.offsets[s] + height * width, s + 1, 0
    for t in range(s):
        tree[FREE, t], tree[VISITED, t] = S.starts[t], -1
    return s


@kernel
def list_rows(K: Pattern, tree: Int2, S: Supernodes, places: Int1, first: int, budget: int) -> int:
    """From row `first` on; returns the next. `places` gets where the blocks hold K's entries, or -1."""
    ends, visited = tree[FREE], tree[VISITED]
    for k in range(first, len(K.order)):
        if budget <= 0:
            return k
        s, row = S.owner[k], K.order[k]
        S.rows[ends[s]], visited[s] = k, k
        ends[s] += 1
        for at in range(K.starts[row], K.starts[row + 1]):
            j = K.place[U(K.columns[U(at)])]
            if j > k:
                places[U(at)] = -1
                continue
            s = t = S.owner[U(j)]
            while visited[U(t)] != k:
                S.rows[U(ends[U(t)])], visited[U(t)] = k, k
                ends[U(t)] += 1
                t, budget = S.owner[U(tree[PARENT, U(S.firsts[U(t + 1)] - 1)])], budget - 1
            top = S.starts[U(s)]
            column = S.offsets[U(s)] + (j - S.firsts[U(s)]) * (S.starts[U(s + 1)] - top)
            places[U(at)] = column + ends[U(s)] - 1 - top
        budget -= K.starts[row + 1] - K.starts[row]
    return len(K.order)
