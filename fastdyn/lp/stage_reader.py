"""Reading the arguments of a dynamic LP, each of which is constant or has a leading time axis."""

from typing import Any

import numpy as np

from fastdyn.core.axes import STAGES, Axes
from fastdyn.core.checks import LARGEST, Floats
from fastdyn.core.errors import InputError
from fastdyn.lp.blocks import Block
from fastdyn.lp.inputs import numbers, pair
from fastdyn.lp.scaling import Indices

_AXES = {  # what each argument runs over, after the stages
    "A": ("states", "states"),
    "B": ("states", "controls"),
    "G": ("rows", "states"),
    "D": ("rows", "controls"),
    "E": ("rows", "shared variables"),
    "R": ("rows of R", "controls"),
    "G_total": ("total rows", "states"),
    "D_total": ("total rows", "controls"),
    "quadratic": ("states and controls",) * 2,
    "terminal_quadratic": ("states", "states"),
    **dict.fromkeys(["s", "a", "terminal", "x_bounds"], ("states",)),
    **dict.fromkeys(["b", "u_bounds"], ("controls",)),
    **dict.fromkeys(["f", "f_lower"], ("rows",)),
    **dict.fromkeys(["z_cost", "z_bounds"], ("shared variables",)),
    "q": ("rows of R",),
    "f_total": ("total rows",),
}
_MOST_ENTRIES = 500_000_000  # of one argument, over all stages
_DENSE = 200  # the size up to which eigenvalues are the quickest test of a Hessian
_FLAT = 1e-10  # the negative curvature that rounding may have left, against a diagonal of ones


def _is_sparse(value: object) -> bool:
    return hasattr(value, "tocoo")


def _cells(value: Any) -> Any:
    """As an array of objects, however ragged it is."""
    try:
        return np.array(value, object)
    except ValueError:
        return np.fromiter(value, object)


class LastingAxes(Axes):
    def anew(self) -> "LastingAxes":
        """For vectors that come later. Their stages may be other ones, and all other labels must agree."""
        later = LastingAxes()
        later._seen = {key: own for key, own in self._seen.items() if key[0] != STAGES}
        later._dimensions = dict(self._dimensions)
        return later


class StageReader:
    """Gives each argument a time axis of length T, or 1 if it is constant."""

    def __init__(self, T: int, axes: Axes) -> None:
        self.T, self._axes = T, axes

    def _numbers(self, name: str, value: object, axes: int, none: float | None = None) -> Floats:
        if hasattr(value, "toarray"):
            value = value.toarray()
        if (
            isinstance(value, np.ndarray)
            and value.ndim == axes
            and len(value) == self.T
            and not value.strides[0]
        ):
            value = value[:1]  # constant data that np.broadcast_to gave a time axis
        try:
            return numbers(name, value, none)
        except InputError:
            if isinstance(value, list | tuple) and len(value) == self.T:
                _alike(name, [_cells(part).shape for part in value], axes - 1)
            raise

    def _refusal(self, name: str, found: tuple[int, ...], *wanted: int | None) -> InputError:
        shape = ", ".join("any" if size is None else str(size) for size in wanted)
        varying = f", or ({self.T}, {shape}) if it varies with time" if self.T > 1 else ""
        return InputError(
            f"{name} has shape {found}. Give shape ({shape}{',' * (len(wanted) == 1)}){varying}."
        )

    def _check(self, name: str, given: tuple[int, ...], shape: tuple[int, ...], *sizes: int | None) -> None:
        wanted = (1 if shape[0] == 1 else self.T, *sizes)
        if len(shape) > 3 or any(size not in (None, own) for size, own in zip(wanted, shape, strict=True)):
            raise self._refusal(name, given, *sizes)

    def matrix(self, name: str, value: Any, rows: int | None, columns: int | None) -> Block:
        if value is None:
            return Block.zero(rows or 0, columns or 0)
        if _is_sparse(value) and value.ndim > 1:
            own = value.tocoo()
            self._check(name, own.shape, shape := (1,) * (own.ndim == 2) + own.shape, rows, columns)
            t = own.coords[0] if own.ndim == 3 else np.zeros_like(own.coords[0])
            return _gathered(name, shape, t, own.coords[-2], own.coords[-1], own.data)
        if isinstance(value, list | tuple) and any(_is_sparse(part) and part.ndim == 2 for part in value):
            return self._sparse_stages(name, value, rows, columns)
        down, across = _AXES[name]
        lone = down if columns is None and rows != 1 else across
        given = array = self._numbers(name, self._axes.read(name, value, STAGES, down, across, lone=lone), 3)
        if array.ndim < 2:  # a single row, or the column of a single control
            array = array.reshape((-1, 1) if columns is None and rows != 1 else (1, -1))
        array = array[None] if array.ndim == 2 else array
        self._check(name, given.shape, array.shape, rows, columns)
        return Block.of(array)

    def _sparse_stages(self, name: str, value: Any, rows: int | None, columns: int | None) -> Block:
        from scipy.sparse import coo_array

        def read(t: int, part: Any) -> Any:
            label = f"{name}[{t}]"
            return part if _is_sparse(part) else numbers(label, self._axes.read(label, part, *_AXES[name]))

        same = len(value) == self.T and all(part is value[0] for part in value)
        parts = [read(t, part) for t, part in enumerate(value[:1] if same else value)]
        _alike(name, [part.shape for part in parts], 2)
        self._check(name, (len(value), *parts[0].shape), (len(parts), *parts[0].shape), rows, columns)
        parts = [coo_array(part) for part in parts]
        t = np.repeat(np.arange(len(parts)), [len(part.data) for part in parts])
        i, j = (np.concatenate([part.coords[axis] for part in parts]) for axis in (0, 1))
        data = np.concatenate([_data(name, own.data, [k, *own.coords]) for k, own in enumerate(parts)])
        return _gathered(name, (len(parts), *parts[0].shape), t, i, j, data)

    def vector(self, name: str, value: object, size: int, none: float | None = None) -> Floats:
        (own,) = _AXES[name.partition("[")[0]]
        value = self._axes.read(name, value, STAGES, own, lone=STAGES if size == 1 else own)
        given = array = np.array(none or 0.0) if value is None else self._numbers(name, value, 2, none)
        if array.ndim < 2:  # with a single entry a stage, a 1-D array can only run over time
            array = array.reshape((-1, 1) if size == 1 else (1, -1))
        if array.ndim > 2 or len(array) not in (1, self.T) or array.shape[1] not in (1, size):
            raise self._refusal(name, given.shape, size)
        return array if array.shape[1] == size else np.broadcast_to(array, (len(array), size))

    def bounds(self, name: str, value: object, size: int) -> tuple[Floats, Floats]:
        lower, upper = pair(name, value)
        return self.vector(f"{name}[0]", lower, size, -np.inf), self.vector(f"{name}[1]", upper, size, np.inf)

    def hessian(self, name: str, value: object, size: int) -> Block:
        if value is None or not len((H := self.matrix(name, value, size, size)).rows):
            return Block.zero(0, 0)
        if H.is_diagonal():
            concave = (H.values < 0).any(axis=0)
        else:
            H = _symmetric(H)
            concave = _concave(H)
        if concave.any():
            where = f" of stage {int(np.argmax(concave))}" if concave.size > 1 else ""
            raise InputError(f"{name}{where} has a negative eigenvalue. Give a cost that is convex.")
        return H

    def start(self, x0: object, cyclic: object) -> tuple[Floats, Indices]:
        """x0, with zeros for the cyclic states, and which those are."""
        x0, mask = self._axes.read("x0", x0, "states"), self._axes.read("cyclic", cyclic, "states")
        mask = _cells(mask)
        if mask.ndim > 1 or not all(isinstance(own, bool | np.bool_) for own in mask.flat):
            raise InputError(f"cyclic is {cyclic!r:.60}. Give True or False, or one of them for each state.")
        if mask.any() and (cells := np.atleast_1d(_cells(x0))).shape[: mask.ndim] == mask.shape:
            blank = np.array([own is None or (isinstance(own, float) and own != own) for own in cells.flat])
            if cells.ndim == 1 and blank.any():
                x0 = np.where(blank & mask.astype(bool), 0.0, cells)
        start = np.atleast_1d(numbers("x0", x0))
        if start.ndim != 1 or not start.size:
            raise InputError(f"x0 has shape {start.shape}. Give one value for each state, and at least one.")
        if mask.shape not in ((), start.shape):
            raise InputError(f"cyclic has shape {mask.shape}. Give shape {start.shape}, as x0 has, or True.")
        chosen = np.broadcast_to(mask.astype(bool), start.shape)
        return np.where(chosen, 0.0, start), np.flatnonzero(chosen)

    def another_start(self, x0: object, size: int, cyclic: Indices) -> Floats:
        if (shape := np.atleast_1d(_cells(self._axes.read("x0", x0, "states"))).shape) != (size,):
            raise InputError(f"x0 has shape {shape}. Give shape ({size},), with one value for each state.")
        return self.start(x0, np.isin(np.arange(size), cyclic) if len(cyclic) else False)[0]


def _alike(name: str, shapes: list[tuple[int, ...]], axes: int) -> None:
    """Refuse the stage whose shape differs from that of most."""
    usual = max(dict.fromkeys(shapes), key=shapes.count)
    if len(usual) == axes and len(set(shapes)) > 1:
        t = next(t for t, shape in enumerate(shapes) if shape != usual)
        raise InputError(
            f"{name} has shape {shapes[t]} in stage {t}, and {usual} in stage {shapes.index(usual)}. "
            "Give every stage the same shape."
        )


def _data(name: str, data: Any, coords: list[Any]) -> Floats:
    if len(bad := np.flatnonzero(~(np.abs(data) <= np.float64(LARGEST)))):
        place = [int(own[bad[0]] if np.ndim(own) else own) for own in coords]
        numbers(f"{name}{place}", data[bad[0]])
    return numbers(name, data)


def _gathered(name: str, shape: tuple[int, ...], t: Indices, i: Indices, j: Indices, data: Any) -> Block:
    """From entries in any order. Repeated ones add up."""
    (T, rows, columns), data = shape, _data(name, data, [t, i, j] if shape[0] > 1 else [i, j])
    places, entry = np.unique(i.astype(np.int64) * columns + j, return_inverse=True)
    if len(places) * T > _MOST_ENTRIES:
        raise InputError(
            f"{name} has entries in {len(places):,} places over its {T:,} stages, and the limit of their "
            f"product is {_MOST_ENTRIES:,}. Keep to fewer places, or use fd.LinearProgram."
        )
    values = np.bincount(entry * T + t, data, len(places) * T).astype(float).reshape(-1, T)
    used = values.any(axis=1)
    return Block(
        places[used] // max(columns, 1), places[used] % max(columns, 1), values[used], (rows, columns)
    )


def _symmetric(H: Block) -> Block:
    size, count = H.shape[0], len(H.rows)
    both = np.concatenate([H.rows * size + H.columns, H.columns * size + H.rows])
    places, entry = np.unique(both, return_inverse=True)
    values = np.zeros((len(places), H.values.shape[1]))
    values[entry[:count]] = H.values / 2
    values[entry[count:]] += H.values / 2
    return Block(places // size, places % size, values, H.shape)


def _concave(H: Block) -> Any:
    """For each stage, whether it has a negative eigenvalue."""
    used, (i, j) = _renumbered(H)
    roots = np.full((used, H.values.shape[1]), 1e-100)
    roots[i[i == j]] += np.sqrt(np.abs(H.values[i == j]))
    H = Block(i, j, H.values / roots[i] / roots[j], (used, used))
    if used <= _DENSE or 10 * len(i) > used**2:
        return ~(np.linalg.eigvalsh(H.dense())[:, 0] >= -_FLAT)
    return np.array([not _has_cholesky(H, values) for values in H.values.T])


def _renumbered(H: Block) -> tuple[int, Any]:
    """Without the variables that have no entries."""
    used, places = np.unique(np.concatenate([H.rows, H.columns]), return_inverse=True)
    return len(used), places.reshape(2, -1)


def _has_cholesky(H: Block, values: Floats) -> bool:
    from scipy import sparse
    from scipy.sparse.linalg import splu

    shifted = sparse.csc_array((values, (H.rows, H.columns)), H.shape) + _FLAT * sparse.eye_array(H.shape[0])
    try:
        LU = splu(shifted.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    except RuntimeError:  # a pivot of zero
        return False
    return bool((LU.perm_r == LU.perm_c).all() and (LU.U.diagonal() > 0).all())
