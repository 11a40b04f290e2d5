"""Units for a stage's states and controls, also where a first guess does not show their size.

The dynamics tell: a state moves by its slope times a span of time, and a control is as large as it takes to
move a state by its size. The span lies between the fastest time constant and the horizon, which gives two
estimates. All of this follows the user's units in proportion.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.nlp.program import MOST_VALUE, units

MOST_CHAINED = 4  # integrators in a row that start at zero
MARGIN = 8.0  # a guess that is off by less than this is as good as the estimates
LARGE = 1024.0  # an estimate within this of 1 is too rough to be better than 1
WIDE = 1e5  # a bound this many times the estimate stands for none
NOISE = 1e-6  # a value this far below its estimate is a zero that has been rounded


class Units(Enum):
    SEEN = auto()  # from the guess and the bounds alone
    USUAL = auto()  # this and the next are the methods of Sizes
    PROPORTIONAL = auto()


class Slopes(NamedTuple):
    """Of the states' change, summed over the stages, in the user's units."""

    drift: Floats  # (n,): the guess's defects, without signs
    signed: Floats  # (n, n): in the states
    effects: Floats  # (n, s): in the states and the controls, without signs


def power_of_two(sizes: Floats) -> Floats:
    return np.exp2(np.rint(np.log2(sizes)))


def _fastest(A: Floats) -> float:
    """The spectral radius, roughly: the growth of a high power of A."""
    growth = 0.0
    for k in range(8):
        if not 0 < (size := np.abs(A).max()) < np.inf:
            return 0.0
        growth += np.log(size) / 2**k
        A = (A / size) @ (A / size)
    return float(np.exp(growth))


class Sizes:
    """`seen` is the largest that each variable is in the guess, and `box` has its bounds."""

    def __init__(self, seen: Floats, box: tuple[Floats, Floats], slopes: Slopes) -> None:
        self._n = n = len(slopes.drift)
        self._seen, self._span, self._room = seen, box[1] - box[0], np.maximum(-box[0], box[1])
        self._drift, self._effects = slopes.drift, slopes.effects * (1 - np.eye(*slopes.effects.shape))
        self._long = 1 / (1 + np.maximum(-np.diag(slopes.signed), 0))  # shares of the horizon
        rate = max(_fastest(slopes.signed), _fastest(self._effects[:, :n]), 1.0)
        self._short = np.minimum(self._long, 1 / rate)
        self._least, self._most = (self._needed(seen[:n], span) for span in (self._long, self._short))

    def _needed(self, states: Floats, span: Floats) -> Floats:
        """Of each control, to move some state by its size; within its bounds. Zero if nothing tells."""
        moves = direct = self._effects[:, self._n :] * span[:, None]
        for _ in range(MOST_CHAINED):
            moves = np.maximum(direct, self._effects[:, : self._n] @ moves * span[:, None])
        needed = np.where((states[:, None] > 0) & (moves > 0), states[:, None] / moves, np.inf).min(axis=0)
        needed = np.minimum(needed, self._room[self._n :])
        return np.where(needed < np.inf, needed, 0.0)

    def _reach(self, controls: Floats) -> tuple[Floats, Floats, Floats]:
        """How far the states go: at least, probably, and at most."""
        seen, room, effects = self._seen[: self._n], self._room[: self._n], self._effects[:, : self._n]
        given = self._drift + self._effects[:, self._n :] @ controls

        def further(states: Floats, span: Floats) -> Floats:
            return np.maximum(seen, np.minimum((given + effects @ states) * span, room))

        least = most = seen
        for _ in range(MOST_CHAINED):
            least, most = further(least, self._short), further(most, self._long)
        return least, np.sqrt(least * further(least, self._long)), most

    def _open(self, likely: Floats) -> np.ndarray:
        """The states for which the estimate counts. It is often too high, unless bounds keep it in check."""
        return (self._seen[: self._n] <= NOISE * likely) | (self._room[: self._n] < WIDE * likely)

    def usual(self, cold: bool) -> Floats:
        """1, unless all estimates call for another: a guess near zero need not mean a small unit."""
        n, seen = self._n, self._seen
        large = (self._least > np.where(self._room[n:] < np.inf, MOST_VALUE, LARGE)) & cold
        controls = np.where(large, np.sqrt(self._least * self._most), np.minimum(self._room[n:], 1.0))
        least, likely, most = self._reach(np.maximum(controls, seen[n:]))
        grows = (least > np.maximum(LARGE, MARGIN * seen[:n])) & self._open(likely) & cold
        sizes = np.concatenate((likely * (grows | (most < 1 / MOST_VALUE)), controls * large))
        known = (sizes > 1e-100) & (sizes < 1e100)
        sizes = np.where(known, np.maximum(sizes, seen), seen)
        return units(sizes, np.where(known, np.minimum(self._span, sizes), self._span))

    def proportional(self, cold: bool) -> Floats:
        """Each variable's own size, however small. A guess that is not `cold` is near the answer."""
        n, seen, room = self._n, self._seen, self._room[self._n :]
        needed = np.where((self._least < LARGE) & (self._most > 1 / LARGE), 1.0, self._most)
        controls = np.maximum(np.where(room < WIDE * self._most, room, needed), seen[n:])
        if not cold:
            controls = np.where(seen[n:] > NOISE * controls, seen[n:], controls)
        least, likely, _ = self._reach(np.where(controls > 0, controls, 1.0))
        grows = (least > MARGIN * seen[:n]) & self._open(likely) if cold else seen[:n] <= NOISE * least
        sizes = np.concatenate((np.where(grows, likely, seen[:n]), controls))
        return np.where((sizes > 1e-100) & (sizes < 1e100), power_of_two(sizes), units(seen, self._span))
