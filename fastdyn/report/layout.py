"""Figures as text, and the table that a summary is."""

from collections.abc import Mapping, Sequence

import numpy as np

from fastdyn.core.checks import Floats
from fastdyn.core.result import Result

Row = tuple[str, str, str]  # a name, its figure, and a remark


def money(value: float) -> str:
    return f"{value:,.2f}" if value == 0 or 0.1 <= abs(value) < 1e15 else f"{value:.4g}"


def amount(value: float) -> str:
    return money(value).removesuffix(".00")


def percent(share: float) -> str:
    return f"{share:.1%}" if share == 0 or abs(share) >= 0.01 else f"{100 * share:.2g}%"


def headline(result: Result) -> str:
    objective = "" if result.objective is None else f", objective {result.objective:,.8g}"
    return f"{result.status.replace('_', ' ').capitalize()}{objective}"


def aligned(rows: Sequence[Row]) -> str:
    left, right = (max(len(row[at]) for row in rows) for at in (0, 1))
    return "\n".join(f"{name:<{left}}  {figure:>{right}}  {remark}".rstrip() for name, figure, remark in rows)


def excerpt(columns: Mapping[str, Floats], rows: int = 13) -> str:
    """A short table: rows at about even distances in the first column, which rises."""
    first = next(iter(columns.values()))
    wanted = np.linspace(first[0], first[-1], rows) - 1e-9 * (first[-1] - first[0])
    at = np.unique(np.searchsorted(first, wanted)) if len(first) > rows else np.arange(len(first))
    cells = [[name, *(f"{value:.6g}" for value in _tidy(values)[at])] for name, values in columns.items()]
    widths = [max(map(len, column)) for column in cells]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in zip(*cells, strict=True))


def _tidy(values: Floats) -> Floats:
    """Without the traces that a solver leaves in place of zeros."""
    return np.where(abs(values) < 1e-8 * abs(values).max(), 0.0, values)
