"""The steps in time, with the weights that discounting gives them.

An infinite horizon is cut where the discount has fallen to CUT, with steps that grow on the way. One more
step, the tail, stands for all the rest: its state is the discounted mean of all later ones. That is exact
for linear dynamics, and a steady state stays one, so the plan shows no sign of an end.
"""

import math
from typing import NamedTuple

import numpy as np

from fastdyn.core.checks import Floats

CUT = 1e-4  # what follows counts so little that the tail's error in it is below that of the steps
GROWTH = 6.0  # the last step is e^GROWTH times the first: the discount lets late steps be coarse

# The columns of a stage: its start and length; the discounted time that it stands for; and whether it is
# the tail, or any but the first. From PINS on, two more for each state that its bounds pin at some time:
# whether they do here, and to what.
START, LENGTH, WEIGHT, TAIL, LATER, PINS = range(6)


class Grid(NamedTuple):
    times: Floats  # without the tail. For a free end they run from 0 to 1, and are multiplied by it
    stages: Floats

    @property
    def has_tail(self) -> bool:
        return len(self.stages) == len(self.times)


def growing(end: float, steps: int, discounted: bool) -> Floats:
    """Without a discount, twice the end adds steps and keeps the earlier ones, so that objectives compare."""
    if discounted:
        return end * np.expm1(np.linspace(0, GROWTH, steps + 1)) / math.expm1(GROWTH)
    growth = GROWTH / steps
    return 0.1 * np.expm1(growth * np.arange(math.ceil(math.log1p(10 * end) / growth) + 1))


def make(times: Floats, rate: float, discrete: bool, tail: bool) -> Grid:
    """The discount at time t is exp(-rate·t)."""
    stages = np.zeros((len(times) - 1 + tail, PINS))
    t, h, weight, _, later = stages[: len(times) - 1].T
    t[:], h[:], later[1:] = times[:-1], np.diff(times), 1.0
    weight[:] = h * np.exp(-rate * t) if rate else h
    if tail:
        length = 1 / (math.expm1(rate) if discrete else rate)
        stages[-1] = times[-1], length, math.exp(-rate * times[-1]) * (length + discrete), 1.0, 1.0
    return Grid(times, stages)
