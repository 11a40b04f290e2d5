"""Simulated annealing over setups, in which the dual simplex method prices each move exactly.

The threshold of acceptance is drawn first, and serves as the method's cutoff.
"""

import math
from typing import NamedTuple

import numpy as np

from fastdyn_kernels.jit import Int1, Out1, Out2, inline, record, search
from fastdyn_kernels.lotsizing.setups.moves import FLIPPED, SPREADS, Switches, flip_all, propose, uniform
from fastdyn_kernels.lotsizing.setups.screen import Screen, learn, passes
from fastdyn_kernels.lotsizing.setups.simplex import (
    CUT_OFF,
    ETAS,
    FEASIBLE,
    SINGULAR,
    SOLVED,
    UNFINISHED,
    VALUE,
    WORK,
    Simplex,
    go_back,
    keep,
    objective,
    recompute,
    refactorise,
    reoptimise,
    set_bounds,
)

CHANCE, DRAWN, SPENT, MOVED, TRIED, TAKEN, TALLIES = range(7)

_TRIAL_WORK, _PROPOSAL_WORK, _FLIP_WORK = 20, 4, 4  # what these cost beside pivots, counted in entries
_FRESH = 8  # etas that a trial may start with; from 1 to 20 the speed hardly differs
_NEUTRAL = 0.01  # of the temperature: a smaller change gets the search nowhere


@record
class Records(NamedTuple):
    kinds: Out2  # by shape and spread of a move: the running total of their chances, and what they have done
    overload: Int1  # the columns that must be zero in a plan
    best: Out1  # the columns' values in the best plan, and last its objective


@inline
def _note_best(s: Simplex, r: Records) -> None:
    if objective(s) < r.best[-1]:
        for j in r.overload:
            if s.state[j, VALUE] > FEASIBLE:
                return
        for j in range(len(r.best)):
            r.best[j] = s.state[j, VALUE]


@inline
def _apply(s: Simplex, w: Switches) -> None:
    for flip in range(w.marks[FLIPPED]):
        line, t = w.flipped[flip, 0], w.flipped[flip, 1]
        on, cell = w.on[line, t], line * w.on.shape[1] + t
        for k in range(w.first[cell], w.first[cell + 1]):
            set_bounds(s, w.column[k], w.bounds[k, 0] if on else 0.0, w.bounds[k, 1] if on else 0.0)


@search
def anneal(s: Simplex, w: Switches, c: Screen, r: Records, temperature: float, work: int) -> int:
    """Finish solving for the bounds as they stand, then try moves if it is warm. Returns how it ended."""
    end, most_etas, state = s.counters[WORK] + work, len(s.left), UNFINISHED
    while state == UNFINISHED:
        if not refactorise(s):
            return SINGULAR
        recompute(s)
        state = reoptimise(s, np.inf, most_etas // 4)
        keep(s)
        if state == CUT_OFF or (state == UNFINISHED and s.counters[WORK] >= end):
            return state
    _note_best(s, r)
    while temperature > 0 and s.counters[WORK] < end:
        dice, kind, began, before = uniform(w), 0, s.counters[WORK], objective(s)
        while r.kinds[CHANCE, kind] < dice:
            kind += 1
        w.marks[FLIPPED], is_accepted = 0, False
        propose(w, kind // SPREADS, kind % SPREADS)
        s.counters[WORK] += _PROPOSAL_WORK + _FLIP_WORK * w.marks[FLIPPED]
        if w.marks[FLIPPED] and passes(c, w, s.state, kind, temperature):
            _apply(s, w)
            s.counters[WORK] += _TRIAL_WORK
            is_accepted = reoptimise(s, before - temperature * math.log(1 - uniform(w)), most_etas) == SOLVED
            change = abs(objective(s) - before) * is_accepted / temperature
            learn(c, kind, change > _NEUTRAL)
            r.kinds[TRIED, kind] += 1
            r.kinds[TAKEN, kind] += change > _NEUTRAL
            r.kinds[MOVED, kind] += math.sqrt(change)  # so that one large step does not decide the chances
            if is_accepted:
                keep(s)
                _note_best(s, r)
            else:
                go_back(s)
        if not is_accepted:
            flip_all(w)
        r.kinds[DRAWN, kind] += 1
        r.kinds[SPENT, kind] += s.counters[WORK] - began
        if s.counters[ETAS] > _FRESH and not refactorise(s):
            return SINGULAR
    return SOLVED
