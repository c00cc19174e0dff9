"""Plain tables for other programs. They are not read back."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from .._support import files
from . import csv_file, table

SUFFIXES = (".csv", ".dat")


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return csv_file.as_text(table.printable(value))
    return "" if isinstance(value, float) and math.isnan(value) else value


def _words(values: Sequence[Any]) -> list[str]:
    """Neither pgfplots nor gnuplot reads the other's quotes, so text becomes one word. It loses
    what they would take for a comment or a command, and values that differ still do."""
    found: dict[str, str] = {}
    for text in dict.fromkeys(value for value in values if isinstance(value, str)):
        word = re.sub(r"""[\s#%"'`\\{}$&^~]+""", "_", table.printable(text)) or "_"
        while word in found.values():
            word += "_"
        found[text] = word
    return [found[value] if isinstance(value, str) else str(value) for value in values]


def require_path(path: files.PathLike) -> str:
    """Its suffix."""
    if (suffix := files.as_path(path).suffix.lower()) not in SUFFIXES:
        raise ValueError(f"a table is exported as .csv or .dat, not as {path}")
    return suffix


def write(columns: Mapping[str, Sequence[Any]], path: files.PathLike) -> None:
    text, is_csv = io.StringIO(), require_path(path) == ".csv"
    if is_csv:
        rows = [columns, *zip(*columns.values(), strict=True)]
        csv.writer(text).writerows(map(_csv_cell, row) for row in rows)
    else:
        cells = [_words(list(columns)), *zip(*map(_words, columns.values()), strict=True)]
        text.writelines(" ".join(row) + "\n" for row in cells)
    with files.replacing(files.as_path(path)) as file:
        file.write(csv_file.encoded(text.getvalue()) if is_csv else text.getvalue().encode())
