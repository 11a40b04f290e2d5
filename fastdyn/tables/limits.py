"""Limits on size, checked before the memory is taken. docs/files.md lists them."""

from fastdyn.core.errors import InputError

FILE_BYTES = 4 * 2**30
WORKBOOK_BYTES = 2**30  # once unpacked
SHEET_CELLS = 50_000_000
CELLS = 500_000_000
COLUMNS = 200_000
PERIODS = 10_000_000


def check(size: int, limit: int, what: str, remedy: str = "split it into smaller files") -> None:
    if size > limit:
        raise InputError(f"too large: {size:,} {what}, and the limit is {limit:,}; {remedy}")
