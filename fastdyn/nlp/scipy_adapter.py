"""The methods as `scipy.optimize.minimize` calls them."""

import inspect
import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Real
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from fastdyn.core.checks import Floats, real_number
from fastdyn.core.errors import InputError
from fastdyn.core.loop import MAX_ITER, Figures, Loop
from fastdyn.core.result import Status
from fastdyn.core.solve import solve
from fastdyn.lp.inputs import numbers, pair
from fastdyn.nlp.derivatives.functions import Source
from fastdyn.nlp.methods import OPTIONS
from fastdyn.nlp.problem import NLP, Function, function, solve_nlp
from fastdyn.nlp.user_program import Constraint

if TYPE_CHECKING:
    from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult

_CODES = {Status.LOCALLY_OPTIMAL: 0, Status.LIMIT_REACHED: 1, Status.INFEASIBLE: 2, Status.UNBOUNDED: 3}
_CODES |= {Status.FEASIBLE: 4, Status.FAILED: 5}


class _NoSteps(Loop):
    """For maxiter=0: the start is judged as it is."""

    def run(self, steps: Iterable[Figures], details: Callable[[], Figures] = dict) -> None:
        self.stopped_by = MAX_ITER


def _iterations(value: object) -> int | None:
    """As in SLSQP, a fraction is dropped and less than none is none."""
    if value is None:
        return None
    if not isinstance(value, Real) or math.isnan(value):
        raise InputError(f"maxiter is {value!r:.60}. Give a number of iterations.")
    return int(min(max(float(value), 0), 2**62))


def _pairs(bounds: Iterable[object], size: int) -> list[tuple[object, ...]]:
    """One for each variable, whatever their type. A limit may be an array of one number."""
    pairs = [
        tuple(
            side.item() if getattr(side, "shape", None) == (1,) else side
            for side in pair(f"bounds[{k}]", own)
        )
        for k, own in enumerate(bounds)
    ]
    return pairs * (size if len(pairs) == 1 else 1)


def _bound(call: object, arguments: Sequence[object]) -> Function | None:
    """With SciPy's further arguments filled in. What is no function, such as "2-point", is None."""
    if not callable(call):
        return None
    return (lambda *own: call(*own, *arguments)) if len(arguments) else call


def _constraint(k: int, given: "Mapping[str, object] | LinearConstraint | NonlinearConstraint") -> Constraint:
    name = f"constraints[{k}]"
    if isinstance(given, Mapping):
        kind, arguments = str(given.get("type")).lower(), cast(Sequence[object], given.get("args", ()))
        if kind not in ("eq", "ineq"):
            raise InputError(f"The type of {name} is {given.get('type')!r}. Use 'eq' or 'ineq'.")
        own = _bound(function(f"The fun of {name}", given.get("fun"), optional=False), arguments)
        assert own
        return Constraint(
            Source(name, own, _bound(given.get("jac"), arguments)), 0.0, 0.0 if kind == "eq" else np.inf
        )
    if not hasattr(given, "lb") or not (hasattr(given, "A") or hasattr(given, "fun")):
        raise InputError(
            f"{name} is {given!r:.60}. Give a dict, a LinearConstraint or a NonlinearConstraint."
        )
    low, high = (
        numbers(f"{name}.lb", given.lb, -np.inf).ravel(),
        numbers(f"{name}.ub", given.ub, np.inf).ravel(),
    )
    if len({len(low), len(high)} - {1}) > 1 or (low > high).any():
        raise InputError(f"The limits of {name} do not match. Give each lb an ub that is no lower.")
    if np.any(getattr(given, "keep_feasible", False)):
        warnings.warn(f"{name}.keep_feasible is ignored; only bounds hold at every step.", RuntimeWarning, 5)
    if hasattr(given, "A"):
        A = given.A if sparse.issparse(given.A) else np.atleast_2d(numbers(f"{name}.A", given.A))

        def product(x: Floats) -> Floats:
            if A.shape[1] != len(x):
                raise InputError(f"{name}.A has {A.shape[1]:,} columns. Give it {len(x):,}: one a variable.")
            return A @ x

        return Constraint(Source(name, product, lambda x: A, affine=True), low, high)
    return Constraint(Source(name, given.fun, _bound(given.jac, ()), _bound(given.hess, ())), low, high)


def _callback(callback: Function | None) -> Callable[[SimpleNamespace], bool] | None:
    from scipy.optimize import OptimizeResult

    if callback is None:
        return None
    try:
        rich = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # a built-in with no signature
        rich = False

    def call(state: SimpleNamespace) -> bool:
        try:
            if rich:
                callback(
                    intermediate_result=OptimizeResult(x=state.x, fun=state.objective, nit=state.iteration)
                )
            else:
                callback(state.x)
        except StopIteration:
            return True
        return False

    return call


def _minimize(
    method: str,
    fun: Function,
    x0: ArrayLike,
    args: tuple = (),
    jac: object = None,
    hess: object = None,
    hessp: object = None,
    bounds: "Bounds | Iterable[object] | None" = None,
    constraints: object = (),
    callback: Function | None = None,
    **options: Any,
) -> "OptimizeResult":
    from scipy.optimize import OptimizeResult, OptimizeWarning

    if bounds is not None and not hasattr(bounds, "lb"):
        bounds = _pairs(bounds, np.size(x0))
    hessian, product = _bound(hess, args), _bound(hessp, args)
    if product and not hessian:
        hessian = lambda x: np.array([product(x, unit) for unit in np.eye(len(x))])  # noqa: E731
    problem = NLP(_bound(fun, args) or fun, x0, bounds=bounds, gradient=_bound(jac, args), hessian=hessian)
    if not isinstance(constraints, Iterable) or isinstance(constraints, Mapping | str):
        constraints = () if constraints is None else [constraints]
    problem._constraints = [_constraint(k, given) for k, given in enumerate(constraints)]
    show, most, ftol = options.pop("disp", False), options.pop("maxiter", None), options.pop("ftol", None)
    valid = ("tol", "max_iter", "time_limit", *OPTIONS[method])
    if unknown := [name for name in options if name not in valid]:
        warnings.warn(
            f"Unknown solver options: {', '.join(unknown)}. Use: maxiter, ftol, disp, {', '.join(valid)}.",
            OptimizeWarning,
            4,
        )
    own = {name: options[name] for name in options if name in OPTIONS[method]}
    tol = options.get("tol") if ftol is None else ftol  # SciPy passes its own `tol` on among the options
    if (most := _iterations(options.get("max_iter", most))) == 0:
        loop = _NoSteps(None if tol is None else real_number("tol", tol), None, None, None, None, False, None)
        result = solve_nlp(method, problem, loop, **own)
    else:
        own |= {"tol": tol, "max_iter": most, "time_limit": options.get("time_limit")}
        result = solve(problem, method, callback=_callback(callback), **own)
    if show:
        print(result)
    return OptimizeResult(
        x=result.x,
        fun=result._f,
        success=result.status == Status.LOCALLY_OPTIMAL,
        status=1 if result._stopped else _CODES[result.status],
        message=result.message,
        nit=result.iterations,
        nfev=result._evaluations[0],
        njev=result._evaluations[1],
        jac=(result.kkt._point.g * result.kkt._slope)[: len(result.x)],
        maxcv=result.kkt.feasibility,
        multipliers=result._by_value,
        kkt=result.kkt,
    )


def _adapter(method: str) -> Callable[..., "OptimizeResult"]:
    def adapter(fun: Function, x0: ArrayLike, args: tuple = (), **options: Any) -> "OptimizeResult":
        return _minimize(method, fun, x0, args, **options)

    adapter.__name__ = adapter.__qualname__ = method
    adapter.__doc__ = f"""fastdyn's {method}, as `scipy.optimize.minimize(..., method=fd.nlp.{method})`.

    fun, x0, args: as SciPy passes them on, with its bounds, constraints and derivatives.
    options: maxiter, ftol, disp, time_limit, and the method's own.
    """
    return adapter


sqp, interior_point = _adapter("sqp"), _adapter("interior_point")
augmented_lagrangian, penalty = _adapter("augmented_lagrangian"), _adapter("penalty")
