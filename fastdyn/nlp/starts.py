"""Where a search begins, and where it begins again if it finds nothing feasible."""

from collections.abc import Iterator

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.nlp.program import Point, Program, generic_direction, inside

WIDE = 1e6  # a bound this many times a variable's size stands for none


def first_point(program: Program, x: Floats, y: Floats | None) -> Point | None:
    """A start on a bound, or at a singular point, is moved a little if the functions need it."""
    x = np.minimum(np.maximum(x, program.bounds[0]), program.bounds[1])
    return (
        program.begin(x, y)
        or program.begin(inside(x, *program.bounds, 0.01), y)
        or program.begin(program.nearby(x, 0.001, *program.bounds), y)
    )


def other_starts(program: Program, x: Floats) -> Iterator[Floats]:
    """In the user's units: first beside x, in case that is a saddle of the violation, and then farther."""
    lower, upper = program.bounds
    boxed = (upper > lower) & (upper - lower <= WIDE * np.maximum(1, np.abs(x)))
    middle, radius = np.where(boxed, lower / 2 + upper / 2, x), np.where(boxed, upper / 2 - lower / 2, 0)
    yield program.nearby(x, 0.003, lower, upper, 1)
    if (middle != x).any():
        yield program.nearby(middle, 0.003, lower, upper, 2)
    yield program.nearby(x, 0.3, lower, upper, 3)
    for sign in 1, -1:
        way = sign * generic_direction(len(x), 4)
        yield inside(
            middle + way * np.where(boxed, 0.9 * radius, 3 * np.maximum(1, np.abs(x))), lower, upper, 0.01
        )
