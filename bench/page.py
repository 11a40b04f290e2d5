"""Putting a group's figures into docs/performance.md, which states them without their targets."""

import re
from collections.abc import Iterable
from pathlib import Path

from bench.measure import Row, line

PAGE = Path(__file__).parent.parent / "docs" / "performance.md"
_TITLES = "case", "fastdyn", "peer", "result", "our objective", "the peer's"


def table(rows: Iterable[Row]) -> str:
    """Without the columns that are empty."""
    columns = zip(_TITLES, *(row.untargeted() for row in rows), strict=True)
    kept = [(title, "---", *cells) for title, *cells in columns if any(cells)]
    return "".join(line(cells) + "\n" for cells in zip(*kept, strict=True))


def with_table(page: str, group: str, rows: Iterable[Row]) -> str:
    """The page with a new first table under the group's heading."""
    section = re.search(rf"^#+ {re.escape(group)}\n(?:(?![#|]).*\n)*((?:\|.*\n)+)", page, re.MULTILINE)
    if not section:
        raise SystemExit(f"{PAGE.name} has no table under a heading {group}. Add one, and run this again.")
    return page[: section.start(1)] + table(rows) + page[section.end(1) :]
