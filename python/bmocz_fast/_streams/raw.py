"""Raw files: a byte to a bit, or interleaved I and Q with no header."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from .._support import files
from .._support.arrays import Array
from .format import BYTES_ADVICE, PIECE_VALUES, Blocks, Contents, Format, Request, report_cut

# Suffixes that name a type. All others mean complex64.
_TYPED = {
    ".cf64": "cf64_le",
    ".fc64": "cf64_le",
    ".ci16": "ci16_le",
    ".cs16": "ci16_le",
    ".sc16": "ci16_le",
    ".ci8": "ci8",
    ".cs8": "ci8",
    ".cu8": "cu8",
    ".complex16u": "cu8",
    ".complex16s": "ci8",
    ".complex32s": "ci16_le",
}
_PLAIN = ("", ".bin", ".c64", ".cf32", ".cfile", ".complex", ".dat", ".fc32", ".iq", ".raw", ".u8")
_SIGNATURES = {
    b"\x93NUMPY": "a .npy",
    b"MATLAB ": "a .mat",
    b"\x89PNG\r\n": "a PNG",
    b"\x89HDF\r\n": "an HDF5",
    b"RIFF": "a WAV",
    b"PK\x03\x04": "a ZIP",
    b"\x1f\x8b\x08\x00": "a gzip",
    b"\x1f\x8b\x08\x08": "a gzip",
}
_ADVICE = (
    "raw files are read as little-endian complex64, unless --datatype gives another of SigMF's "
    "types, such as ci16_le, cu8 or cf64_le"
)
_LOOK_BYTES = 2**16
# Other types, read as floats, have random exponents. A signal's stay within 2^±30 or so.
_MAX_OCTAVES = 72


class SampleType(NamedTuple):
    """One of SigMF's types."""

    name: str
    part: np.dtype[Any]
    is_complex: bool
    zero: float

    @classmethod
    def parse(cls, name: str, is_raw: bool = False) -> "SampleType":
        """Raw unsigned bytes come from an RTL-SDR, whose zero lies between two steps."""
        found = re.fullmatch(
            r"([cr])(?:([iu]8)(?:_[lb]e)?|(f32|f64|[iu]16|[iu]32)_([lb])e)", name.lower()
        )
        if not found:
            raise ValueError(
                f"{name!r} is none of SigMF's types, such as cf32_le, cf64_be, ci16_le or cu8"
            )
        number, order = found[2] or found[3], ">" if found[4] == "b" else "<"
        part = np.dtype(f"{order}{number[0]}{int(number[1:]) // 8}")
        middle = 2 ** (8 * part.itemsize - 1) * (part.kind == "u")
        return cls(name, part, found[1] == "c", 127.5 if is_raw and number == "u8" else middle)

    @property
    def size(self) -> int:
        return self.part.itemsize * (2 if self.is_complex else 1)

    def decode(self, data: bytes) -> Array:
        """Integers are scaled to lie within ±1."""
        values: Array = np.frombuffer(data, self.part).astype(np.promote_types(self.part, "f4"))
        if self.part.kind != "f":
            values -= self.zero
            values /= 2 ** (8 * self.part.itemsize - 1)
        return values.view(np.promote_types(values.dtype, "c8")) if self.is_complex else values

    def encode(self, values: Array) -> bytes:
        parts = (
            np.ascontiguousarray(values, complex).view(float) if self.is_complex else values.real
        )
        if self.part.kind != "f":
            limits, half = np.iinfo(self.part), 2 ** (8 * self.part.itemsize - 1)
            parts = np.round(parts * half + self.zero).clip(limits.min, limits.max)
        return bytes(parts.astype(self.part).tobytes())

    def stream(self, pieces: Iterable[bytes]) -> Iterator[Array]:
        """The whole values in pieces of any size. Only an empty piece gives an empty array."""
        rest = b""
        for piece in pieces:
            data = rest + piece
            whole = len(data) - len(data) % self.size
            if whole or not piece:
                yield self.decode(data[:whole])
            rest = data[whole:]

    def values_in(self, source: object, size: int, request: Request, advice: str = "") -> int:
        if size % self.size:
            fault = f"{source} is cut short or is not {self.name}: it ends within a value"
            report_cut(request, fault + advice * (not request.is_capture))
        return size // self.size


def read_pieces(
    open_file: Callable[[], AbstractContextManager[IO[bytes]]], source: object, size: int
) -> Iterator[bytes]:
    """The first `size` bytes."""
    with open_file() as file:
        for start in range(0, size, 8 * PIECE_VALUES):
            wanted = min(8 * PIECE_VALUES, size - start)
            if len(piece := file.read(wanted)) < wanted:
                raise ValueError(f"{source} is cut short")
            yield piece


def _is_text(head: bytes) -> bool:
    """Also in UTF-16, and with a few letters beyond ASCII."""
    letters = head[::2] if head.startswith(b"\xff\xfe") else head.removeprefix(b"\xef\xbb\xbf")
    others = re.sub(rb"[ -~\t\r\n]", b"", letters.removeprefix(b"\xff"))
    return len(letters) > 3 and len(others) <= len(letters) // 50 and b"\0" not in others


def _is_complex64(data: bytes) -> bool:
    parts = np.frombuffer(data[: len(data) // 8 * 8], "<u4").reshape(-1, 2) & 0x7FFF_FFFF
    exponents = parts.max(axis=1)[parts.any(axis=1)] >> 23
    if exponents.size < 4:
        return True
    low, high = np.quantile(exponents, [0.15, 0.85], method="nearest")
    # An exponent of 0 marks a subnormal number, and 255 infinity or NaN.
    return bool(low > 0 and high < 255 and high - low <= _MAX_OCTAVES)


def _look(path: Path, size: int) -> list[bytes]:
    """The start of the file and some later stretches, since a recording may begin in silence."""
    with path.open("rb") as file:
        looks = []
        for start in range(0, max(size, 1), max(size // 64 * 16, _LOOK_BYTES)):
            file.seek(start)
            looks.append(file.read(_LOOK_BYTES))
    return looks


def _refuse_signatures(path: Path, head: bytes) -> None:
    for signature, name in _SIGNATURES.items():
        if head.startswith(signature):
            raise ValueError(f"{path} is {name} file, not raw values")


def sample_type(path: Path, request: Request, looks: list[bytes]) -> SampleType:
    """`looks` are some of its bytes, and begin with its first."""
    _refuse_signatures(path, looks[0])
    given = request.datatype or type_of(path)
    if not given and _is_text(looks[0]):
        raise ValueError(f"{path} is text, which holds no samples that can be read: {_ADVICE}")
    if not given and not _is_complex64(b"".join(looks)):
        raise ValueError(f"{path} does not hold a signal in complex64: {_ADVICE}")
    return SampleType.parse(given or "cf32_le", is_raw=True)


def _check_bits(path: Path, head: bytes) -> None:
    _refuse_signatures(path, head)
    if _is_text(head) and re.search(rb"(?m)^[\xef\xbb\xbf\xff\xfe\0 \t]*[01][\0 -9;\t\r]*$", head):
        raise ValueError(f"{path} is text, but raw bits are a byte each: name it .txt")
    if place := re.search(rb"[^\0\1]", head):
        raise ValueError(
            f"{path} has the byte {place[0][0]} at {place.start()}, but raw bits are a byte each, "
            f"0 or 1. {BYTES_ADVICE}"
        )


def read(path: Path, request: Request) -> Contents:
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} is not a regular file, so its length cannot be checked")
    size = path.stat().st_size
    looks, pieces = _look(path, size), read_pieces(lambda: path.open("rb"), path, size)
    if request.is_bits:
        _check_bits(path, looks[0])
        return Contents((size,), (np.frombuffer(piece, np.uint8) for piece in pieces), False)
    kind, is_given = sample_type(path, request, looks), request.datatype or type_of(path)
    count = kind.values_in(path, size, request, "" if is_given else f"; {_ADVICE}")
    return Contents((count,), kind.stream(pieces), kind.is_complex)


def type_of(path: Path) -> str | None:
    """The type that a suffix names."""
    return _TYPED.get(path.suffix.lower())


def write(path: Path, blocks: Blocks, width: int, is_bits: bool) -> None:
    kind = SampleType.parse(blocks.datatype or type_of(path) or "cf32_le", is_raw=True)
    if kind.part.kind != "f" and not blocks.datatype:
        raise ValueError(
            f"{path} would hold integers, which only transmit scales for: write .cf32 or .cf64"
        )
    with files.replacing(path) as file:
        for batch in blocks.batches:
            file.write(batch.astype("u1").tobytes() if is_bits else kind.encode(batch))


FORMAT = Format((*_PLAIN, *_TYPED), read, write, ("datatype",))
