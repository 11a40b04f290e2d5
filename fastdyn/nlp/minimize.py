"""The methods as `scipy.optimize.minimize` calls them."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from fastdyn.core.errors import InputError
from fastdyn.core.result import Status
from fastdyn.core.solve import solve
from fastdyn.lp.inputs import numbers, pair
from fastdyn.nlp.functions import Source
from fastdyn.nlp.methods import OPTIONS
from fastdyn.nlp.problem import NLP, function
from fastdyn.nlp.stated import Constraint

_CODES = {Status.LOCALLY_OPTIMAL: 0, Status.LIMIT_REACHED: 1, Status.INFEASIBLE: 2, Status.UNBOUNDED: 3}
_CODES |= {Status.FEASIBLE: 4, Status.FAILED: 5}


def _bound(call: Any, arguments: Any) -> Any:
    """With SciPy's further arguments filled in. What is no function, such as "2-point", is None."""
    if not callable(call):
        return None
    return (lambda *own: call(*own, *arguments)) if len(arguments) else call


def _constraint(k: int, given: Any) -> Constraint:
    name = f"constraints[{k}]"
    if isinstance(given, Mapping):
        kind, arguments = str(given.get("type")).lower(), given.get("args", ())
        if kind not in ("eq", "ineq"):
            raise InputError(f"The type of {name} is {given.get('type')!r}. Use 'eq' or 'ineq'.")
        own = _bound(function(f"The fun of {name}", given.get("fun"), optional=False), arguments)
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

        def product(x: Any) -> Any:
            if A.shape[1] != len(x):
                raise InputError(f"{name}.A has {A.shape[1]:,} columns. Give it {len(x):,}: one a variable.")
            return A @ x

        return Constraint(Source(name, product, lambda x: A, affine=True), low, high)
    return Constraint(Source(name, given.fun, _bound(given.jac, ()), _bound(given.hess, ())), low, high)


def _callback(callback: Any) -> Callable[[Any], bool] | None:
    from scipy.optimize import OptimizeResult

    if callback is None:
        return None
    try:
        rich = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # a built-in with no signature
        rich = False

    def call(state: Any) -> bool:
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
    fun: Any,
    x0: Any,
    args: tuple = (),
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Any = None,
    **options: Any,
) -> Any:
    from scipy.optimize import OptimizeResult, OptimizeWarning

    if bounds is not None and not hasattr(bounds, "lb"):  # always pairs, whatever their type
        bounds = [tuple(pair(f"bounds[{k}]", own)) for k, own in enumerate(bounds)] * (
            np.size(x0) if len(bounds) == 1 else 1
        )
    hessian, product = _bound(hess, args), _bound(hessp, args)
    if product and not hessian:
        hessian = lambda x: np.array([product(x, unit) for unit in np.eye(len(x))])  # noqa: E731
    problem = NLP(_bound(fun, args) or fun, x0, bounds=bounds, gradient=_bound(jac, args), hessian=hessian)
    listed = (
        () if constraints is None else constraints if isinstance(constraints, list | tuple) else [constraints]
    )
    problem._constraints = [_constraint(k, given) for k, given in enumerate(listed)]
    show, most, ftol = options.pop("disp", False), options.pop("maxiter", None), options.pop("ftol", None)
    valid = ("tol", "max_iter", "time_limit", *OPTIONS[method])
    if unknown := [name for name in options if name not in valid]:
        warnings.warn(
            f"Unknown solver options: {', '.join(unknown)}. Use: maxiter, disp, {', '.join(valid)}.",
            OptimizeWarning,
            4,
        )
    known = {"tol": ftol, "max_iter": most} | {name: options[name] for name in options if name in valid}
    result = solve(problem, method, callback=_callback(callback), **known)
    if show:
        print(result)
    return OptimizeResult(
        x=result.x,
        fun=result._f,
        success=result.status == Status.LOCALLY_OPTIMAL,
        status=1 if result.message.startswith("Stopped by") else _CODES[result.status],
        message=result.message,
        nit=result.iterations,
        nfev=result._evaluations[0],
        njev=result._evaluations[1],
        jac=result.kkt._point.g * result.kkt._slope,
        maxcv=result.kkt.feasibility,
        multipliers=result._by_value,
        kkt=result.kkt,
    )


def _adapter(method: str) -> Callable[..., Any]:
    def adapter(fun: Any, x0: Any, args: tuple = (), **options: Any) -> Any:
        return _minimize(method, fun, x0, args, **options)

    adapter.__name__ = adapter.__qualname__ = method
    adapter.__doc__ = f"fastdyn's {method}, as `scipy.optimize.minimize(..., method=fd.nlp.{method})`."
    return adapter


sqp, interior_point = _adapter("sqp"), _adapter("interior_point")
augmented_lagrangian, penalty = _adapter("augmented_lagrangian"), _adapter("penalty")
