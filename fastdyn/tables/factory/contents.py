"""Which table each sheet of a workbook holds, by its name or else by its columns."""

from fastdyn.tables.cells import item_names
from fastdyn.tables.factory.other_sheets import option_for
from fastdyn.tables.factory.structure.sheets import kind_of
from fastdyn.tables.formats.detect import open_grid
from fastdyn.tables.formats.grid import Grid
from fastdyn.tables.options import Options, Source

_TOP_ROWS = 12  # in which the header must be


def _is_mostly_fields(grid: Grid) -> bool:
    """The demand may have costs too, but then among more columns of periods."""
    rows = [[cell for cell in row if cell] for row in grid.sample[:_TOP_ROWS]]
    return any(
        len(row) > 1 and 2 * sum(bool(item_names.field_of(cell)) for cell in row) >= len(row) for row in rows
    )


def tables_by_sheet(source: Source, options: Options) -> dict[str, str | None]:
    """For each sheet that is shown and filled, the option that would name it. Empty for no workbook."""
    found: dict[str, str | None] = {}
    like_items = []

    def note(grid: Grid) -> int:
        option = option_for(grid.sheet)
        kind = None if option else kind_of(grid)
        found[grid.sheet] = f"{kind.name}_sheet" if kind else option
        if found[grid.sheet] is None and _is_mostly_fields(grid):
            like_items.append(grid.sheet)
        return len(found)  # no tie, so that every sheet is seen and none is refused

    last = open_grid(source, options, note)
    if "items_sheet" not in found.values():
        found |= dict.fromkeys(like_items, "items_sheet")
    return found or ({last.sheet: "sheet"} if last.sheet else {})
