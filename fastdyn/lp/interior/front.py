"""One stage's share of the normal equations, analysed once for all stages.

A stage's front has as nodes its own rows, the dynamics of the stage before, and the border: first the shared
variables, then the rows over the horizon. Its own rows other than the dynamics are local: they meet no other
stage's local rows, so all stages can eliminate theirs at once. What is left is the chain, which is banded.

A capacity row, a·v + E·z - value = 0, ties one variable v to the shared ones. Eliminating it turns v's θ into
θ - (a·θ)²/(a²·θ + θ_value), which cancels to nothing just where the capacity binds. So the rest of the front
is assembled from θ·θ_value/(a²·θ + θ_value), which is the same, and that part of the elimination is left out.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastdyn.core.checks import Floats
from fastdyn.lp.interior.stage_matrix import StageMatrix, Table
from fastdyn.lp.model import Model
from fastdyn_kernels.lanes import WIDTH
from fastdyn_kernels.lp.banded import BASE, FROM, PACE, TO
from fastdyn_kernels.lp.tape import ADD, CLEAR, KEEP, PIVOT, PRODUCT, READ, RECALL, WRITE

_MOST_STEPS = 2_000_000  # of a tape; beyond this a stage is so dense that other factorisations are better
_ANALYSIS = 15  # the steps that writing a row of a tape takes, spread over the iterations
_FEW_ROWS = 500  # local rows in all stages, below which calls cost more than their elimination saves
_MOST_NODES = 2000  # for eliminating local rows, which takes a table of their square


class Coupling(NamedTuple):
    """The products C[a]·θ·C[b] that make up a front."""

    entries: Table  # as those of a StageMatrix, with TO a node and FROM counted from x[t]
    a: Table
    b: Table
    shared: Table  # the entries of E, with FROM a node too


def _moved(entries: Table, down: int, across: int) -> Table:
    moved: Table = entries + np.array([down, across, 0, 0])
    return moved


def coupling(model: Model, C: StageMatrix) -> Coupling | None:
    """None if there are too many."""
    (stage, _, T, height, width), shared, border, _ = C.parts
    n, edge = model.n, height + model.n
    own = _moved(stage, 0, -model.lead)
    # A state's column also has its -1 in the previous stage's dynamics.
    behind = _moved(own[own[:, FROM] >= width], n, -width)
    totals = _moved(border.entries, edge + model.shared - T * height, -model.lead)
    entries = np.concatenate([own, behind, totals])
    entries = entries[np.argsort(entries[:, FROM], kind="stable")]
    firsts = np.searchsorted(entries[:, FROM], entries[:, FROM])
    counts = np.arange(1, len(entries) + 1) - firsts
    if counts.sum() > _MOST_STEPS:
        return None
    a = np.repeat(np.arange(len(entries)), counts)
    b = np.arange(len(a)) - np.repeat(np.cumsum(counts) - counts - firsts, counts)
    wanted = (a != b) | (entries[a, TO] < height) | (entries[a, TO] >= edge)
    return Coupling(entries, a[wanted], b[wanted], _moved(shared.entries, 0, edge))


def _capacities(model: Model, pairs: Coupling) -> Table:
    """The entries a of capacity rows, with at most one for each variable."""
    own = pairs.entries[(pairs.entries[:, TO] < model.m) & (pairs.entries[:, FROM] < model.n + model.r)]
    single = np.bincount(own[:, TO], minlength=model.m) == 1
    own = own[single[own[:, TO]] & np.isin(own[:, TO], pairs.shared[:, TO])]
    first: Table = own[np.unique(own[:, FROM], return_index=True)[1]]
    return first


def _steps(kind: int, slot: ArrayLike, a: ArrayLike = 0, b: ArrayLike = 0, c: ArrayLike = 0) -> Table:
    steps = np.empty((np.size(slot), 5), np.int64)
    steps[:, 0], steps[:, 1], steps[:, 2], steps[:, 3], steps[:, 4] = kind, slot, a, b, c
    return steps


class Tapes(NamedTuple):
    """The arrays of `factor` are C's values, θ from x[0] on, and the layout; those of the sweeps, Δy and the
    vector that has a block for stage -1, the chain and the border.
    """

    factor: Table
    forward: Table
    backward: Table
    slots: Floats  # the value that each starts with
    kept: int  # the slots of the local factors, which come first


class Front:
    """The layout is one array: the band, the diagonal's sizes, V and H, of which the first three begin at
    stage -1; and the θ that are left of the variables in capacity rows, for t = 0..T.
    """

    def __init__(self, model: Model, C: StageMatrix, pairs: Coupling, eliminate: bool) -> None:
        self._C, self._pairs, self.T, self.height = C, pairs, model.T, model.rows + model.n
        self.border, self.shared, self._edge = model.lead, model.shared, self.height + model.n
        self._nodes, self.padded = self._edge + self.border, -(-self.border // WIDTH) * WIDTH
        nodes, self._states, self.values = pairs.entries[:, TO], model.n, model.n + model.r  # their column
        self._ends = (
            np.concatenate([nodes[pairs.a], pairs.shared[:, TO]]),
            np.concatenate([nodes[pairs.b], pairs.shared[:, FROM]]),
        )
        self._pivots: list[tuple[int, Table]] = []
        links, self.capacities = None, pairs.entries[:0]
        if eliminate and self._nodes <= _MOST_NODES:
            capacities = _capacities(model, pairs)
            if links := self._eliminated(model.rows, capacities[:, TO]):
                self.capacities = capacities
        self.local = len(self._pivots)
        self.chain = self.height - self.local
        keys = np.unique(self._key(*(links or self._ends)))
        self._keys, (self._high, self._low) = keys, np.divmod(keys, self._nodes)
        chained = (self._low >= self.local) & (self._high < self._edge)
        self.width = int(np.abs(self._place(self._high) - self._place(self._low))[chained].max())

    def _key(self, i: Table, j: Table | int) -> Table:
        keys: Table = np.maximum(i, j) * self._nodes + np.minimum(i, j)
        return keys

    def _place(self, nodes: Table) -> Table:
        """In the chain, counted from the stage before."""
        return np.where(nodes < self.height, nodes + self.chain - self.local, nodes - self._edge + self.chain)

    def _eliminated(self, local: int, first: Table) -> tuple[Table, ...] | None:
        """Order the local rows: `first`, then by minimum degree. Returns all links, unless too many."""
        linked, steps = np.zeros((self._nodes, self._nodes), bool), 0
        linked[self._ends] = linked[self._ends[::-1]] = True
        degrees, left = linked[:local].sum(axis=1), np.ones(self._nodes, bool)
        for done in range(local):
            k = int(first[done] if done < len(first) else degrees.argmin())
            left[k], degrees[k] = False, 2 * self._nodes
            near = np.flatnonzero(linked[k] & left)
            if (steps := steps + len(near) ** 2 // 2) > _MOST_STEPS:
                self._pivots.clear()
                return None
            linked[near[:, None], near] = True
            self._pivots.append((k, near))
            if len(others := near[near < local]):
                degrees[others] = (linked[others] & left).sum(axis=1)
            self._C.pace.spend(20_000 + len(near) * self._nodes)
        return np.nonzero(linked)

    def work(self) -> tuple[float, float]:
        """The steps, roughly, of a factorisation and of a solve."""
        degrees, w = np.array([len(near) for _, near in self._pivots]), self.width
        lanes = -(-self.T // WIDTH) * (2 * len(self._pairs.a) + float(degrees @ (degrees + 1)))
        row, border = w * w / 4 + 2 * w + 8, self.padded / WIDTH * (w + self.border / 2)
        factor = lanes + self.T * (len(self._keys) + self.chain * (row + border)) + self.border**3 / 8
        solve = len(self._pairs.entries) + degrees.sum() / 2 + self.chain * (w + 6 + self.padded / 4)
        return factor, self.T * solve

    def layout(self) -> list[int]:
        """Where its five parts start, and where it ends. The sizes end with the border's."""
        rows = (self.T + 1) * self.chain
        sizes = [rows * (self.width + 1), rows + self.border, rows * self.padded, self.border * self.padded]
        sizes.append((self.T + 1) * len(self.capacities))
        return [0, *np.cumsum([-(-size // 8) * 8 for size in sizes]).tolist()]

    def _targets(self, high: Table, low: Table) -> tuple[Table, Table]:
        """The base and pace in the layout of entries that have no local node."""
        (V, H), w, edge = self.layout()[2:4], self.width, self._edge
        i, j = self._place(high), self._place(low)
        base = np.where(high < edge, np.maximum(i, j) * (w + 1) + w - np.abs(i - j), V + j * self.padded)
        base = np.where(low < edge, base, H + (low - edge) * self.padded) + np.maximum(high - edge, 0)
        return base, self.chain * np.where(high < edge, w + 1, self.padded) * (low < edge)

    def tapes(self, guard: Floats) -> Tapes:
        (entries, a, b, shared), C, edge, local = self._pairs, self._C, self._edge, self.local
        order = np.argsort(self._low >= local, kind="stable")
        numbers, high, low = np.argsort(order), self._high[order], self._low[order]
        kept, count = int(np.count_nonzero(low < local)), len(order)

        def slot(i: Table, j: Table | int) -> Table:
            return numbers[np.searchsorted(self._keys, self._key(i, j))]

        # After the front's slots come those of the nodes, θ, what is left of θ, C's entries and constants.
        own, width, values = count + np.arange(self._nodes), C.parts[0].across, np.vstack([entries, shared])
        columns, reach = np.unique(entries[:, FROM]), width + self._states
        given = count + self._nodes + 2 * reach
        theta, one, varying = count + self._nodes, given + len(values), np.flatnonzero(values[:, PACE])
        first, second, rows = given + a, given + b, np.arange(self.height)
        of_shared, linked = given + np.arange(len(entries), len(values)), slot(*self._ends)
        sized = np.concatenate([rows, high[(high == low) & (high >= edge)]])
        sizes, beyond = self.layout()[1], sized[self.height :]
        # A state in a capacity row also has a column in the stage before, as x[t+1].
        (tied, limited), capacities = self.capacities[:, [TO, FROM]].T, len(self.capacities)
        states, row_of = np.flatnonzero(limited < self._states), np.full(reach, -1)
        row_of[limited], row_of[width + limited[states]] = tied, self._nodes
        row, places = row_of[entries[a, FROM]], self.layout()[4] + np.arange(capacities)
        left = (row >= 0) & (entries[a, TO] != row) & (entries[b, TO] != row)
        factor = [
            _steps(CLEAR, 0, theta),
            _steps(READ, theta + reach + limited, 2, places, capacities),
            _steps(READ, theta + reach + width + limited[states], 2, places[states] + capacities, capacities),
            _steps(READ, theta + columns, 1, columns, width),
            _steps(READ, given + varying, 0, values[varying, BASE], 1),
            _steps(PRODUCT, linked[: len(a)], first, second, theta + reach * left + entries[a, FROM]),
            _steps(PRODUCT, linked[len(a) :], of_shared, one, one),
            _steps(PRODUCT, own[sized], slot(sized, sized), one, one),
            _steps(WRITE, own[local : self.height], 2, sizes + self._place(rows[local:]), self.chain),
            _steps(ADD, own[beyond], 2, sizes + (self.T + 1) * self.chain + beyond - edge),
        ]
        forward, backward, solved = [], [], one + 2 + len(guard) + np.arange(local)
        for k, near in self._pivots:
            column, pivot = slot(near, k), slot(rows[k : k + 1], k)
            i, j = np.nonzero(np.tri(len(near), dtype=bool))
            if k in tied:
                shares = (near >= edge) & (near < edge + self.shared)
                i, j = i[shares[i] | shares[j]], j[shares[i] | shares[j]]
            factor += [
                _steps(PIVOT, pivot, own[k], one + 2),
                _steps(PRODUCT, slot(near[i], near[j]), column[i], column[j], pivot),
            ]
            forward.append(_steps(PRODUCT, own[near], column, own[k], pivot))
            backward += [
                _steps(PRODUCT, np.full(len(near), own[k]), column, own[near], pivot),
                _steps(PRODUCT, own[k], solved[k], one + 1, pivot),
            ]
        factor += [
            _steps(KEEP, 0, kept),
            _steps(ADD, np.arange(kept, count), 2, *self._targets(high[kept:], low[kept:])),
        ]
        met = np.unique(high[:kept][high[:kept] >= local])
        base = np.where(met < edge, self._place(met), (self.T + 1) * self.chain + met - edge)
        pace, begin = self.chain * (met < edge), [_steps(RECALL, 0, kept), _steps(CLEAR, count, self._nodes)]
        read, write = (_steps(kind, own[:local], 0, rows[:local], self.height) for kind in (READ, WRITE))
        reread = [_steps(READ, solved, 0, rows[:local], self.height), _steps(READ, own[met], 1, base, pace)]
        return Tapes(
            np.concatenate(factor),
            np.concatenate([*begin, read, *forward, write, _steps(ADD, own[met], 1, base, pace)]),
            np.concatenate([*begin, *reread, *backward[::-1], write]),
            np.concatenate([np.zeros(given), C.values[values[:, BASE]], [1.0, -1.0], guard, np.zeros(local)]),
            kept,
        )


def best_front(model: Model, C: StageMatrix, most: float) -> Front | None:
    """None if a factorisation would take more than `most` steps.

    Eliminating the local rows first is not always best, as it can double the band's width.
    """
    A, n, counts = model.blocks.A, model.n, np.bincount(C.parts[0].entries[:, FROM])
    narrowest = int((n + A.rows - A.columns).max(initial=0))
    least = model.T * n * narrowest**2 / 4 + _ANALYSIS * float(counts @ counts) / 2
    if least > most or not (pairs := coupling(model, C)):
        return None
    choices = (False, True) if model.rows and model.T * model.rows >= _FEW_ROWS else (False,)
    if model.shared:  # for the sake of capacity rows
        choices = (True,)
    front = min((Front(model, C, pairs, own) for own in choices), key=lambda own: np.dot(own.work(), (1, 2)))
    return front if front.work()[0] <= most else None
