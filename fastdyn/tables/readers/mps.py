"""Linear programs in MPS format, free or fixed. Whatever could be misread is refused with its line.

The format is that of IBM's MPSX; see Murtagh, Advanced Linear Programming (1981). A row of kind L, G or E
with right-hand side b and range R lies in [b - |R|, b], in [b, b + |R|], or between b and b + R. The
right-hand side of the objective is minus its constant. A file is read as free format, and failing that as
fixed.
"""

import math
import re
import warnings
from collections.abc import Callable

import numpy as np
from scipy import sparse

from fastdyn.core.checks import LARGEST
from fastdyn.core.errors import InputError
from fastdyn.core.wording import count, either, listing
from fastdyn.lp.inputs import ENDLESS
from fastdyn.lp.program import LinearProgram, program_of
from fastdyn.lp.program_result import Rows
from fastdyn.tables.errors import located
from fastdyn.tables.formats.detect import name_of, naming, read_bytes
from fastdyn.tables.formats.encoding import to_utf8
from fastdyn.tables.options import Source

_SECTIONS = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
_HEADS = _SECTIONS[:3]  # which may have their value on their own line
_EXTENSIONS = {
    section: meaning
    for meaning, sections in {
        "quadratic terms": "QSECTION QMATRIX QUADOBJ QCMATRIX QUADS HESSIAN DMATRIX",
        "cones": "CSECTION",
        "special ordered sets": "SOS SETS",
        "indicator constraints": "INDICATORS",
        "general constraints": "GENCONS",
        "piecewise linear functions": "PWLOBJ PWLNAM PWLCON",
        "rows for branch and cut": "LAZYCONS USERCUTS DELAYEDROWS MODELCUTS",
        "scenarios": "SCENARIOS",
    }.items()
    for section in sections.split()
}
_SENSE_COMMENT = re.compile(r"\*\s*SENSE\s*:\s*(\w+)\s*", re.IGNORECASE)  # PuLP's only mark of a maximum
_FIELDS = (1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61)  # of the fixed format, from 0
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
    line = next((line[:start] for start in (14, 39) if line[start : start + 2] == "$ "), line)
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


def _refuse_extension(word: str) -> None:
    if meaning := _EXTENSIONS.get(word.upper()):
        raise InputError(
            f"{word!r} is not a section of a linear program: it holds {meaning}, which are not read; "
            "export the model without them"
        )


class _Reader:
    """`notes` tell of each choice that was made where the format's readers differ."""

    def __init__(self, relax: bool) -> None:
        self.relax, self.line, self.section = relax, 0, ""
        self.heads: dict[str, str] = {}
        self.remarked = ""  # the sense that a comment gives
        self.rows: dict[str, int] = {}
        self.kinds: list[str] = []
        self.columns: dict[str, int] = {}
        self.column, self.marked = "", False  # the last one, and whether it is between integer markers
        self.integers: set[int] = set()
        self.rebounded: set[int] = set()
        self.entries: dict[tuple[int, int], float] = {}
        self.sides: dict[str, dict[int, float]] = {name: {} for name in ("RHS", "RANGES", "lower", "upper")}
        self.sets: dict[str, str] = {}
        self.notes: list[str] = []

    def read(self, lines: list[str], split: Callable[[str], list[str]]) -> Rows:
        for self.line, line in enumerate(lines, 1):
            if not (words := line.split()):
                continue
            if line[0] == "*" or (words[0][0] == "*" and self.section in ("", "NAME")):
                if (found := _SENSE_COMMENT.fullmatch(line)) and found[1].upper() in _SENSES:
                    self.remarked = found[1].upper()
            elif len(words) == 1 and words[0].upper() == "ENDATA":
                rows = self._finish()
                self._check_rest(lines)
                return rows
            else:
                try:
                    self._record(line, words, split)
                except InputError as error:
                    _refuse_extension(words[0])
                    if words[0][0] == "*":
                        raise InputError(f"{error.words}. A comment has its * in the first column") from None
                    raise
        raise InputError("there is no ENDATA, so the file may be cut off; export it again")

    def _check_rest(self, lines: list[str]) -> None:
        """Some writers put the quadratic terms after ENDATA, and files can be joined by mistake."""
        end = self.line
        for self.line, line in enumerate(lines[end:], end + 1):
            if line[:1].isalpha():
                _refuse_extension(word := line.split()[0])
                if word.upper() in _SECTIONS[1:]:
                    raise InputError(f"{word} comes after ENDATA; keep one model, with ENDATA at its end")

    def _opens_section(self, words: list[str], indented: bool) -> bool:
        """Rows and columns may be named like sections."""
        first = words[0].upper()
        if first not in _SECTIONS:
            return False
        if len(words) == 1:
            return not (indented and self.section == "OBJNAME" and "OBJNAME" not in self.heads)
        if first not in _HEADS or (indented and self.section):
            return False
        return not self.rows or (first != "NAME" and len(words) == 2 and words[0] not in self.rows)

    def _record(self, line: str, words: list[str], split: Callable[[str], list[str]]) -> None:
        if self._opens_section(words, line[0].isspace()):
            self.section, fields = words[0].upper(), words[1:]
        elif self.section in ("", "NAME") or (len(words) == 1 and self.section not in _HEADS):
            raise InputError(f"{line.strip()[:40]!r} is not a section of a linear program; give an MPS file")
        else:
            fields = self._uncommented(split(line)) if "$" in line else split(line)
            if self.section == "COLUMNS" and len(fields) in (2, 4) and self.column and line[:14].isspace():
                fields = [self.column, *fields]  # the fixed format need not repeat the column's name
        if fields:
            self._take(self.section, fields)

    def _uncommented(self, fields: list[str]) -> list[str]:
        """From the third field on, a $ that begins no known name begins a comment."""
        for at, field in enumerate(fields[2:], 2):
            if field[0] == "$" and field not in self.rows and field not in self.columns:
                return fields[:at]
        return fields

    def _head(self, section: str, value: str) -> None:
        if section == "OBJSENSE":
            if value.upper() not in _SENSES:
                raise InputError(f"the sense is {value[:40]!r}; write MIN or MAX")
            value = value.upper()[:3]
        if self.heads.setdefault(section, value) != value:
            raise InputError(f"{section} has a second value, {value[:40]!r}; keep one")

    def _take(self, section: str, fields: list[str]) -> None:
        if section in ("OBJSENSE", "OBJNAME"):
            self._head(section, " ".join(fields))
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
            relax = either("relax=True", "--relax")
            raise InputError(f"it asks for whole numbers; give {relax} to solve the LP relaxation")

    def _marker(self, kind: str) -> None:
        if kind.upper().strip("'") not in ("INTORG", "INTEND"):
            raise InputError(f"the marker {kind[:40]} is not read; export the model without what it marks")
        self._whole_numbers()
        self.marked = "INTORG" in kind.upper()

    def _column(self, fields: list[str]) -> None:
        if len(fields) > 2 and fields[-2].upper() == "'MARKER'":
            return self._marker(fields[-1])
        self.column = fields[0]
        j = self.columns.setdefault(fields[0], len(self.columns))
        if self.marked:
            self.integers.add(j)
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
        # A value that is not needed may be there all the same, and the set's name may be missing.
        valueless = kind in bare and len(fields) < 3 and not self.columns.keys().isdisjoint(fields[-1:])
        *names, text = [*fields, "0"] if valueless or not fields else fields
        if not 1 <= len(names) <= 2 or names[-1] not in self.columns:
            raise InputError("the bound lacks its value, or names no column of COLUMNS; correct it")
        self._in_one_set("BOUNDS", names[:-1])
        j, value = self.columns[names[-1]], _number(text, limit=True)
        low, high = bare.get(kind) or (None if kind[0] == "U" else value, None if kind[0] == "L" else value)
        if low == math.inf or high == -math.inf:
            raise InputError("no number is within this bound; correct it")
        for side, limit in ("lower", low), ("upper", high):
            if limit is not None:
                if self.sides[side].get(j, limit) != limit:
                    self.rebounded.add(j)
                self.sides[side][j] = limit

    def _side(self, name: str, size: int, default: float) -> np.ndarray:
        values = np.full(size, default)
        values[list(self.sides[name])] = list(self.sides[name].values())
        return values

    def _objective(self) -> int | None:
        free = [name for name, kind in zip(self.rows, self.kinds, strict=True) if kind == "N"]
        if (name := self.heads.get("OBJNAME")) is not None:
            if name not in free:
                raise InputError(f"OBJNAME is {name[:40]}, which is no N row of ROWS; correct it")
            return self.rows[name]
        if len(free) > 1:
            self.notes.append(
                f"the objective is {free[0]}, the first of {len(free):,} N rows (OBJNAME picks)"
            )
        return self.rows[free[0]] if free else None

    def _maximize(self) -> bool:
        stated, remarked = self.heads.get("OBJSENSE"), self.remarked[:3]
        if stated and remarked and stated != remarked:
            self.notes.append(f"OBJSENSE {stated} is used, not the comment *SENSE:{self.remarked.title()}")
        elif not stated and remarked == "MAX":
            self.notes.append("the comment *SENSE:Maximize is used, so the objective is maximised")
        return _SENSES[stated or remarked or "MIN"]

    def _limits(self) -> tuple[np.ndarray, np.ndarray]:
        names = list(self.columns)
        low, high = self._side("lower", len(names), np.nan), self._side("upper", len(names), np.inf)
        unbounded = sorted(self.integers - self.sides["lower"].keys() - self.sides["upper"].keys())
        # The format's old custom, which PuLP does not follow: it writes MI where it means that.
        freed = [] if self.remarked else np.flatnonzero(np.isnan(low) & (high < 0)).tolist()
        low[np.isnan(low)] = 0.0
        low[freed] = -np.inf
        for columns, noun, reading in (
            (unbounded, "integer column", "with no bounds: taken as 0 to infinity, where some take 0 to 1"),
            (freed, "column", "with only a negative upper bound: the lower is taken as -infinity, not 0"),
            (sorted(self.rebounded), "column", "with two values for one bound: the last is used"),
        ):
            if columns:
                shown = listing([names[j] for j in columns], 4)
                self.notes.append(f"{count(len(columns), noun)} ({shown}) {reading}")
        return low, high

    def _finish(self) -> Rows:
        m, n = len(self.rows), len(self.columns)
        if not n:
            raise InputError("there are no columns; check that the file is complete")
        A = sparse.csr_array((list(self.entries.values()), np.array(list(self.entries)).T), (m, n))
        kinds, rhs, span = np.array(self.kinds), self._side("RHS", m, 0.0), self._side("RANGES", m, np.nan)
        width = np.where(np.isnan(span), np.where(kinds == "E", 0.0, np.inf), np.abs(span))
        is_objective, names = np.arange(m) == self._objective(), np.array(list(self.rows), object)
        with np.errstate(invalid="ignore"):
            lower = np.where((kinds == "L") | ((kinds == "E") & (span < 0)), rhs - width, rhs)
            upper = np.where((kinds == "G") | ((kinds == "E") & (span > 0)), rhs + width, rhs)
        lower[(kinds == "N") | np.isnan(lower)], upper[(kinds == "N") | np.isnan(upper)] = -np.inf, np.inf
        if (wrong := (lower == np.inf) | (upper == -np.inf) | (is_objective & np.isinf(rhs))).any():
            raise InputError(f"the right-hand side of {names[wrong][0]} is infinite; give a number")
        kept, offset = np.flatnonzero(~is_objective), -float(rhs[is_objective].sum())
        numbers = is_objective.astype(float) @ A, A[kept], lower[kept], upper[kept], *self._limits()
        return Rows(*numbers, self._maximize(), offset, names[kept].tolist(), list(self.columns))


def _lines(data: bytes) -> list[str]:
    try:
        data = to_utf8(data, None, [])
    except InputError:  # only names and comments can be misspelt, and this code page keeps them distinct
        data = to_utf8(data, "latin-1", [])
    return [line.decode() for line in data.splitlines()]


def read_rows(path: Source, relax: bool) -> tuple[Rows, list[str]]:
    """The program, and notes on what another reader might take differently."""
    with naming(path):
        lines, errors = _lines(read_bytes(path)), []
        for split in str.split, _fixed:
            reader = _Reader(relax)
            try:
                return reader.read(lines, split), reader.notes
            except InputError as error:
                errors.append((reader.line, error))
        line, fault = max(errors, key=lambda found: found[0])  # the format that got further is the file's
        raise located(fault, f"line {line}") if line else InputError("it is empty; give an MPS file")


def read_mps(path: Source, *, relax: bool = False) -> LinearProgram:
    """The linear program of the MPS file at `path`, which may be gzipped. `relax` drops its integrality.

    An integer column with no bounds runs from 0 to infinity. A `UserWarning` tells of this and of each other
    choice on which readers differ, such as maximising for PuLP's comment `*SENSE:Maximize`.
    """
    rows, notes = read_rows(path, relax)
    for note in notes:
        warnings.warn(f"{name_of(path)}: {note}", stacklevel=2)
    return program_of(rows)
