"""The format of an output file, from its extension."""

import os
from collections.abc import Sequence

from fastdyn.core.errors import InputError

PICTURES = (".png", ".svg", ".pdf")
KINDS = (".csv", ".tsv", ".xlsx", ".parquet", ".json")


def extension(path: str) -> str:
    return os.path.splitext(path)[1].lower()


def kind_of(flag: str, path: str, kinds: Sequence[str] = KINDS, advice: str = "") -> str:
    if (kind := extension(path)) not in kinds:
        raise InputError(
            f"{flag} {path}: the extension tells the format; use one of {', '.join(kinds)}{advice}"
        )
    return kind
