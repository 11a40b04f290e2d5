"""Tracing into a large graph: by whole arrays if a function allows it, and else symbol by symbol."""

from collections.abc import Callable
from functools import partial

import numpy as np

from fastdyn.nlp.derivatives.graph import Untraceable
from fastdyn.nlp.derivatives.large import array_rules  # noqa: F401
from fastdyn.nlp.derivatives.large.arrays import NodeArray
from fastdyn.nlp.derivatives.large.graph import LargeGraph, Nodes
from fastdyn.nlp.derivatives.symbols import NUMBERS, Symbol, symbols
from fastdyn.nlp.derivatives.tracing import attempted, trace


def _collected(graph: LargeGraph, value: object) -> tuple[Nodes, bool]:
    if isinstance(value, list | tuple) and not all(
        type(own) is Symbol or isinstance(own, NUMBERS) for own in value
    ):
        parts = [_collected(graph, part) for part in value]
        return np.concatenate([nodes for nodes, _ in parts]), any(truth for _, truth in parts)
    whole = NodeArray.of(graph, value.to_numpy() if hasattr(value, "to_numpy") else value)
    return whole.nodes.flatten(), whole.truth and whole.size > 0


def outputs_of(function: Callable[..., object], graph: LargeGraph, advice: str, by_arrays: bool) -> Nodes:
    if by_arrays:
        graph.arrays = NodeArray
        try:
            x = NodeArray(graph, graph.variables())
            return attempted(function, graph, (x,), advice, partial(_collected, graph))
        except Untraceable:
            if graph.full:
                raise
        finally:
            graph.arrays = None
            graph.lent.clear()
    return np.array(
        trace(function, graph, symbols(graph, graph.variables().tolist()), advice=advice), np.int32
    )
