"""Bits as text: 0s and 1s, as people type them and as programs print them."""

import io
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .._support import files
from .._support.warn import warn
from .format import BYTES_ADVICE, Blocks, Contents, Format, Request, array_contents, warn_of_columns

# What we write between the bits of a table.
_TABLES = {".csv": ",", ".tsv": "\t"}
_SEPARATORS = r"""\s;|"'\[\]"""
_EXPONENT = r"(?:[eE][-+]?0+)?"
# One bit as a number, such as savetxt's 1.000e+00, or as a truth value.
_NUMBER = re.compile(rf"(\+?1|[-+]?0)(?:\.0*)?{_EXPONENT}|(true|false)", re.IGNORECASE)
# A spreadsheet's error, such as #N/A or #DIV/0!, stands for a lost bit and is no comment.
_COMMENT = re.compile(r"(?:%|#(?!N/A|[A-Z/0]+[!?])).*")
# A comma that cannot be a decimal mark.
_BETWEEN_NUMBERS = re.compile(r'","|,\s')
_WITH_COMMA = re.compile(rf"[01](?:,(0+){_EXPONENT})?")


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Without the comments of NumPy, Octave and MATLAB, and Excel's note of its separator."""
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        line = (_COMMENT.sub("", line) if "#" in line or "%" in line else line).strip()
        if line and not (number == 1 and line.startswith("sep=")):
            yield number, line


def _has_decimal_commas(path: Path, text: str) -> bool:
    """Whether every comma could be a decimal mark, as in 1,00, and none separates bits."""
    if "," not in text:
        return False
    zeros, is_separated = 0, False
    for _, line in _lines(text):
        words = re.findall(f"[^{_SEPARATORS}]+", _BETWEEN_NUMBERS.sub(" ", line))
        found = [match for word in words if (match := _WITH_COMMA.fullmatch(word))]
        if len(found) < len(words):
            return False
        zeros = max([zeros, *(len(match[1] or "") for match in found)])
        is_separated |= len(words) > 1
    if zeros == 1 and not is_separated:
        warn(f"{path} is read as two bits to a line. If 1,0 is one bit, write it as 1")
    return zeros > 1 or (zeros == 1 and is_separated)


def _bits(line: str, has_decimal_commas: bool) -> str:
    if not line.strip("01"):
        return line
    if has_decimal_commas:
        line = _BETWEEN_NUMBERS.sub(" ", line).replace(",", ".")
    bits = []
    for word in re.findall(f"[^{_SEPARATORS},]+", line):
        if not word.strip("01"):
            bits.append(word)
        elif found := _NUMBER.fullmatch(word):
            bits.append(found[1][-1] if found[1] else str(int(word.lower() == "true")))
        else:
            stray = word.strip("01")[0]
            raise ValueError(f"{stray!r} is not a bit, in {word[:30]!r}")
    return "".join(bits)


def read(path: Path, request: Request) -> Contents:
    text = files.read_text(path, "text file of bits", sys.maxsize)
    has_decimal_commas = _has_decimal_commas(path, text)
    digits = bytearray()
    # For each length of line, the first that has it.
    lengths: dict[int, int] = {}
    for number, line in _lines(text):
        try:
            bits = _bits(line, has_decimal_commas)
        except ValueError as error:
            advice = "" if digits else f". {BYTES_ADVICE}"
            raise ValueError(f"{path}, line {number}: {error}{advice}") from None
        digits += bits.encode()
        if bits:
            lengths.setdefault(len(bits), number)
    array, longest = np.frombuffer(digits, np.uint8) & 1, max(lengths, default=1)
    if request.transpose or not request.block:
        if len(lengths) > 1:
            wanted = "transposed" if request.transpose else "read as a matrix"
            raise ValueError(f"{path} cannot be {wanted}: its lines differ in length")
        return array_contents(path, array.reshape(-1, longest), request)
    # One bit to a line is a stream. Longer lines must hold whole blocks.
    if longest > 1 and request.block:
        width = request.block[-1]
        has_columns = len(lengths) == 1 and array.size == width * longest
        for length, number in lengths.items():
            if length % width:
                raise ValueError(
                    f"{path}, line {number}: {length} bits are not whole blocks of {width}"
                    + "; for a block to a column, give --transpose" * has_columns
                )
        if has_columns and request.transpose is None:
            warn_of_columns(path, width, longest)
    return array_contents(path, array, request)


def write(path: Path, blocks: Blocks, width: int, is_bits: bool) -> None:
    separator = _TABLES.get(path.suffix.lower(), "")
    step = 1 + len(separator)
    with files.replacing(path) as file:
        for batch in blocks.batches:
            lines = np.full(
                (len(batch), step * width + (not separator)), ord(separator or "0"), "u1"
            )
            lines[:, : step * width : step], lines[:, -1] = batch + ord("0"), ord("\n")
            file.write(lines.tobytes())


FORMAT = Format((".txt", *_TABLES), read, write, ("transpose",), holds_samples=False)
