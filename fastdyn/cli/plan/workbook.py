"""`--all-sheets`: the demand's workbook stands for every table that it has a sheet for."""

import argparse
import os

from fastdyn.core.errors import InputError
from fastdyn.core.wording import flag_of, listing
from fastdyn.tables.formats.detect import naming, open_grid
from fastdyn.tables.options import FACTORY_TABLES, Options

_OPTIONS = "sheet", *(f"{table}_sheet" for table in ("items", "costs", "receipts", *FACTORY_TABLES))


def assign_sheets(args: argparse.Namespace) -> list[str]:
    """Sets the flags that were not given. Returns a warning if a sheet is left out."""
    from fastdyn.tables.factory.contents import tables_by_sheet

    if not os.path.isfile(os.path.expanduser(args.file)):
        raise InputError(f"--all-sheets reads a workbook, and {args.file} is no file; check the path")
    with naming(args.file):
        tables = tables_by_sheet(args.file, Options(decimal=args.decimal))
    if not tables:
        raise InputError(f"{args.file} is not a workbook, so it has no sheets; leave out --all-sheets")
    given = [option for option in _OPTIONS if getattr(args, option) is not None]
    chosen = {_sheet_called(args, option) for option in given if _is_here(args, option)}
    free = {sheet: option for sheet, option in tables.items() if sheet not in chosen}
    for option in _OPTIONS:
        fitting = [sheet for sheet, own in free.items() if own == option]
        if option in given or not _is_here(args, option):
            fitting = []
        elif option == "sheet" and not fitting:
            fitting = [sheet for sheet, own in free.items() if own is None]
        if len(fitting) > 1:
            raise InputError(
                f"{args.file}: the sheets {listing(fitting)} could each be the "
                f"{_table(option).replace('file', 'demand')}; give {flag_of(option)} NAME"
            )
        if fitting:
            setattr(args, option, fitting[0])
            del free[fitting[0]]
        if getattr(args, option) is not None and getattr(args, _table(option)) is None:
            setattr(args, _table(option), args.file)
    if not free:
        return []
    left = f"sheet{'s' * (len(free) > 1)} {listing(list(free))}"
    return [f"left out the {left}; a flag such as --items-sheet NAME uses one"]


def _table(option: str) -> str:
    return "file" if option == "sheet" else option.removesuffix("_sheet")


def _is_here(args: argparse.Namespace, option: str) -> bool:
    """Whether the table is not to come from another file."""
    return getattr(args, _table(option)) in (None, args.file)


def _sheet_called(args: argparse.Namespace, option: str) -> str:
    """A sheet may be given in other letters, or by its number."""
    with naming(args.file):
        return open_grid(args.file, Options(sheet=getattr(args, option)), sheet_option=option).sheet
