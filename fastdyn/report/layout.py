"""Figures as text, and the table that a summary is."""

from collections.abc import Sequence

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
