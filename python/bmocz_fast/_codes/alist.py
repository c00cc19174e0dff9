"""MacKay's alist files, which list where a parity-check matrix has its ones.

They hold n and m, the largest weights of a column and a row, the weight of every column and row,
and then the places of each column's ones and of each row's, counted from 1. Zeros may pad those.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from .._support import files

MAX_SIZE = 2**16
_MAX_BYTES = 2**26
_SEPARATORS = re.compile(r"[\s,;]+")
_START = re.compile(r"(?:\s*[#%].*\n)*\s*(?:[2-9]|[1-9]\d+)[ \t,;]+\d+[ \t\r,;]*(?:[#%\n]|$)")


def is_alist(path: Path) -> bool:
    """By its name, or by a first line that no file of bits has."""
    with path.open("rb") as file:
        start = file.read(4096).decode("ascii", "ignore").replace("\0", "")
    return path.suffix.lower() == ".alist" or bool(_START.match(start))


class _Numbers:
    """Those of a file, one after another. Its errors name the line of the last."""

    def __init__(self, path: files.PathLike) -> None:
        self._path, self.line = path, 1
        self._rest = self._split(files.read_text(path, "parity-check matrix", _MAX_BYTES))

    def _split(self, text: str) -> Iterator[int]:
        for number, line in enumerate(text.splitlines(), 1):
            for word in filter(None, _SEPARATORS.split(re.split("[#%\x1a]", line)[0])):
                self.line = number
                if not (word.isascii() and word.isdigit() and len(word) < 19):
                    raise self.fault(f"{word[:20]!r} is not a whole number")
                yield int(word)

    def fault(self, cause: str) -> ValueError:
        return ValueError(f"{self._path}, line {self.line}: {cause}")

    def take(self, name: str, most: int, *, is_padded: bool = False) -> int:
        value = next(filter(None, self._rest) if is_padded else self._rest, None)
        if value is None:
            raise self.fault(f"the alist file is cut short, before {name}")
        if value > most:
            raise self.fault(f"{name} is {value}, but may be at most {most}")
        return value

    def places(self, name: str, weight: int, most: int) -> set[int]:
        found = {self.take(f"a place in {name}", most, is_padded=True) - 1 for _ in range(weight)}
        if len(found) < weight:
            raise self.fault(
                f"{name} lists a place twice, or has fewer than its weight of {weight}; "
                "places count from 1"
            )
        return found

    def require_end(self) -> None:
        if any(self._rest):
            raise self.fault("there are more numbers than the weights say")


def read_alist(path: files.PathLike) -> tuple[int, list[list[int]]]:
    """n, and the places of each check's ones, counted from 0."""
    numbers = _Numbers(path)
    length, count = (numbers.take(name, MAX_SIZE) for name in ("n", "the number of checks"))
    # Files do not always agree with their largest weights, which nothing needs.
    numbers.take("the largest weight of a column", MAX_SIZE)
    numbers.take("the largest weight of a row", MAX_SIZE)
    columns = [numbers.take(f"the weight of column {it + 1}", count) for it in range(length)]
    weights = [numbers.take(f"the weight of row {it + 1}", length) for it in range(count)]
    if sum(columns) != sum(weights):
        raise numbers.fault(
            f"the columns' weights add up to {sum(columns)}, but the rows' to {sum(weights)}"
        )
    rows: list[list[int]] = [[] for _ in range(count)]
    for column, weight in enumerate(columns):
        for row in numbers.places(f"column {column + 1}", weight, count):
            rows[row].append(column)
    for row, weight in enumerate(weights):
        if differing := numbers.places(f"row {row + 1}", weight, length) ^ set(rows[row]):
            raise numbers.fault(
                f"row {row + 1} and column {min(differing) + 1} disagree on whether they share a 1"
            )
    numbers.require_end()
    return length, rows
