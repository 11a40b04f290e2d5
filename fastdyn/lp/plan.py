"""The arrays of a dynamic LP's result, in the user's units."""

from typing import NamedTuple

import numpy as np

from fastdyn.core.checks import Floats


class Plan(NamedTuple):
    states: Floats
    controls: Floats
    costates: Floats
    prices: Floats
    control_prices: Floats
    shared: Floats = np.empty(0)
    total_prices: Floats = np.empty(0)
