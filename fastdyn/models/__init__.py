"""Economic models of production, maintenance and investment. Without arguments each is its reference case.

`fd.solve` takes method="indirect", which follows the maximum principle, and "direct", which goes through
`OptimalControl`. Its option `steps` sets the least number of steps.

A parameter that may vary in time is a number, a function of t, a series with one value for each of equal
periods, or a tuple (times, values) of samples that are joined by straight lines.
"""

from fastdyn.models.hmms import HMMS
from fastdyn.models.jorgenson import Jorgenson
from fastdyn.models.lesourne_leban import LesourneLeban
from fastdyn.models.linear_inventory import LinearInventory
from fastdyn.models.maintenance import KamienSchwartz, Maintenance, Thompson
from fastdyn.models.stock import ArrowKarlin, Pekelman

__all__ = [
    "HMMS",
    "ArrowKarlin",
    "Jorgenson",
    "KamienSchwartz",
    "LesourneLeban",
    "LinearInventory",
    "Maintenance",
    "Pekelman",
    "Thompson",
]
