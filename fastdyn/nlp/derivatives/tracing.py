"""Calling a user's function on symbols, which is automatic differentiation by operator overloading.

A trace holds only for code that does the same at every point, so whatever asks a symbol for its value is
refused. What slips through is caught by comparing the tape with the function (see `functions`).
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from fastdyn.core.deadline import STRIDE, check, paced
from fastdyn.core.errors import InputError
from fastdyn.nlp.derivatives.adapting import Adapter
from fastdyn.nlp.derivatives.graph import Graph, Untraceable
from fastdyn.nlp.derivatives.places import origin
from fastdyn.nlp.derivatives.symbols import Symbols, Whole, is_truth, node_of

T = TypeVar("T")


class Comparison(InputError):
    """A constraint is true or false, which calling it with numbers need not show."""


# The attempts: the function as it is; a copy whose libraries take symbols; one whose arrays of data do too.
PLAIN, ADAPTED, WITH_DATA = range(3)


def trace(function: Callable[..., object], graph: Graph, *arguments: object, advice: str = "") -> list[int]:
    """The nodes of what the function returns, flattened. With `advice`, a comparison is an InputError.

    Any error counts as Untraceable: one that is the function's own comes again when it is given numbers.
    """

    def collect(value: object) -> tuple[list[int], bool]:
        cells = _cells(value)
        return [node_of(graph, cell) for cell in paced(cells)], bool(advice) and any(map(is_truth, cells))

    return attempted(function, graph, arguments, advice, collect)


def attempted(
    function: Callable[..., object],
    graph: Graph,
    arguments: tuple,
    advice: str,
    collect: Callable[[object], tuple[T, bool]],
) -> T:
    """What `collect` makes of the function's value. It also tells whether there is a comparison in it."""
    outer = graph.refusal, graph.wants_number
    reason = ""
    for attempt in range(ADAPTED if graph.arrays else PLAIN, WITH_DATA + 1):
        graph.refusal, graph.wants_number, earlier = "", False, ""
        check()
        try:
            own = function if attempt == PLAIN else Adapter(graph, attempt == WITH_DATA)(function)
            nodes, compares = collect(own(*_copies(arguments)))
        except Comparison:
            raise
        except Exception as error:
            graph.wants_number |= isinstance(error, IndexError | TypeError)
            if attempt == WITH_DATA and not graph.refusal:  # the stand-ins may be at fault
                earlier = reason
            why = "it calls code that needs plain numbers"
            graph.refusal = graph.refusal or (
                str(error) if isinstance(error, Untraceable) else why + origin(error)
            )
        failure, hopeful = graph.refusal, attempt == PLAIN or graph.wants_number
        graph.refusal, graph.wants_number = outer
        if len(graph) > STRIDE:  # the graph has looked at the clock, and a bare `except` may hide that
            check()
        if not failure:
            if advice and compares:
                raise Comparison(advice)
            return nodes
        reason = earlier or failure
        if graph.full or not hopeful:
            break
    raise Untraceable(reason)


def _copies(arguments: tuple) -> list[object]:
    return [value.copy() if isinstance(value, Symbols | Whole) else value for value in arguments]  # type: ignore[union-attr]


def _cells(value: object) -> list[object]:
    if isinstance(value, np.ndarray | Whole):
        return value.ravel().tolist()  # type: ignore[union-attr]
    if isinstance(value, list | tuple):
        return [cell for part in value for cell in _cells(part)]
    if hasattr(value, "to_numpy"):  # of pandas or xarray
        return _cells(value.to_numpy())
    return [value]
