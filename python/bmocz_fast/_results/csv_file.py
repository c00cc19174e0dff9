"""A result as CSV.

Spreadsheets round numbers and respell them, but leave text alone. So the number columns are
for people, and what is read back is JSON in text cells: `point` in each row, and `details`
in the first.
"""

import csv
import io
import json
import math
import re
from typing import Any

from .._support import files
from . import table
from .record import VERSIONS, Record

# Excel cuts a cell off at 32,767 characters.
_CELL_SIZE = 30_000
_CHECKED = ("ebn0_db", "blocks", "bit_errors", "block_errors")


def as_text(text: str) -> str:
    """A leading apostrophe stops a spreadsheet from running the cell as a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def encoded(text: str) -> bytes:
    """Excel takes a file for UTF-8 only after a byte-order mark."""
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def write(record: Record, path: files.PathLike) -> None:
    document = record.to_json()
    points, details = document.pop("points"), json.dumps(document)
    # Each piece starts with a mark that no spreadsheet interprets, and ends with one so that
    # no trimming of spaces can harm it.
    pieces = [
        f"<{details[start : start + _CELL_SIZE]}>" for start in range(0, len(details), _CELL_SIZE)
    ]
    columns = {name: values.tolist() for name, values in table.columns(record).items()}
    label = as_text(table.printable(record.label or "")[:_CELL_SIZE])
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(
        [*columns, "label", "point", *(f"details_{index + 1}" for index in range(len(pieces)))]
    )
    for index, point in enumerate(points):
        exact = json.dumps(point | {"row": index + 1, "rows": len(points)})
        numbers = [
            "" if math.isnan(values[index]) else values[index] for values in columns.values()
        ]
        writer.writerow([*numbers, label, exact, *([""] * len(pieces) if index else pieces)])
    files.write_readable(path, encoded(text.getvalue()))


def _rows(text: str, source: object) -> list[dict[str, str]]:
    """The rows below the header, wherever that is and whatever separates its cells."""
    lines = io.StringIO(text, newline="").readlines()
    start = next((index for index, line in enumerate(lines) if "details_1" in line.lower()), None)
    if start is None:
        raise ValueError(f"{source} is not a bmocz_fast result: it has no column details_1")
    reader = csv.reader(
        lines[start:], delimiter=max(",;\t|", key=lines[start].count), skipinitialspace=True
    )
    # A point of many merged seeds passes the parser's own limit, which is one for all its users.
    limit = csv.field_size_limit(files.MAX_TEXT_BYTES)
    try:
        names = [name.strip().lower() for name in next(reader)]
        rows = [dict(zip(names, map(str.strip, row), strict=False)) for row in reader]
    except csv.Error as error:
        raise ValueError(f"{source} is damaged: {error}") from None
    finally:
        csv.field_size_limit(limit)
    return [row for row in rows if row.get("point") or re.search(r"\d", row.get("blocks", ""))]


def _shows(cell: str, exact: float) -> bool:
    """Whether a cell could be this number, rounded and in any locale's spelling."""
    plain = re.sub(r"[\s'’\ufffd]", "", cell).replace("\N{MINUS SIGN}", "-")
    for thousands, decimal in (",.", ".,"):
        try:
            shown = float(plain.replace(thousands, "").replace(decimal, "."))
        except ValueError:
            continue
        if math.isclose(shown, exact, rel_tol=5e-3, abs_tol=5e-3):
            return True
    return False


def _point(row: dict[str, str], number: int) -> dict[str, Any]:
    try:
        return dict(json.loads(row["point"]))
    except (ValueError, TypeError, RecursionError):
        cell = row["point"][:40]
        raise ValueError(
            f"row {number} has {cell!r} in the column point, not what was saved"
        ) from None


def read(text: str, source: object) -> Record:
    rows = _rows(text, source)
    first = next((row for row in rows if row.get("details_1")), {})
    pieces = (first.get(f"details_{index + 1}", "") for index in range(len(first)))
    document = files.parse_document(
        "".join(piece[1:-1] for piece in pieces), source, {"result": VERSIONS["result"]}
    )
    with files.interpreting(source):
        points: list[dict[str, Any]] = [_point(row, number) for number, row in enumerate(rows, 1)]
        for row, point in zip(rows, points, strict=True):
            for name in filter(row.__contains__, _CHECKED):
                if not _shows(row[name], float(point[name])):
                    raise ValueError(
                        f"row {point['row']} shows {name} = {row[name]!r}, but recorded "
                        f"{point[name]}"
                    )
        points.sort(key=lambda point: point["row"])
        if [point["row"] for point in points] != list(
            range(1, min(points[0]["rows"], len(points) + 1) + 1)
        ):
            raise ValueError(
                f"rows are missing or repeated: {points[0]['rows']} were saved, and "
                f"{len(points)} are here"
            )
    return Record.from_json(document | {"points": points}, source)
