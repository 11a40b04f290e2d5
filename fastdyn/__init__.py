"""Fast planning over time, with a truthful account of how good each answer is."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fastdyn import _moved

if TYPE_CHECKING:
    from fastdyn import convex, models, nlp
    from fastdyn.convex.plate import PlateHeating
    from fastdyn.convex.problem import ConvexProblem
    from fastdyn.core.errors import InputError
    from fastdyn.core.prepare import prepare
    from fastdyn.core.result import Result, Status
    from fastdyn.core.solve import solve
    from fastdyn.lotsizing import costs
    from fastdyn.lotsizing.inputs.families import Family
    from fastdyn.lotsizing.inputs.resources import Resource
    from fastdyn.lotsizing.problem import LotSizing
    from fastdyn.lp.dynamic import DynamicLP
    from fastdyn.lp.program import LinearProgram
    from fastdyn.nlp.problem import NLP
    from fastdyn.ocp.problem import OptimalControl
    from fastdyn.report.plot import plot
    from fastdyn.streaming.api import plan_in_batches
    from fastdyn.tables.readers.demand import read_demand
    from fastdyn.tables.readers.mps import read_mps

__version__ = "0.1.0"
__all__ = [
    "NLP",
    "ConvexProblem",
    "DynamicLP",
    "Family",
    "InputError",
    "LinearProgram",
    "LotSizing",
    "OptimalControl",
    "PlateHeating",
    "Resource",
    "Result",
    "Status",
    "convex",
    "costs",
    "models",
    "nlp",
    "plan_in_batches",
    "plot",
    "prepare",
    "read_demand",
    "read_mps",
    "solve",
]

# Names load on first use, so that `fastdyn --help` waits for neither Numba nor pandas.
_HOMES = {
    "ConvexProblem": "convex.problem",
    "DynamicLP": "lp.dynamic",
    "Family": "lotsizing.inputs.families",
    "InputError": "core.errors",
    "LinearProgram": "lp.program",
    "LotSizing": "lotsizing.problem",
    "NLP": "nlp.problem",
    "OptimalControl": "ocp.problem",
    "PlateHeating": "convex.plate",
    "Resource": "lotsizing.inputs.resources",
    "Result": "core.result",
    "Status": "core.result",
    "convex": "convex",
    "costs": "lotsizing.costs",
    "models": "models",
    "nlp": "nlp",
    "plan_in_batches": "streaming.api",
    "plot": "report.plot",
    "prepare": "core.prepare",
    "read_demand": "tables.readers.demand",
    "read_mps": "tables.readers.mps",
    "solve": "core.solve",
}

_moved.register()


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fastdyn' has no attribute {name!r}")
    module = import_module(f"fastdyn.{_HOMES[name]}")
    globals()[name] = module if name in ("convex", "costs", "models", "nlp") else getattr(module, name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
