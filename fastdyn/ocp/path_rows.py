"""What the rows of `path`, `path_eq` and moving bounds depend on.

A row without u holds at the last point too. If it also leaves out the states that start anywhere, it is a
constant at the first point: there it is checked once and left out, as no step could change it.
"""

from collections.abc import Collection, Iterator
from contextlib import suppress

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.nlp.derivatives.functions import flat
from fastdyn.nlp.derivatives.graph import Graph, Untraceable
from fastdyn.nlp.derivatives.symbols import symbols
from fastdyn.nlp.derivatives.tracing import trace
from fastdyn.nlp.driver import ACCEPTABLE
from fastdyn.nlp.program import Program, generic_direction
from fastdyn.ocp.scheme import ROWS, Function, Row
from fastdyn.ocp.statement import ADVICE, Statement


def _given(problem: Statement) -> Iterator[tuple[str, Function]]:
    owns = problem.path, problem.path_eq, problem.moving
    return ((name, own) for name, own in zip(ROWS, owns, strict=True) if own)


def _unmoved(problem: Statement, path: Function, x: Floats, u: Floats, states: list[int]) -> np.ndarray:
    """The rows that are the same at time 0 for controls and `states` of all sizes, whatever a trace says."""
    first, moved = path(x, u, 0), x.copy()
    same = np.ones(len(first), bool)
    for size in 1.0, -1.0, 1e3, -1e3, 1e9, -1e9:
        moved[states] = np.clip(x + size * generic_direction(len(x), 1), *problem.x_bounds)[states]
        with suppress(ArithmeticError, ValueError):  # outside the function's domain
            other = path(moved, np.clip(u + size * generic_direction(len(u)), *problem.u_bounds), 0)
            same &= (other == first) | np.isnan(other)
    return same


def _without_controls(
    problem: Statement, name: str, function: Function, x: Floats, u: Floats, times: Floats
) -> np.ndarray:
    graph, path, n = Graph(), getattr(problem.checked(), name), problem.n
    own = symbols(graph, graph.inputs(0, n + problem.r) + graph.inputs(1, 1))
    try:
        rows = trace(function, graph, own[:n], own[n:-1], own[-1], advice=ADVICE.get(name, ""))
        controls = {c.node for c in own[n:-1]}
        free = np.array([controls.isdisjoint(graph.needed([row])) for row in rows], bool)
        if len(free) != len(path(x, u, 0)):
            raise Untraceable
    except Untraceable:
        near, free = Program.nearby(x, 0.1, *problem.x_bounds), np.ones(len(path(x, u, 0)), bool)
        for seed, t in enumerate(times[:: -(-len(times) // 200)]):
            if not free.any():
                break
            other = Program.nearby(u, 2.0 ** (seed % 4 - 1), *problem.u_bounds, seed)
            free &= flat(name, path(near, u, t), len(free)) == flat(name, path(near, other, t), len(free))
    return free & _unmoved(problem, path, x, u, []) if free.any() else free


def analyse(
    problem: Statement, x: Floats, u: Floats, times: Floats, controlled: Collection[int]
) -> tuple[Row, ...]:
    """x and u are those of a first guess. The rows `controlled` have been seen to change with them."""
    rows: list[Row] = []
    for name, function in _given(problem):
        constant = free = _without_controls(problem, name, function, x, u, times)
        if problem.unknown and free.any():
            constant = free & _unmoved(problem, getattr(problem.checked(), name), x, u, [*problem.unknown])
        for k in range(len(free)):
            trusted = len(rows) not in controlled
            rows.append(Row(name, k, bool(free[k]) and trusted, bool(constant[k]) and trusted))
    return tuple(rows)


def _at_first(problem: Statement, x: Floats, u: Floats) -> Floats:
    zero = 0 if problem.discrete else 0.0
    return np.concatenate([flat(name, own(x.copy(), u.copy(), zero)) for name, own in _given(problem)])


def broken_at_once(problem: Statement, x: Floats, u: Floats, rows: tuple[Row, ...]) -> str:
    """Why no plan can begin at x0, if that is so."""
    if any(row.constant for row in rows):
        for row, value in zip(rows, _at_first(problem, x, u), strict=True):
            if row.constant and (abs(value) if row.equal else value) > ACCEPTABLE:
                if row.source == "bounds":
                    return "x0 is outside x_bounds, so they break at time 0."
                return f"x0 breaks row {row.position} of {row.source} at time 0, whatever the controls."
    return ""


def moved_at_once(
    problem: Statement, guessed: tuple[Floats, Floats], found: tuple[Floats, Floats], rows: tuple[Row, ...]
) -> set[int]:
    """The rows that were left out at time 0 as constants, and yet differ between these two (x, u)."""
    if not any(constant := [row.constant for row in rows]):
        return set()
    before, after = _at_first(problem, *guessed), _at_first(problem, *found)
    return set(np.flatnonzero((before != after) & np.isfinite(before) & constant).tolist())
