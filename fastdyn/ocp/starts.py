"""First guesses beyond the plain one: toward the end's constraints, simulated, and over other horizons."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.nlp.linalg import matrices
from fastdyn.nlp.program import generic_direction, inside
from fastdyn.ocp.initial_guess import WIDE, Course
from fastdyn.ocp.statement import Function, Statement
from fastdyn.ocp.transcription import Transcription

MOST_NEWTON_STEPS = 8
ROUGH = 0.1  # the error of a simulation's step, relative to the state
USUAL_TRIES, MOST_TRIES = (
    4,
    100,
)  # steps of a simulation for each of the grid's; and how many more it may take


class Recipe(NamedTuple):
    simulated: bool = False  # whether the states follow the dynamics, rather than stay as they are
    aimed: bool = False  # whether they are bent toward the end's rows
    horizon: float | None = None  # a place in its range, in place of the usual one
    level: float = 0.0  # of the controls and the unknown first states, in place of the usual ones
    waves: int = 0  # half periods of the controls about their middle
    cautious: bool = True  # whether the method begins with a tether
    given: bool = False  # whether it builds on the user's start


# A horizon that is too long is a better start than one that is too short, where nothing is feasible.
RECIPES = (
    Recipe(aimed=True, cautious=False),
    Recipe(simulated=True, horizon=0.7),
    Recipe(aimed=True, horizon=0.75),
    Recipe(aimed=True, horizon=0.85, level=0.3),
    Recipe(simulated=True, aimed=True, horizon=0.5, level=0.6),
    Recipe(aimed=True, horizon=0.3, level=-0.4),
    Recipe(simulated=True, horizon=0.9, level=0.7, waves=3),
    Recipe(simulated=True, aimed=True, horizon=0.6, level=-0.7, waves=1),
    Recipe(aimed=True, horizon=0.95, level=0.2, waves=2),
    Recipe(simulated=True, horizon=0.15, level=-0.9),
)


def recipes(given: bool) -> list[Recipe]:
    """In the order to try them, if the user has `given` a start or not. The first is the plain one."""
    if not given:
        return list(RECIPES)
    own = Recipe(given=True)
    return [own._replace(cautious=False), own, own._replace(simulated=True), *RECIPES[1:]]


def _table(own: Transcription, z: Floats) -> Floats:
    return np.concatenate((z, z[-own.chain.s : -own.chain.n])).reshape(-1, own.chain.s)[: len(own.grid.times)]


def _states(problem: Statement, dynamics: Function, x: Floats, stages: Iterable[tuple]) -> Iterator[Floats]:
    """After each stage (t, h, u, lower, upper), by Heun's rule with a rough control of its steps."""
    size, step, tries = np.abs(x), np.inf, 0
    for t, left, u, lower, upper in stages:
        tries = max(tries - USUAL_TRIES, 0)
        while left > 0:
            h, new = min(step, left), dynamics(x, u, t)
            if not problem.discrete:
                plain = np.minimum(np.maximum(x + h * new, lower), upper)
                new = x + (new + dynamics(plain, u, t + h)) * (h / 2)
            new, tries = np.minimum(np.maximum(new, lower), upper), tries + 1
            if tries > MOST_TRIES or (problem.discrete and not np.isfinite(new).all()):
                return
            # A state that is leaving zero has no size yet, so its change counts as one.
            if (
                problem.discrete
                or (np.abs(new - plain) <= ROUGH * size + np.abs(new - x) * (size < np.abs(new - x))).all()
            ):
                x, t, left, step, size = (
                    new,
                    t + h,
                    left - h,
                    1.5 * max(h, min(step, left)),
                    np.fmax(size, np.abs(new)),
                )
            else:
                step = h / 3
        yield x


def _simulate(own: Transcription, table: Floats) -> None:
    """Within the bounds. From where it breaks down or is too stiff, the states stay as they are."""
    problem, chain, n = own.problem, own.chain, own.problem.n
    times = own.grid.times * (table[0, n] if problem.free else 1)
    limits = (_table(own, side)[1:, :n] for side in chain.bounds)
    stages = zip(times, np.diff(times), table[:, chain.n : chain.n + problem.r], *limits, strict=False)
    k, dynamics = 0, problem.checked(chain.scheme.sizes).dynamics
    with suppress(ArithmeticError, ValueError):  # outside the function's domain
        for k, x in enumerate(_states(problem, dynamics, table[0, :n], stages), 1):
            table[k, :n] = x
    table[k:, :n] = table[k, :n]


def _aim(own: Transcription, table: Floats) -> None:
    """Bend the states, evenly over time, to end at the nearest point that meets the end's rows."""
    chain, n = own.chain, own.problem.n
    last, (lower, upper) = table[-1, : chain.n].copy(), (side[-chain.n :][:n] for side in chain.bounds)
    size = np.abs(table[:, :n]).max(axis=0)
    size[size == 0] = 1.0
    best, least = last[:n].copy(), np.inf
    with suppress(ArithmeticError, ValueError):
        for _ in range(MOST_NEWTON_STEPS):
            c = chain.end.values(last)[1:]
            broken = chain.end.equal | (c > 0)
            if not (miss := np.abs(c[broken]).sum()) < 0.99 * least:
                break
            best, least = last[:n].copy(), miss
            slopes = matrices.stored(chain.end.jacobian(last), True)[1:][broken, :n] * size
            if not miss or not np.isfinite(slopes).all():
                break
            norms = np.abs(slopes).max(axis=1) + 1e-300
            step = np.linalg.lstsq(slopes / norms[:, None], c[broken] / norms, 1e-10)[0]
            last[:n] = np.clip(last[:n] - size * step, lower, upper)
    table[:, :n] += np.outer(own.grid.times / own.grid.times[-1], best - table[-1, :n])


def _level(usual: Floats, lower: Floats, upper: Floats, level: Floats) -> Floats:
    """From -1 to 1 across the bounds; where they are wide, to both sides of the usual value."""
    size = np.maximum(1, np.abs(usual))
    boxed = upper - lower <= WIDE * np.maximum(size, np.minimum(np.abs(lower), np.abs(upper)))
    boxed &= np.isfinite(upper - lower)
    across = lower / 2 + upper / 2 + level * (upper / 2 - lower / 2)
    return inside(np.where(boxed, across, usual + 2 * level * size), lower, upper, 0.01)


def _horizon(problem: Statement, place: float) -> float:
    """From 0 to 1 over the range on a log scale, with four or five decades where it has no ends."""
    lowest, highest = problem.horizon
    if highest > WIDE * max(lowest, 1.0):
        highest = 1e3 * max(lowest, 1.0)
    lowest = max(lowest, highest / 1e5)
    return float(lowest * (highest / lowest) ** place)


def made(own: Transcription, start: object, recipe: Recipe) -> Course:
    """The recipe's start. `own` must be built."""
    problem, chain = own.problem, own.chain
    table = _table(own, own.guess(start if recipe.given else None)[0])
    if problem.free and recipe.horizon is not None:
        table[:, problem.n] = _horizon(problem, recipe.horizon)
    if recipe.level:
        lower, upper = (_table(own, side) for side in chain.bounds)
        controls, unknown = slice(chain.n, chain.n + problem.r), list(problem.unknown)
        signs = np.sign(generic_direction(problem.r, recipe.waves)) if recipe.waves else np.ones(problem.r)
        wave = np.cos(np.pi * recipe.waves * np.linspace(0, 1, len(table)))[:, None] * signs
        table[:, controls] = _level(
            table[:, controls], lower[:, controls], upper[:, controls], recipe.level * wave
        )
        table[:, unknown] = _level(table[0], lower[0], upper[0], np.full(chain.s, recipe.level))[unknown]
    if recipe.simulated:
        _simulate(own, table)
    if recipe.aimed:
        _aim(own, table)
    times = own.grid.times * (table[0, problem.n] if problem.free else 1.0)
    return Course(times, table[:, : problem.n], table[:-1, chain.n : chain.n + problem.r])
