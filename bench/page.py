"""Putting a group's figures into docs/performance.md, which states them without their targets."""

import re
from collections.abc import Iterable
from pathlib import Path

from bench.measure import Row

PAGE = Path(__file__).parent.parent / "docs" / "performance.md"


def table(rows: Iterable[Row]) -> str:
    lines = [("case", "fastdyn", "peer", "result"), ("---",) * 4, *(row[:4] for row in rows)]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def with_table(page: str, group: str, rows: Iterable[Row]) -> str:
    """The page with a new first table under the group's heading."""
    section = re.search(rf"^#+ {re.escape(group)}\n(?:(?![#|]).*\n)*((?:\|.*\n)+)", page, re.MULTILINE)
    if not section:
        raise SystemExit(f"{PAGE.name} has no table under a heading {group}. Add one, and run this again.")
    return page[: section.start(1)] + table(rows) + page[section.end(1) :]
