"""A dynamic LP that is solved again and again, with new vectors."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastdyn.core.checks import Floats
from fastdyn.core.deadline import Pace
from fastdyn.core.errors import InputError
from fastdyn.core.loop import Loop
from fastdyn.core.prepare import Settings
from fastdyn.core.result import OPTIMAL, Status
from fastdyn.lp import methods
from fastdyn.lp.dynamic_result import DynamicLPResult
from fastdyn.lp.inputs import ENDLESS, Limits
from fastdyn.lp.interior import compact
from fastdyn.lp.interior.compact import Compact
from fastdyn.lp.interior.staged import standard_form, standard_vectors
from fastdyn.lp.judging.verdict import TOL, Verdict, decide, words
from fastdyn.lp.model import Border, Model, factors
from fastdyn.lp.scaling import Wide, has_wide
from fastdyn.lp.stage_reader import LastingAxes, StageReader
from fastdyn.lp.standard import FAR, Factorisation, Standard
from fastdyn_kernels.lp.dual import Vectors

# Each argument's places among the model's vectors, which those of its border follow; and its missing limit.
_ARGUMENTS: dict[str, tuple[tuple[int, ...], float | None]] = {
    "x0": ((0,), None),
    "s": ((1,), None),
    "a": ((2,), None),
    "b": ((3,), None),
    "terminal": ((4,), None),
    "f_lower": ((5,), -np.inf),
    "f": ((6,), np.inf),
    "q": ((7,), np.inf),
    "x_bounds": ((8, 9), None),
    "u_bounds": ((10, 11), None),
    "z_cost": ((12,), None),
    "z_bounds": ((13, 14), None),
    "f_total": ((15,), np.inf),
}
_ONCE = ("x0", "terminal", "z_cost", "z_bounds", "f_total")  # these have no time axis
_LIMITS = (*range(5, 12), 13, 14, 15)
_DRIFT = 1000.0  # a vector that has grown or shrunk by this much calls for new units


def _size(values: Floats) -> float:
    sizes = np.abs(values)
    top = float(sizes.max(initial=0.0))
    return top if top < np.inf else float(sizes.max(initial=0.0, where=sizes < np.inf))


def _plain(value: object, T: int, size: int) -> Floats | None:
    """The usual forms of a vector, which need no more checks than these. Otherwise None."""
    if type(value) is list and all(type(own) is float for own in value):
        value = np.array(value)
    if type(value) is not np.ndarray or value.dtype != np.float64 or not value.size:
        return None
    fits = value.shape == (size,) or (
        T > 1 and value.shape == ((T,) if size == value.ndim == 1 else (T, size))
    )
    return value.reshape(-1, size) if fits and np.abs(value).max() < ENDLESS else None


class _LastingPace(Pace):
    def serve(self, loop: Loop) -> None:
        super().__init__(loop)


class _KeptForm:
    """The standard form's matrices, and its first factorisation for as long as that fits the bounds."""

    def __init__(self, model: Model) -> None:
        self._pace = _LastingPace()
        self._form, self._kinds = standard_form(model, self._pace), np.empty(0, np.int8)
        self._systems: list[Callable[[], Factorisation]] = []
        self._factorisations(self._form)

    def _factorisations(self, problem: Standard) -> Sequence[Callable[[], Factorisation]]:
        if problem.Q is not self._form.Q or problem.C is not self._form.C:
            return self._form.factorisations(problem)
        room = np.minimum(-problem.low, problem.high)
        kinds = (problem.low < problem.high).astype(np.int8) + (room > FAR) + (room > FAR**2)
        if not np.array_equal(kinds, self._kinds):
            first, *others = self._form.factorisations(problem)
            system = first()
            self._kinds, self._systems = kinds, [lambda: system, *others]
        return self._systems

    def forget(self) -> None:
        """A hard solve may have turned the factors to more digits, which later ones do not need."""
        self._kinds = self._kinds[:0]

    def of(self, model: Model, loop: Loop) -> Standard:
        self._pace.serve(loop)
        c, d, low, high = standard_vectors(model, self._pace)
        return replace(self._form, c=c, d=d, low=low, high=high, factorisations=self._factorisations)


class DynamicLPSolver:
    """What `fd.prepare` returns for a DynamicLP."""

    def __init__(self, model: Model, axes: LastingAxes, settings: Settings) -> None:
        self._settings, self._axes, self._start = settings, axes, settings.first.start
        self._method = "interior_point" if settings.method == "auto" else settings.method
        self._tol = TOL if settings.first.tol is None else settings.first.tol
        methods.check(self._method, model, settings.first)
        self._adopt(model)

    def _adopt(self, model: Model) -> None:
        """Lay out the work for a model in these units."""
        border, z, total = model.border, *model.units[4:]
        self._model, self._current = model, True
        self._vectors = [*model.vectors, *(own[None] for own in border[1:5])]
        self._factors = [*factors(model.units, model.unit), z / model.unit, 1 / z, 1 / z, 1 / total]
        self._sizes = [_size(own) or 1.0 for own in self._vectors]
        self._wide = [self._is_wide(k) for k in range(len(self._vectors))]
        self._compact: Compact | None = None
        self._kept: _KeptForm | None = None
        if self._method == "interior_point" and compact.suits(model):
            self._compact = Compact(model)
        elif self._method == "interior_point":
            self._kept = _KeptForm(model)

    def _is_wide(self, k: int) -> bool:
        return k in _LIMITS and has_wide(self._vectors[k] / self._factors[k])

    def _updated(self) -> Model:
        if not self._current:
            vectors, others = Vectors._make(self._vectors[:12]), (own[0] for own in self._vectors[12:])
            border = Border(self._model.border.cyclic, *others)
            self._model, self._current = replace(self._model, vectors=vectors, border=border), True
        return self._model

    def _read(self, given: dict[str, Any]) -> list[tuple[int, Floats]]:
        """Checked, with their places."""
        model, axes = self._model, None
        found: list[tuple[int, Floats]] = []
        for name, value in given.items():
            places, none = _ARGUMENTS[name]
            size, T = len(self._factors[places[0]]), 1 if name in _ONCE else model.T
            if len(places) == 1 and (plain := _plain(value, T, size)) is not None:
                found.append((places[0], plain))
                continue
            if not size:
                raise InputError(f"The problem was built without {name}. Prepare one that has it.")
            read = StageReader(T, axes := axes or self._axes.anew())
            if name == "x0":
                found.append((0, read.another_start(value, size, model.border.cyclic)[None]))
            elif len(places) == 2:
                found += zip(places, read.bounds(name, value, size), strict=True)
            else:
                found.append((places[0], read.vector(name, value, size, none)))
        return found

    def _take(self, given: dict[str, Any]) -> None:
        drifted = False
        for k, values in self._read(given):
            self._vectors[k], self._current = (values := values * self._factors[k]), False
            if k == 0 and self._model.border_rows:
                values[0, self._model.border.cyclic] = 0.0
            growth = _size(values) / self._sizes[k]
            # A start that shrinks is a controller at work, and leaves the other sizes as they were.
            drifted |= growth > _DRIFT or (k > 0 and 0 < growth < 1 / _DRIFT)
            self._wide[k] = self._is_wide(k)
            if self._compact:
                self._compact.take(k, values)
        if drifted:
            self._adopt(self._updated().in_units_for(Wide.GUESS))

    def solve(
        self,
        x0: ArrayLike | None = None,
        *,
        s: ArrayLike | None = None,
        a: ArrayLike | None = None,
        b: ArrayLike | None = None,
        terminal: ArrayLike | None = None,
        f: Limits = None,
        f_lower: Limits = None,
        q: Limits = None,
        x_bounds: Sequence[Limits] | Floats | None = None,
        u_bounds: Sequence[Limits] | Floats | None = None,
        z_cost: ArrayLike | None = None,
        z_bounds: Sequence[Limits] | Floats | None = None,
        f_total: Limits = None,
    ) -> DynamicLPResult:
        """Solve with new vectors. Each stays until it is given again; a refused call changes nothing.

        x0, s, a, b, terminal, z_cost: as in `DynamicLP`. None leaves one as it is.
        f, f_lower, q, x_bounds, u_bounds, z_bounds, f_total: likewise, so lift a limit with inf.
        """
        values = x0, s, a, b, terminal, f_lower, f, q, x_bounds, u_bounds, z_cost, z_bounds, f_total
        self._take({name: own for name, own in zip(_ARGUMENTS, values, strict=True) if own is not None})
        loop = self._settings.loop(self._start)
        if self._compact and (settled := self._compactly(self._compact, loop)):
            return settled
        model, options = self._updated(), self._settings.options
        if self._kept:
            result = methods.answer(self._method, partial(self._in_kept_form, self._kept), model, loop)
            if result.status != OPTIMAL and not loop.stopped_by:
                self._kept.forget()
            if loop.stopped_by or result.status not in (Status.FEASIBLE, Status.FAILED):
                return result
        fresh = model.in_units_for(Wide.GUESS)
        if self._kept and fresh.has_units_of(model):
            return result
        result = methods.answer(self._method, methods.RUNS[self._method], fresh, loop, **options)
        if self._method == "subgradient" and np.isfinite(result.costates).all():
            self._start = result
        return result

    def _in_kept_form(self, kept: _KeptForm, model: Model, loop: Loop, tol: float) -> tuple[Verdict, str]:
        problem = kept.of(model, loop) if model is self._model else standard_form(model, Pace(loop))
        return decide(problem, tol, loop), ""

    def _compactly(self, method: Compact, loop: Loop) -> DynamicLPResult | None:
        """None if it has settled nothing."""
        # With wide limits the terms may be huge, and a proof that rests on their size is not accepted.
        most_floor = 1 / abs(self._model.unit) if any(self._wide) else np.inf
        loop.run(method.steps(loop, self._tol, most_floor))
        if method.quality:
            verdict = Verdict(OPTIMAL, quality=method.quality)
            return DynamicLPResult(
                self._model, verdict, self._method, loop, words(verdict, loop), plan=method.plan()
            )
        if not loop.iterations:
            return None
        model, (z, y) = self._updated(), method.point()
        with np.errstate(all="ignore"):
            quality = standard_form(model, Pace()).quality(z, y, self._tol)
        if quality._replace(floor=min(quality.floor, most_floor)).within(self._tol):
            verdict = Verdict(OPTIMAL, z, y, quality)
        elif loop.stopped_by:
            verdict = (
                Verdict(Status.FEASIBLE, z, y, quality) if quality.feasible else Verdict(Status.LIMIT_REACHED)
            )
        else:
            return None
        return DynamicLPResult(model, verdict, self._method, loop, words(verdict, loop))

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is laid out anew, since the working arrays are views of each other."""
        return DynamicLPSolver, (self._updated(), self._axes, self._settings)

    def __repr__(self) -> str:
        return f"<DynamicLPSolver: {self._model.T:,} stages, method {self._method}>"
