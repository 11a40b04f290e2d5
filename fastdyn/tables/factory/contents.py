"""Which table each sheet of a workbook holds, by its name or, for a factory's tables, by its columns."""

from fastdyn.tables.factory.other_sheets import option_for
from fastdyn.tables.factory.structure.sheets import kind_of
from fastdyn.tables.formats.detect import open_grid
from fastdyn.tables.formats.grid import Grid
from fastdyn.tables.options import Options, Source


def tables_by_sheet(source: Source, options: Options) -> dict[str, str | None]:
    """For each sheet that is shown and filled, the option that would name it. Empty for no workbook."""
    found: dict[str, str | None] = {}

    def note(grid: Grid) -> int:
        option = option_for(grid.sheet)
        kind = None if option else kind_of(grid)
        found[grid.sheet] = f"{kind.name}_sheet" if kind else option
        return len(found)  # no tie, so that every sheet is seen and none is refused

    last = open_grid(source, options, note)
    return found or ({last.sheet: "sheet"} if last.sheet else {})
