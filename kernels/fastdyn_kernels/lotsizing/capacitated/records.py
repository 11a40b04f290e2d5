"""The memory of the search: one block of records, and a journal that can take changes back.

Records 0 to n - 1 are the periods, record n has the counters, and the cells follow, product by product. After
them come the table of the cheapest arcs, the lists of all arcs, the promising cells, and the journal. A field
holds a float or an integer, bit for bit.

The accessors are single instructions. As functions on arrays they took most of the time to compile.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

from fastdyn_kernels.jit import Out1, record

# A cell. Its net need; its costs at the dual's prices, the unit's less the holding cost since period 0; and
# its lot, or -1 without a setup.
NEED, PRICED_SETUP, PRICED_UNIT, LOT, PERIOD = range(5)
# The neighbouring setups, or the cell itself; the costs of moving a unit there; and the units in an hour.
PREVIOUS, NEXT, TO_PREVIOUS, TO_NEXT, PER_TIME = range(5, 10)
# Its stock above the floor, what takes from that stock, its costs, and its lot in the best plan.
LEVEL, OUTFLOW, SETUP, UNIT, HOLDING, BACKLOG, BEST_LOT = range(10, 17)
PRODUCT, UNIT_TIME, SETUP_TIME, ZERO_LOT = range(17, 21)  # ZERO_LOT counts as none
FIELDS = 21
# A period. Load less capacity, π, M, the price of real overtime, the load that counts as none, the capacity,
# and its longest arc; then Dijkstra's label, the cell and period by which it was reached, and the frontier.
EXCESS, PRICE, PENALTY, OVERTIME, LOAD_TOLERANCE, AVAILABLE, REACH = range(7)
DISTANCE, GIVER, VIA, FRONT = range(7, 11)
# The counters. The journal's end, and how far the table has followed it; the state of the random numbers; the
# work that is still allowed; the promising cells; the usual priced cost of a move; and the best plan's score.
JOURNAL, TABLED, RANDOM, ALLOWANCE, LISTED, USUAL, BEST_OVERLOAD, BEST_COST = range(8)

_ARCS = 1 << 19  # pairs of periods; beyond 724 periods that leaves out the longest arcs


@record
class Network(NamedTuple):
    address: int
    size: int
    n: int  # periods
    m: int  # products
    band: int  # the longest arc
    arcs: int  # the first record after the cells
    lists: int  # a record, as is the next
    promising: int
    journal: int  # a place, as is the next
    full: int  # with a journal beyond it, the next few changes could overflow


def allocate(count: int, n: int) -> tuple[Out1, Network]:
    """The caller keeps the memory for as long as it uses the network."""
    arcs, band = n + 1 + count * n, min(n - 1, _ARCS // n)
    lists = arcs + 2 * n * (2 * band + 1) // FIELDS + 1
    promising = lists + 4 * count * n // FIELDS + 1
    journal, usual, margin = promising * FIELDS + count * n, 2 * (256 * n + 8192), 2 * (16 * n + 1024)
    memory = np.zeros(journal + 4 * (usual + margin))  # an arc's two entries cause six more in the table
    memory[arcs * FIELDS : lists * FIELDS : 2] = np.inf
    memory.view(np.int64)[[n * FIELDS + JOURNAL, n * FIELDS + TABLED]] = journal
    return memory, Network(
        memory.ctypes.data, len(memory), n, count, band, arcs, lists, promising, journal, journal + usual
    )


_WORD = ir.IntType(64)


def _place(builder: Any, k: Any, field: Any) -> Any:
    return builder.add(builder.mul(k, _WORD(FIELDS)), field)


def _pointer(context: Any, builder: Any, g: Any, place: Any, kind: Any) -> Any:
    if config.BOUNDSCHECK:
        cgutils.do_boundscheck(context, builder, place, builder.extract_value(g, 1), 0)
    return builder.gep(builder.inttoptr(builder.extract_value(g, 0), kind.as_pointer()), [place])


def _getter(kind: Any) -> Any:
    def typed(typing: Any, g: Any, k: Any, field: Any) -> Any:
        def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
            place = _place(builder, args[1], args[2])
            return builder.load(_pointer(context, builder, args[0], place, context.get_value_type(kind)))

        return kind(g, types.int64, types.int64), emit

    return intrinsic(typed)


def _setter(is_journalled: bool) -> Any:
    def typed(typing: Any, g: Any, k: Any, field: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, sig: Any, args: Any) -> None:
            def word(place: Any) -> Any:
                return _pointer(context, builder, args[0], place, _WORD)

            place = _place(builder, args[1], args[2])
            if is_journalled:
                counter = word(_place(builder, builder.extract_value(args[0], 2), _WORD(JOURNAL)))
                end = builder.load(counter)
                builder.store(builder.load(word(place)), word(builder.add(end, _WORD(1))))
                builder.store(place, word(end))
                builder.store(builder.add(end, _WORD(2)), counter)
            builder.store(args[3], _pointer(context, builder, args[0], place, args[3].type))

        kind = types.float64 if isinstance(value, types.Float) else types.int64
        return types.none(g, types.int64, types.int64, kind), emit

    return intrinsic(typed)


# Each takes the network, a record and a field. A field may lie beyond its record.
read: Callable[[Network, int, int], float] = _getter(types.float64)
index: Callable[[Network, int, int], int] = _getter(types.int64)
store: Callable[[Network, int, int, float], None] = _setter(False)
write: Callable[[Network, int, int, float], None] = _setter(True)  # which `undo` takes back
