"""Tells the demand and the items from a factory's tables in one workbook. Light, as every run imports it."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING

from fastdyn.core.wording import argument, either, listing
from fastdyn.tables.cells import vocabulary
from fastdyn.tables.formats.detect import open_grid
from fastdyn.tables.formats.grid import Grid
from fastdyn.tables.options import Options, Source

if TYPE_CHECKING:
    from fastdyn.tables.factory.structure.names import Kind

_CALLED = {
    "sheet": "demands?|forecasts?|bedarfe?|demande|demanda",
    "items_sheet": "items?|products?|materials?|parts|artikel|(item|material)master",
    "receipts_sheet": "(scheduled)?receipts|openorders",
    "costs_sheet": "costs",
}


def option_for(sheet: str) -> str | None:
    """That of the table, other than a factory's, for which a sheet is named."""
    key = vocabulary.key(sheet)
    return next((option for option, pattern in _CALLED.items() if re.fullmatch(pattern, key)), None)


class OtherSheet:
    """Opens a table that is not the factory's, such as the demand, from a workbook that may have both."""

    def __init__(self, options: Options, option: str, suits: Callable[[Grid], bool]) -> None:
        """`option` is the one that names its sheet."""
        self._options, self._option, self._suits = options, option, suits
        self._seen: dict[str, Kind | None] = {}

    def open(self, source: Source, options: Options, plans: bool = False) -> Grid:
        return open_grid(source, options, self._rank, self._option, plans, self._is_called)

    def _is_called(self, sheet: str) -> bool:
        return bool(self._options.factory_files) and option_for(sheet) == self._option

    def _rank(self, grid: Grid) -> int:
        from fastdyn.tables.factory.structure.sheets import kind_of

        kind = None if option_for(grid.sheet) else kind_of(grid)
        self._seen[grid.sheet] = kind
        # A name may rule a sheet out, but does not make it win over one that could be the table too.
        is_named_otherwise = option_for(grid.sheet) not in (None, self._option)
        return self._suits(grid) * (1 if kind else 2 if is_named_otherwise else 3)

    def unread(self, grid: Grid) -> list[str]:
        """A warning of the factory's tables in the same workbook that were not asked for."""
        if not grid.other_sheets:
            return []
        from fastdyn.tables.factory.structure.sheets import kind_named

        kinds = {sheet: self._seen.get(sheet) or kind_named(sheet) for sheet in grid.other_sheets}
        found = {
            sheet: kind.name
            for sheet, kind in kinds.items()
            if kind and kind.name not in self._options.factory_files
        }
        if not found:
            return []
        flags = " and ".join(argument(name, "FILE") for name in dict.fromkeys(found.values()))
        return [
            f"planned without the factory's sheet{'s' * (len(found) > 1)} {listing(list(found))}; "
            f"give this workbook as {flags} too" + either("", ", or give --all-sheets")
        ]
