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


def other_starts(program: Program, x: Floats) -> Iterator[tuple[Floats, bool]]:
    """In the user's units, each with whether it is chosen by the bounds.

    The first are beside x, in case that is a saddle of the violation, from 0.003 to 3 times its size away.
    """
    for k in range(4):
        yield program.nearby(x, 0.003 * 10.0**k, *program.bounds, k + 1), False
    lower, upper = program.bounds
    boxed = (upper > lower) & (upper - lower <= WIDE * np.maximum(1, np.abs(x)))
    middle, radius = np.where(boxed, lower / 2 + upper / 2, x), np.where(boxed, upper / 2 - lower / 2, 0)
    for share in (0.003, 0.9, -0.9) if boxed.any() else ():
        yield middle + share * radius * generic_direction(len(x), 5), True
