"""The formats by suffix, and files as streams of values or of whole blocks."""

import math
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from .._support import arrays
from .._support.arrays import Array
from .._support.warn import warn
from . import mat, npy, pipe, raw, sigmf, text, wav
from .format import BYTES_ADVICE, PIECE_VALUES, Blocks, Contents, Format, Request

_FORMATS = (raw.FORMAT, npy.FORMAT, mat.FORMAT, text.FORMAT, sigmf.FORMAT, wav.FORMAT)
_OPTIONS = ("variable", "datatype", "recording", "transpose")


def format_of(path: Path, is_bits: bool, datatype: str | None = None) -> Format:
    """With a `datatype`, a file of any unknown suffix is raw."""
    fitting = [kind for kind in _FORMATS if (kind.holds_bits if is_bits else kind.holds_samples)]
    by_suffix = {suffix: kind for kind in fitting for suffix in kind.suffixes}
    for suffix in ("".join(path.suffixes[-2:]).lower(), path.suffix.lower()):
        if suffix in by_suffix:
            return by_suffix[suffix]
    if datatype:
        return raw.FORMAT
    raise ValueError(
        f"{path} has no suffix for {'bits' if is_bits else 'samples'}: use "
        f"{', '.join(filter(None, by_suffix))}"
        + (f". {BYTES_ADVICE}" if is_bits else ", or give --datatype for raw values")
    )


def read_contents(path: Path, request: Request) -> Contents:
    kind = format_of(path, request.is_bits, request.datatype)
    for option in _OPTIONS:
        if getattr(request, option) and option not in kind.options:
            raise ValueError(f"--{option} does not apply to a file such as {path}")
    is_live = request.is_capture and kind is raw.FORMAT and pipe.is_pipe(path)
    return (pipe.read if is_live else kind.read)(path, request)


def _check_real(path: Path, contents: Contents, block: tuple[int, ...]) -> None:
    """MATLAB stores a codeword whose zeros are symmetric as real, so some real files are right."""
    advice = (
        "samples must be complex: save I + 1j*Q, or save I and Q interleaved in a raw file and "
        "give --datatype, such as ci16_le"
    )
    outer = contents.shape[: -len(block)]
    is_paired = contents.shape[-1] == 2 or (len(outer) > 1 and 2 in outer)
    if is_paired or contents.channels:
        raise ValueError(f"{path} holds real numbers, in the shape {contents.shape}, but {advice}")
    warn(f"{path} holds real numbers, and is decoded with Q = 0. As a rule, {advice}")


def _regroup(pieces: Iterable[Array], size: int) -> Iterator[Array]:
    """The same values, `size` at a time."""
    waiting: list[Array] = []
    for piece in pieces:
        waiting.append(piece)
        if sum(map(len, waiting)) >= size:
            values = np.concatenate(waiting) if len(waiting) > 1 else piece
            whole = len(values) // size * size
            yield from values[:whole].reshape(-1, size)
            waiting = [values[whole:]] if whole < len(values) else []
    if sum(map(len, waiting)):
        yield np.concatenate(waiting)


def read_blocks(path: Path, request: Request) -> Blocks:
    contents, block = read_contents(path, request), request.block
    assert block is not None
    size, width = math.prod(contents.shape), math.prod(block)
    if not request.is_bits and not contents.is_complex:
        _check_real(path, contents, block)
    if contents.channels not in (None, math.prod(block[:-1])):
        channels = contents.channels
        raise ValueError(f"{path} has {channels} channels: give --antennas {channels}")
    if len(contents.shape) > 1 and contents.shape[-len(block) :] != block:
        wanted = " by ".join(map(str, block))
        error = arrays.shape_error(str(path), contents.shape, wanted, lambda _: False)
        if contents.shape[::-1][-len(block) :] == block:
            raise ValueError(f"{error}; {'leave out' if request.transpose else 'give'} --transpose")
        raise error
    if not size or size % width:
        raise ValueError(
            f"{path} holds {size} values, which is not a whole number of blocks of {width}: "
            "it is empty or cut short, or its blocks have another length"
        )

    def arrange(values: Array) -> Array:
        if contents.channels:
            values = values.reshape(-1, block[-1], contents.channels).swapaxes(1, 2)
        return values.reshape(-1, *block)

    batches = _regroup(contents.pieces, max(1, PIECE_VALUES // width) * width)
    return Blocks(size // width, map(arrange, batches))


def write_blocks(path: Path, blocks: Blocks, width: int, is_bits: bool) -> None:
    format_of(path, is_bits, blocks.datatype).write(path, blocks, width, is_bits)


def convert(source: Path, blocks: Blocks, function: Callable[[Array], Array]) -> Blocks:
    """Applies a function to each batch. Its errors say where in the file they arose."""

    def batches() -> Iterator[Array]:
        done = 0
        for batch in blocks.batches:
            try:
                yield function(batch)
            except ValueError as error:
                raise ValueError(
                    f"{source}{f', counting from block {done}' if done else ''}: {error}"
                ) from None
            done += len(batch)

    return Blocks(blocks.total, batches())
