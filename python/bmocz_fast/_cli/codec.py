"""`bmocz-fast encode` and `bmocz-fast decode`."""

from pathlib import Path
from typing import Any

import click

from .._decoders import decoding
from .._signals import encoding
from .._support.arrays import Array
from . import options, values
from .block_files import convert, read_blocks, write_blocks

_FORMATS = """Bits are .npy, .mat, .txt (0s and 1s, a block to a line) or raw (a byte each). Samples
are .npy, .mat, SigMF or raw complex64 (.cf32, .cfile, .raw, ...). In an array, a row is a block."""

_descending_option = click.option(
    "--descending",
    is_flag=True,
    help="Each block has its highest power first, as MATLAB's poly gives it.",
)
_variable_option = click.option("--variable", help="Which variable of a .mat file to read.")


@click.command(epilog=_FORMATS)
@click.argument("bits", type=values.INPUT)
@click.argument("samples", type=values.output)
@options.scheme_options
@_descending_option
@_variable_option
@options.threads_option
def encode(
    bits: Path,
    samples: Path,
    descending: bool,
    variable: str | None,
    threads: int | None,
    **given: Any,
) -> None:
    """Turn a file of BITS into a file of SAMPLES. A network brings its constellation."""
    values.require_distinct(bits, samples)
    constellation, _ = options.build_scheme(given)
    count = constellation.num_zeros

    def encode_batch(batch: Array) -> Array:
        return encoding.encode(batch, constellation, threads=threads)[:, :: -1 if descending else 1]

    write_blocks(
        samples,
        convert(bits, read_blocks(bits, (count,), True, variable), encode_batch),
        count + 1,
        False,
    )


@click.command(epilog=_FORMATS)
@click.argument("samples", type=values.INPUT)
@click.argument("bits", type=values.output)
@options.scheme_options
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
@_variable_option
@options.threads_option
def decode(
    samples: Path,
    bits: Path,
    length: int | None,
    antennas: int,
    descending: bool,
    variable: str | None,
    threads: int | None,
    **given: Any,
) -> None:
    """Turn a file of block-aligned SAMPLES into a file of BITS."""
    values.require_distinct(samples, bits)
    constellation, decoder = options.build_scheme(given)
    count, axis = constellation.num_zeros, 1 if antennas > 1 else None
    shape = (antennas, length or count + 1) if axis else (length or count + 1,)

    def decode_batch(batch: Array) -> Array:
        ascending = batch[..., :: -1 if descending else 1]
        return decoding.decode(
            ascending, constellation, decoder=decoder, antenna_axis=axis, threads=threads
        )

    write_blocks(
        bits,
        convert(samples, read_blocks(samples, shape, False, variable), decode_batch),
        count,
        True,
    )
