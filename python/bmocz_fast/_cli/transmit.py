"""`bmocz-fast transmit`."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
import numpy as np

from .._bursts.burst_stream import burst_train
from .._bursts.detector import guard_taps
from .._bursts.scrambler import scramble
from .._modems import encoding
from .._streams import pipe, raw, wav
from .._streams.format import Blocks, Request
from .._streams.formats import convert, format_of, read_blocks, write_blocks
from .._support import arrays
from .._support.arrays import Array
from .._support.warn import warn
from . import options, values
from .radio import Radio, radio_options

# A word with this share of its energy in one sample is nearly an impulse.
_IMPULSE_SHARE = 0.9


class _Transmitter:
    """From messages to samples, whose peak and impulses it counts."""

    def __init__(self, radio: Radio, source: Path, given: options.Options) -> None:
        self._radio, self._source, self._given = radio, source, given
        self._taps = guard_taps(radio.modem, radio.decoder, given["taps"])
        self.peak, self.impulses = 0.0, 0

    def _symbols(self, batch: Array) -> Array:
        messages = arrays.bit_array(batch, batch.shape[-1])
        arrays.require_bits(messages, "bits")
        messages = scramble(messages) if self._given["scramble"] else messages
        words = encoding.encode(messages, self._radio.modem, code=self._radio.code)  # type: ignore[arg-type]
        words = words.reshape(len(batch), -1, words.shape[-1])
        powers = np.square(abs(words))
        self.impulses += int((powers.max((1, 2)) > _IMPULSE_SHARE * powers.sum((1, 2))).sum())
        ordered = words[..., :: -1 if self._given["descending"] else 1]
        return np.pad(ordered, [(0, 0), (0, 0), (0, self._taps - 1)]).reshape(len(batch), -1)

    def samples(self, messages: Blocks, gain: float, is_complex: bool) -> Blocks:
        radio, width, spacing = self._radio, self._radio.modem._size()[1], self._given["spacing"]
        self.peak, self.impulses = 0.0, 0
        length = radio.modem._blocks(radio.code) * (width + self._taps - 1)
        bursts = convert(self._source, messages, self._symbols)
        silence = 2 * (width - 1) if spacing is None else spacing
        total, pieces = burst_train(*bursts[:2], length, silence, radio.pulse)

        def batches() -> Iterator[Array]:
            done = 0
            for piece in pieces:
                turns = radio.carrier * np.arange(done, done := done + len(piece))
                sent = gain * (piece.conj() if self._given["conjugate"] else piece)
                sent *= np.exp(2j * np.pi * turns)
                sent = sent if is_complex else sent.real
                self.peak = max(self.peak, float(abs(sent).max(initial=0)))
                yield sent[:, None]

        return Blocks(total, batches())

    def gain_for(self, peak: float, messages: Blocks, is_complex: bool) -> float:
        """It walks through the messages once."""
        for _ in self.samples(messages, 1.0, is_complex).batches:
            pass
        return peak / (self.peak or 1)


def _output(text: str) -> Path:
    return values.output("/dev/stdout" if text == str(pipe.STANDARD) else text)


@click.command()
@click.argument("bits", type=values.INPUT)
@click.argument("samples", type=_output)
@radio_options
@click.option(
    "--spacing",
    type=click.IntRange(0, 2**20),
    help="Silent symbols around each burst.  [default: 2K]",
)
@click.option("--datatype", help="SigMF's name for the type to write, such as ci16_le or rf32_le.")
@click.option(
    "--peak",
    type=click.FloatRange(0, 1e30, min_open=True),
    help="Scales the samples to this largest magnitude. Radios take up to 1.",
)
@options.array_options
def transmit(bits: Path, samples: Path, peak: float | None, **given: Any) -> None:
    """Turn a file of BITS into a recording of bursts, one for each block or codeword.

    SAMPLES may be - for standard output.
    """
    target = format_of(samples, False, given["datatype"])
    values.require_distinct(*target.files(samples), inputs=[bits, *options.input_files(given)])
    is_wav = target is wav.FORMAT
    datatype = given.pop("datatype") or raw.type_of(samples) or ("ci16_le" if is_wav else "cf32_le")
    kind, reading = raw.SampleType.parse(datatype), options.take(given, "variable", "transpose")
    is_float = kind.part.kind == "f"
    if peak and peak > 1 and not is_float:
        raise click.UsageError(f"--peak is {peak:g}, but {datatype} would clip above 1")
    radio = Radio.read(given, not kind.is_complex, wav.DEFAULT_RATE if is_wav else None)
    (count, _, energy), transmitter = radio.modem._size(), _Transmitter(radio, bits, given)
    messages = read_blocks(bits, Request(True, (radio.code.k if radio.code else count,), **reading))
    if peak:
        messages = messages._replace(batches=list(messages.batches))
        gain = transmitter.gain_for(peak, messages, kind.is_complex)
    else:
        # No sample exceeds the root of the energy of the two blocks that a pulse can reach.
        rate = radio.pulse.samples_per_symbol if radio.pulse else 1
        gain = 1.0 if is_float else 0.65 * math.sqrt(rate / energy)
    blocks = transmitter.samples(messages, gain, kind.is_complex)
    write_blocks(
        samples, blocks._replace(datatype=datatype, sample_rate=radio.sample_rate), 1, False
    )
    if transmitter.peak > 1 and not peak and not is_float:
        warn(f"samples of up to {transmitter.peak:.3g} were clipped to 1: give --peak 1")
    if transmitter.impulses and not given["scramble"]:
        warn(
            f"{transmitter.impulses:,} of the bursts have nearly all their energy in one sample, "
            "so receive takes them for impulses unless strong: give both ends --scramble"
        )
    advice = ", but radios take up to 1: --peak scales them" * (transmitter.peak > 1 and not peak)
    click.echo(f"wrote {samples}: the samples peak at {transmitter.peak:.3g}{advice}", err=True)
