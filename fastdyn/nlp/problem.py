"""`fd.NLP`: a smooth nonlinear program."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from fastdyn.core.checks import Floats, real_number
from fastdyn.core.deadline import Watch
from fastdyn.core.errors import InputError
from fastdyn.core.loop import Loop
from fastdyn.core.solve import Method, Problem
from fastdyn.lp.inputs import numbers, variable_bounds
from fastdyn.nlp import methods
from fastdyn.nlp.derivatives.functions import Source
from fastdyn.nlp.driver import ACCEPTABLE
from fastdyn.nlp.kinks import drive_smoothed
from fastdyn.nlp.labels import Labels, aligning, labelled, shared_labels
from fastdyn.nlp.linalg.matrices import Matrix
from fastdyn.nlp.optimality import KKT, Examination, fitted_multipliers
from fastdyn.nlp.result import NLPResult
from fastdyn.nlp.user_program import Constraint, UserProgram

MOST_VARIABLES = 1_000_000  # a sparse problem of this size takes a few gigabytes

Function = Callable[..., object]
T = TypeVar("T")


def function(name: str, value: T, arguments: str = "x", optional: bool = True) -> T:
    if not callable(value) and not (optional and value is None):
        raise InputError(f"{name} is {value!r:.60}. Give a function of {arguments}.")
    return value


def vector(name: str, value: object, size: int | None = None) -> Floats:
    array = numbers(name, value)
    if array.ndim > 1 or (array.size == 0 if size is None else array.size != size):
        wanted = "a 1-D array of numbers" if size is None else f"{size:,} numbers"
        raise InputError(f"{name} has shape {array.shape}. Give {wanted}.")
    return array.ravel().copy()


def _weighted(hessian: Function, x: Floats, weights: Floats) -> Matrix:
    H: Matrix = hessian(x)
    return weights[0] * (np.asarray(H) if isinstance(H, list | tuple) else H)


def _constraint(
    name: str, own: Function | None, first: Function | None, second: Function | None, lowest: float
) -> list[Constraint]:
    parts = function(f"{name}_jacobian", first), function(f"{name}_hessian", second, "x and weights")
    if function(name, own) and own:
        constraint = Constraint(Source(name, own, *parts), lowest, 0.0)
        return [constraint._replace(source=constraint.advised())]
    if first or second:
        raise InputError(f"A derivative of {name} is given, but no {name}. Give that too.")
    return []


class NLP(Problem[NLPResult]):
    """Minimise objective(x) subject to eq(x) == 0, ineq(x) <= 0 and bounds, from the start x0.

    The functions take a 1-D array; eq and ineq return a number or an array. bounds is (lower, upper), a
    (low, high) pair for each variable, or SciPy's Bounds; None or inf is no limit.

    Functions in NumPy and SciPy get exact first and second derivatives. To supply your own, dense or sparse:
    gradient(x), hessian(x), eq_jacobian(x) and ineq_jacobian(x) with one row a constraint, and
    eq_hessian(x, weights) and ineq_hessian(x, weights), the Hessian of the weighted sum.

    If x0 has labels, as a pandas Series has, whatever else has labels is aligned with it.
    """

    _labels = Labels()

    def __init__(
        self,
        objective: Function,
        x0: ArrayLike,
        eq: Function | None = None,
        ineq: Function | None = None,
        bounds: object = None,
        *,
        gradient: Function | None = None,
        hessian: Function | None = None,
        eq_jacobian: Function | None = None,
        ineq_jacobian: Function | None = None,
        eq_hessian: Function | None = None,
        ineq_hessian: Function | None = None,
    ) -> None:
        self._x0 = vector("x0", x0)
        if len(self._x0) > MOST_VARIABLES:
            raise InputError(f"x0 has {len(self._x0):,} variables and the limit is {MOST_VARIABLES:,}.")
        self._labels = labels = shared_labels("x0", x0, "bounds", bounds, len(self._x0))
        bounds = (None, None) if bounds is None else labels.limits("bounds", bounds)
        self._lower, self._upper = variable_bounds(bounds, len(self._x0))
        gradient, eq_jacobian, ineq_jacobian = (
            aligning(own, labels, 1) for own in (gradient, eq_jacobian, ineq_jacobian)
        )
        hessian, eq_hessian, ineq_hessian = (
            aligning(own, labels, 2) for own in (hessian, eq_hessian, ineq_hessian)
        )
        if (self._lower > self._upper).any():
            j = int(np.argmax(self._lower > self._upper))
            raise InputError(
                f"The lower bound of x[{j}], {self._lower[j]:g}, is above its upper one. Correct one of them."
            )
        curved = partial(_weighted, hessian) if function("hessian", hessian) and hessian else None
        function("objective", objective, optional=False)
        self._objective = Source("objective", objective, function("gradient", gradient), curved)
        self._constraints = [
            *_constraint("eq", eq, eq_jacobian, eq_hessian, 0.0),
            *_constraint("ineq", ineq, ineq_jacobian, ineq_hessian, -np.inf),
        ]

    def __repr__(self) -> str:
        parts = "".join(f", {constraint.source.name}" for constraint in self._constraints)
        return f"<NLP: {len(self._x0):,} variables{parts}>"

    def _methods(self) -> Mapping[str, Method]:
        return _METHODS

    def _automatic(self) -> str:
        """An active set is quickest to find in a small problem."""
        return "sqp" if len(self._x0) <= 50 else "interior_point"

    def _program(self, x: Floats, mistraced: Collection[int] = ()) -> UserProgram:
        return UserProgram(self._objective, self._constraints, x, self._lower, self._upper, mistraced)

    def kkt(self, x: ArrayLike, multipliers: ArrayLike | None = None, tol: float = ACCEPTABLE) -> KKT:
        """The optimality conditions at any point. Without multipliers, those that fit best are used.

        tol: the tolerance within which the conditions count as met.
        """
        x, tol = vector("x", self._labels.align("x", x), len(self._x0)), real_number("tol", tol)
        outside = float(np.maximum(self._lower - x, x - self._upper).max())
        with np.errstate(all="ignore"):
            program = self._program(x)
            program.compare_beside(program.start, 1.0)
            if program.mistraced:
                program = self._program(x, program.functions.mistraced)
            y = None if multipliers is None else vector("multipliers", multipliers, len(program.equal))
            point = program.begin(np.clip(x, self._lower, self._upper), y)
            if point is None:
                raise InputError(
                    "A function or its derivative is not finite at x, so there is nothing to check."
                )
            if y is None:
                point = program.with_multipliers(point, fitted_multipliers(program, point, tol))
            found = Examination(program, point, tol, tol).kkt
        found.feasibility = max(found.feasibility, outside)
        if outside > tol:
            found.satisfied, found.second_order = False, None
        return found


def solve_nlp(name: str, problem: NLP, loop: Loop, **options: object) -> NLPResult:
    algorithm, start = methods.algorithm(name, **options), loop.start
    x = problem._x0
    if isinstance(start, NLPResult):
        x = vector("start", problem._labels.reorder("start", start.x, start._labels), len(x))
    elif start is not None:
        x = vector(
            "start",
            problem._labels.align("start", start if labelled(start) else getattr(start, "x", start)),
            len(x),
        )
    undefined = "A derivative is not finite at the start, or near it. Start where the functions are smooth."
    mistraced: set[int] = set()
    # Trial steps may leave a function's domain.
    with np.errstate(all="ignore"), Watch(loop):
        while True:
            program = problem._program(x, mistraced)
            known = isinstance(start, NLPResult) and len(start.multipliers) == len(program.equal)
            answer = drive_smoothed(program, algorithm, loop, start.multipliers if known else None, undefined)
            if not program.mistraced or loop.stopped_by:
                break
            mistraced |= program.functions.mistraced
    result = NLPResult(answer, name, loop, program)
    result._labels = problem._labels
    return result


_METHODS = methods.table(solve_nlp)
