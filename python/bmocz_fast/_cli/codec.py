"""`bmocz-fast encode` and `bmocz-fast decode`."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
import numpy as np

from .._modems import encoding
from .._receiver import decoding
from .._streams.format import Blocks, Request
from .._streams.formats import convert, format_of, read_blocks, write_blocks
from .._support import arrays
from .._support.arrays import Array
from . import options, values

_FORMATS = """Bits are .npy, .mat, .txt or .csv (0s and 1s, a block to a line), or raw (a byte
each). Samples are .npy, .mat, .wav, SigMF or raw complex64 (.cf32, .cfile, .raw, ...). In an
array, a row is a block."""

_descending_option = click.option(
    "--descending",
    is_flag=True,
    help="Each block has its highest power first, as MATLAB's poly gives it.",
)


def _require_distinct(given: options.Options, source: Path, target: Path, is_bits: bool) -> None:
    """`is_bits` is of the source."""
    inputs = [
        *format_of(source, is_bits, given.get("datatype")).files(source),
        *options.input_files(given),
    ]
    values.require_distinct(*format_of(target, not is_bits).files(target), inputs=inputs)


@click.command(epilog=_FORMATS)
@click.argument("bits", type=values.INPUT)
@click.argument("samples", type=values.output)
@options.scheme_options
@options.modem_options
@options.code_options
@_descending_option
@options.array_options
@options.threads_option
def encode(
    bits: Path,
    samples: Path,
    descending: bool,
    threads: int | None,
    **given: Any,
) -> None:
    """Turn a file of BITS into a file of SAMPLES. A network brings its constellation."""
    _require_distinct(given, bits, samples, True)
    reading = options.take(given, "variable", "transpose")
    code = options.build_code(given)
    modem, _ = options.build_modem(given, code=code, threads=threads)
    count, width, _ = modem._size()

    def encode_batch(batch: Array) -> Array:
        blocks = encoding.encode(batch, modem, code=code, threads=threads)
        return blocks.reshape(-1, width)[:, :: -1 if descending else 1]

    messages = read_blocks(bits, Request(True, (code.k if code else count,), **reading))
    total = messages.total * modem._blocks(code)
    blocks = convert(bits, messages, encode_batch)._replace(total=total)
    write_blocks(samples, blocks, width, False)


@click.command(epilog=_FORMATS)
@click.argument("samples", type=values.INPUT)
@click.argument("bits", type=values.output)
@options.scheme_options
@options.modem_options
@options.code_options
@click.option(
    "--length",
    type=click.IntRange(1, 2**20),
    help="Samples per block and antenna.  [default: K + 1]",
)
@click.option(
    "--antennas",
    type=click.IntRange(1, 256),
    default=1,
    help="Each block holds one after another; in SigMF, they are the channels.",
)
@_descending_option
@options.array_options
@options.recording_options
@options.threads_option
def decode(
    samples: Path,
    bits: Path,
    length: int | None,
    antennas: int,
    descending: bool,
    threads: int | None,
    **given: Any,
) -> None:
    """Turn a file of block-aligned SAMPLES into a file of BITS."""
    _require_distinct(given, samples, bits, False)
    reading = options.take(given, "variable", "transpose", "datatype", "recording")
    code = options.build_code(given)
    modem, decoder = options.build_modem(given, code=code, threads=threads)
    (count, width, _), axis = modem._size(), -2 if antennas > 1 else None
    shape = (antennas, length or width) if axis else (length or width,)

    def decode_batch(batch: Array) -> Array:
        ascending = arrays.complex_array(batch[..., :: -1 if descending else 1], "samples")
        with warnings.catch_warnings():  # --length has said which way the blocks lie.
            warnings.filterwarnings("ignore", ".*If its blocks lie in columns")
            return decoding.decode(
                ascending,
                modem,
                decoder=decoder,
                code=code,
                antenna_axis=axis,
                threads=threads,
            )

    blocks = read_blocks(samples, Request(False, shape, **reading))
    if code and (size := modem._blocks(code)) > 1:
        blocks = _frames(blocks, size, samples)
    write_blocks(bits, convert(samples, blocks, decode_batch), code.k if code else count, True)


def _frames(blocks: Blocks, size: int, source: Path) -> Blocks:
    """Groups the blocks of each codeword, which a batch may cut through."""
    if blocks.total % size:
        raise ValueError(f"{source} has {blocks.total} blocks, but each codeword fills {size}")

    def batches() -> Iterator[Array]:
        rest: list[Array] = []
        for batch in blocks.batches:
            joined = np.concatenate([*rest, batch])
            whole = len(joined) // size * size
            rest = [joined[whole:]]
            yield joined[:whole].reshape(-1, size, *joined.shape[1:])

    return Blocks(blocks.total // size, batches())
