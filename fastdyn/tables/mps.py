"""Linear programs in MPS format, free or fixed. Whatever could be misread is refused with its line."""

import math
import re
from collections.abc import Callable

import numpy as np
from scipy import sparse

from fastdyn.core.checks import LARGEST
from fastdyn.core.errors import InputError
from fastdyn.lp.inputs import ENDLESS
from fastdyn.lp.program import LinearProgram, Rows
from fastdyn.tables.decoding import to_utf8
from fastdyn.tables.options import Source
from fastdyn.tables.source import naming, read_bytes

_SECTIONS = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
_FIELDS = (1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61)
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|inf(inity)?)", re.IGNORECASE | re.ASCII)
_SENSES = {
    "MAX": True,
    "MAXIMIZE": True,
    "MAXIMISE": True,
    "MIN": False,
    "MINIMIZE": False,
    "MINIMISE": False,
}


def _fixed(line: str) -> list[str]:
    """The fixed format lets names hold spaces."""
    gaps = zip((0, *(end for _, end in _FIELDS)), (*(start for start, _ in _FIELDS), None), strict=True)
    if any(line[start:end].strip() for start, end in gaps):
        raise InputError("it is not in the columns of the fixed format; align it")
    return [field for start, end in _FIELDS if (field := line[start:end].strip())]


def _number(text: str, limit: bool = False) -> float:
    if not _NUMBER.fullmatch(text):
        raise InputError(f"{text[:40]!r} is not a number; correct it")
    value = float(text.lower().replace("d", "e"))
    if limit and abs(value) >= ENDLESS:
        return math.copysign(math.inf, value)
    if abs(value) > LARGEST:
        raise InputError(f"{text[:40]} is larger than {LARGEST:g}; use larger units")
    return value


class _Reader:
    def __init__(self, relax: bool) -> None:
        self.relax, self.maximize, self.objective, self.line = relax, False, "", 0
        self.rows: dict[str, int] = {}
        self.kinds: list[str] = []
        self.columns: dict[str, int] = {}
        self.entries: dict[tuple[int, int], float] = {}
        self.sides: dict[str, dict[int, float]] = {name: {} for name in ("RHS", "RANGES", "lower", "upper")}
        self.sets: dict[str, str] = {}

    def read(self, lines: list[str], split: Callable[[str], list[str]]) -> Rows:
        section = ""
        for self.line, line in enumerate(lines, 1):
            if not (words := line.split()) or words[0].startswith("*"):
                continue
            first, indented = words[0].upper(), line[0].isspace()
            if first == "ENDATA" and len(words) == 1:
                return self._finish()
            if first in _SECTIONS and (
                len(words) == 1 or (first in _SECTIONS[:3] and not (indented and section))
            ):
                section, fields = first, words[1:]
            elif section in ("", "NAME") or (len(words) == 1 and section in _SECTIONS[3:]):
                raise InputError(
                    f"{line.strip()[:40]!r} is not a section of a linear program; give an MPS file"
                )
            else:
                fields = split(line)
            if fields:
                self._take(section, fields)
        raise InputError("there is no ENDATA, so the file may be cut off; export it again")

    def _take(self, section: str, fields: list[str]) -> None:
        if section == "OBJSENSE":
            if fields[0].upper() not in _SENSES:
                raise InputError(f"the sense is {fields[0][:40]!r}; write MIN or MAX")
            self.maximize = _SENSES[fields[0].upper()]
        elif section == "OBJNAME":
            self.objective = fields[0]
        elif section == "ROWS":
            self._declare(fields)
        elif section == "COLUMNS":
            self._column(fields)
        elif section == "BOUNDS":
            self._bound(fields[0].upper(), fields[1:])
        elif section != "NAME":
            self._in_one_set(section, fields[: len(fields) % 2])
            for i, text in self._pairs(fields[len(fields) % 2 :]):
                if i in self.sides[section]:
                    raise InputError(f"a row has a second value in {section}; keep one")
                self.sides[section][i] = _number(text, limit=True)

    def _declare(self, fields: list[str]) -> None:
        if len(fields) != 2 or fields[0].upper() not in ("N", "L", "G", "E"):
            raise InputError("a row is declared by N, L, G or E and its name; correct it")
        if fields[1] in self.rows:
            raise InputError(f"the row {fields[1]} is declared twice; rename one")
        self.rows[fields[1]] = len(self.rows)
        self.kinds.append(fields[0].upper())
        self.objective = self.objective or (fields[1] if self.kinds[-1] == "N" else "")

    def _pairs(self, fields: list[str]) -> list[tuple[int, str]]:
        if not fields or len(fields) % 2:
            raise InputError("a row or its value is missing; give them in pairs")
        if unknown := [name for name in fields[::2] if name not in self.rows]:
            raise InputError(f"the row {unknown[0][:40]} is not in ROWS; declare it, or correct its name")
        return [(self.rows[name], text) for name, text in zip(fields[::2], fields[1::2], strict=True)]

    def _in_one_set(self, section: str, name: list[str]) -> None:
        if name and self.sets.setdefault(section, name[0]) != name[0]:
            raise InputError(f"{section} has a second set, {name[0][:40]}; keep one")

    def _whole_numbers(self) -> None:
        if not self.relax:
            raise InputError(
                "it asks for whole numbers; give --relax (relax=True) to solve the LP relaxation"
            )

    def _column(self, fields: list[str]) -> None:
        if len(fields) == 3 and fields[1].upper() == "'MARKER'":
            return self._whole_numbers()
        j = self.columns.setdefault(fields[0], len(self.columns))
        for i, text in self._pairs(fields[1:]):
            if (i, j) in self.entries:
                raise InputError(f"the column {fields[0]} has a second value in one row; keep one")
            self.entries[i, j] = _number(text)

    def _bound(self, kind: str, fields: list[str]) -> None:
        bare = {
            "FR": (-math.inf, math.inf),
            "MI": (-math.inf, None),
            "PL": (None, math.inf),
            "BV": (0.0, 1.0),
        }
        if kind not in (*bare, "UP", "LO", "FX", "UI", "LI"):
            raise InputError(f"{kind[:40]} is not a bound of a linear program; use UP, LO, FX, FR, MI or PL")
        if kind in ("BV", "UI", "LI"):
            self._whole_numbers()
        *names, text = [*fields, "0"] if kind in bare and len(fields) < 3 else fields
        if not 1 <= len(names) <= 2 or names[-1] not in self.columns:
            raise InputError("the bound lacks its value, or names no column of COLUMNS; correct it")
        self._in_one_set("BOUNDS", names[:-1])
        j, value = self.columns[names[-1]], _number(text, limit=True)
        low, high = bare.get(kind) or (None if kind[0] == "U" else value, None if kind[0] == "L" else value)
        if low == math.inf or high == -math.inf:
            raise InputError("no number is within this bound; correct it")
        for side, limit in ("lower", low), ("upper", high):
            if limit is not None:
                self.sides[side][j] = limit

    def _side(self, name: str, size: int, default: float) -> np.ndarray:
        values = np.full(size, default)
        values[list(self.sides[name])] = list(self.sides[name].values())
        return values

    def _finish(self) -> Rows:
        m, n = len(self.rows), len(self.columns)
        if not n or (self.objective and self.objective not in self.rows):
            raise InputError("there are no columns, or OBJNAME names no row; check that the file is complete")
        A = sparse.csr_array((list(self.entries.values()), np.array(list(self.entries)).T), (m, n))
        kinds, rhs, span = np.array(self.kinds), self._side("RHS", m, 0.0), self._side("RANGES", m, np.nan)
        width = np.where(np.isnan(span), np.where(kinds == "E", 0.0, np.inf), np.abs(span))
        is_objective, names = np.arange(m) == self.rows.get(self.objective), np.array(list(self.rows), object)
        with np.errstate(invalid="ignore"):
            lower = np.where((kinds == "L") | ((kinds == "E") & (span < 0)), rhs - width, rhs)
            upper = np.where((kinds == "G") | ((kinds == "E") & (span > 0)), rhs + width, rhs)
        lower[(kinds == "N") | np.isnan(lower)], upper[(kinds == "N") | np.isnan(upper)] = -np.inf, np.inf
        if (wrong := (lower == np.inf) | (upper == -np.inf) | (is_objective & np.isinf(rhs))).any():
            raise InputError(f"the right-hand side of {names[wrong][0]} is infinite; give a number")
        high, low = self._side("upper", n, np.inf), self._side("lower", n, np.nan)
        low = np.where(np.isnan(low), np.where(high < 0, -np.inf, 0.0), low)  # the format's old custom
        kept, offset = np.flatnonzero(~is_objective), -float(rhs[is_objective].sum())
        numbers = is_objective.astype(float) @ A, A[kept], lower[kept], upper[kept], low, high
        return Rows(*numbers, self.maximize, offset, names[kept].tolist(), list(self.columns))


def _lines(data: bytes) -> list[str]:
    try:
        data = to_utf8(data, None, [])
    except InputError:  # only names and comments can be misspelt, and this code page keeps them distinct
        data = to_utf8(data, "latin-1", [])
    return [line.decode() for line in data.splitlines()]


def read_mps(path: Source, *, relax: bool = False) -> LinearProgram:
    """The linear program of an MPS file, which may be gzipped. `relax` drops demands for whole numbers."""
    with naming(path):
        lines, errors = _lines(read_bytes(path)), []
        for split in str.split, _fixed:
            reader = _Reader(relax)
            try:
                return LinearProgram._from_rows(reader.read(lines, split))
            except InputError as error:
                errors.append((reader.line, error))
        line, fault = max(errors, key=lambda found: found[0])  # the format that got further is the file's
        raise InputError(f"line {line}: {fault}" if line else "it is empty; give an MPS file")
