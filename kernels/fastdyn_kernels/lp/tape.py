"""Arithmetic that is the same in every stage, run on WIDTH stages at once.

A tape has a row for each step: its kind, the slot that it concerns, and three operands. Slots are the rows of
the tile S. A transfer's operands are one of three arrays, and the place BASE + t·PACE in it.
"""

import numpy as np

from fastdyn_kernels.jit import Int2, Out1, Out2, Out3, inline, kernel
from fastdyn_kernels.lanes import WIDTH, get, like, muladd, put, where
from fastdyn_kernels.lp.stages import Span

PRODUCT = 0  # S[slot] += S[a]·S[b]·S[c]
PIVOT = 1  # S[slot] = -1/S[slot], with the size S[a] and the guard from S[b] on, as in `banded.factor`
CLEAR, KEEP, RECALL = 2, 3, 4  # of `a` slots from this one on; the last two copy to and from `kept`
READ, WRITE, ADD = 5, 6, 7  # transfers
U = np.uint64


@inline
def _transfer(kind: int, slot: Out1, array: Out1, place: int, pace: int, lanes: int) -> None:
    if kind == READ:
        for lane in range(lanes):
            slot[U(lane)] = array[U(place + lane * pace)]
    elif kind == WRITE:
        for lane in range(lanes):
            array[U(place + lane * pace)] = slot[U(lane)]
    elif pace:
        for lane in range(lanes):
            array[U(place + lane * pace)] += slot[U(lane)]
    else:
        total = 0.0
        for lane in range(lanes):
            total += slot[U(lane)]
        array[U(place)] += total


@kernel
def run(tape: Int2, span: Span, T: int, S: Out2, kept: Out3, first: Out1, second: Out1, third: Out1) -> None:
    """`span` counts tiles of stages."""
    zero, minus = like(S, 0.0), like(S, -1.0)
    for tile in range(span[0], span[1]):
        t, lanes, own = tile * WIDTH, min(WIDTH, T - tile * WIDTH), kept[tile]
        for k in range(len(tape)):
            kind, slot, a, b, c = tape[k, 0], tape[k, 1], tape[k, 2], tape[k, 3], tape[k, 4]
            if kind == PRODUCT:
                put(S, slot, muladd(get(S, a) * get(S, c), get(S, b), get(S, slot)))
            elif kind >= READ:
                array, place = first if a == 0 else second if a == 1 else third, b + t * c
                if lanes == WIDTH:  # a constant length is unrolled
                    _transfer(kind, S[U(slot)], array, place, c, WIDTH)
                else:
                    _transfer(kind, S[U(slot)], array, place, c, lanes)
            elif kind == PIVOT:
                size = get(S, a)
                pivot = muladd(get(S, b + 3), size, get(S, slot))
                pivot = where(get(S, b) * size < pivot, pivot, get(S, b + 1) * size)
                put(S, slot, minus / (pivot + get(S, b + 2)))
            elif kind == KEEP:
                for j in range(slot, slot + a):
                    put(own, j, get(S, j))
            else:
                for j in range(slot, slot + a):
                    put(S, j, zero if kind == CLEAR else get(own, j))
