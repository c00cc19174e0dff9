"""What the formats share."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._support import arrays
from .._support.arrays import Array
from .._support.warn import warn

PIECE_VALUES = 2**19
BYTES_ADVICE = (
    "To send any bytes, turn them into bits first, in Python: "
    'numpy.unpackbits(numpy.fromfile("FILE", "uint8")).tofile("bits.bin")'
)


class Request(NamedTuple):
    """What is wanted of a file. Those from `variable` to `transpose` are the user's options."""

    is_bits: bool
    block: tuple[int, ...] | None = None
    """The shape of one block, where the file holds whole ones."""
    variable: str | None = None
    datatype: str | None = None
    recording: str | None = None
    transpose: bool | None = None
    """None leaves the order as it is, with a warning where the other would fit too."""
    is_capture: bool = False
    """Whether it is one stream, which may end wherever its program was stopped."""


class Contents(NamedTuple):
    """The values of a file, which are read as `pieces` is walked."""

    shape: tuple[int, ...]
    """One axis for a stream."""
    pieces: Iterable[Array]
    """Flat arrays, in the order of the last axis first."""
    is_complex: bool = True
    channels: int | None = None
    """How many streams are interleaved, if the file says."""
    sample_rate: float | None = None
    is_live: bool = False
    """Then its length is not known, and an empty piece marks a pause."""


class Blocks(NamedTuple):
    """`total` blocks, as arrays `(some, *shape)`."""

    total: int
    batches: Iterable[Array]
    datatype: str | None = None
    """SigMF's name for the type in which to store them. For integers they lie within ±1."""
    sample_rate: float | None = None

    @property
    def is_real(self) -> bool:
        return (self.datatype or "c").lower().startswith("r")


class Format(NamedTuple):
    suffixes: tuple[str, ...]
    read: Callable[[Path, Request], Contents]
    write: Callable[[Path, Blocks, int, bool], None]
    """Takes blocks of a width, and whether they are bits."""
    options: tuple[str, ...]
    """The fields of a `Request` that it heeds."""
    holds_bits: bool = True
    holds_samples: bool = True
    files: Callable[[Path], list[Path]] = lambda path: [path]
    """All the files that a path stands for."""


def report_cut(request: Request, fault: str) -> None:
    """Blocks must be whole, but what a capture has so far is as good as any."""
    if not request.is_capture:
        raise ValueError(fault)
    warn(f"{fault}. All its whole samples are read")


def array_contents(path: Path, array: Array, request: Request) -> Contents:
    """For the formats that hold an array with axes."""
    arrays.numeric_array(array, str(path))
    if request.transpose:
        array = array.T
    elif request.transpose is None and request.block and array.shape == request.block * 2:
        warn_of_columns(path, *array.shape[-2:])
    if sum(size > 1 for size in array.shape) <= 1:
        array = array.reshape(-1)
    return Contents(array.shape, _pieces(array), array.dtype.kind == "c")


def warn_of_columns(path: Path, rows: int, columns: int) -> None:
    warn(
        f"{path} has {rows} rows of {columns} values, and is read row by row. If it has a block to "
        "a column, as MATLAB programs often do, give --transpose; if not, --no-transpose"
    )


def _pieces(array: Array) -> Iterator[Array]:
    """Slices come first, since flattening a Fortran-ordered array would copy all of it."""
    if array.ndim > 1 and array.size > len(array) * PIECE_VALUES:
        for row in array:
            yield from _pieces(row)
    elif array.size:
        step = PIECE_VALUES * len(array) // array.size
        for start in range(0, len(array), step):
            yield np.ravel(array[start : start + step])
