"""A block of products as tiles: how it is loaded, and how its plans are entered."""

from typing import NamedTuple

import numpy as np

from fastdyn_kernels.jit import Flags, In2, Out2, record, routine
from fastdyn_kernels.lanes import WIDTH, tiles
from fastdyn_kernels.lotsizing.ledger import LEDGER_ROWS, PLANNED, STATE
from fastdyn_kernels.lotsizing.uncapacitated.tiles import gather, scatter

# A block's figures are the ledger's rows, and then: the size of the product's quantities; the least lot, the
# largest lot and the pack of the relaxation; and the cost of what every plan holds.
FLOWS, LEAST, MOST, PACK, BASE = range(LEDGER_ROWS, LEDGER_ROWS + 5)
_FIGURES = LEDGER_ROWS + 5


@record
class Tables(NamedTuple):
    """A catalogue's arrays. Being of one type, they can be looped over, which is quick to compile."""

    demand: In2
    setup: In2
    holding: In2
    unit: In2
    initial_stock: In2
    receipts: In2
    safety_stock: In2
    lead_time: In2
    backlog: In2
    min_lot: In2
    max_lot: In2
    lot_multiple: In2
    max_stock: In2


@record
class Block(NamedTuple):
    """The tiles of the tables, with one row where they do not vary by period, and what is worked out."""

    demand: Out2
    setup: Out2
    holding: Out2
    unit: Out2
    initial_stock: Out2
    receipts: Out2
    safety_stock: Out2
    lead_time: Out2
    backlog: Out2
    min_lot: Out2
    max_lot: Out2
    lot_multiple: Out2
    max_stock: Out2
    need: Out2  # the demand that lots have to meet
    net_setup: Out2  # infinite where no lot can arrive
    lots: Out2
    figures: Out2


def allocate(tables: Tables) -> Block:
    n = tables.demand.shape[1]
    rows = [table.shape[1] for table in tables] + [n, n, n, _FIGURES]
    memory, end, parts = tiles(1, sum(rows))[0], 0, []
    for length in rows:
        parts.append(memory[end : end + length])
        end += length
    return Block._make(parts)


@routine
def load(tables: Tables, wanted: Flags, first: int, last: int, is_first: bool, b: Block) -> int:
    """Lay out the block that begins with the next wanted product. Returns that, or at least `last`."""
    while first < last and not wanted[first]:
        first += 1
    for k in range(len(tables) if first < last else 0):
        if is_first or tables[k].shape[0] > 1:
            gather(tables[k], first, b[k], True)
    return first


@routine
def enter(lots: Out2, figures: Out2, wanted: Flags, first: int, last: int, x: Out2, ledger: Out2) -> None:
    """Write the plans that passed the audit. Their products are wanted no more."""
    count, passed = min(WIDTH, last - first), 0
    for j in range(count):
        passed += wanted[first + j] & (figures[STATE, j] == PLANNED)
    if passed == WIDTH:
        scatter(lots, first, x)
    for j in range(count):
        i = np.uint64(first + j)
        if wanted[i] and figures[STATE, j] == PLANNED:
            wanted[i] = False
            for k in range(LEDGER_ROWS):
                ledger[k, i] = figures[k, j]
            for t in range(len(lots) if passed < WIDTH else 0):
                x[i, t] = lots[t, j]
