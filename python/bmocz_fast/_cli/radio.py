"""`bmocz-fast transmit` and `bmocz-fast receive`."""

import contextlib
import json
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import click
import numpy as np

from .._bursts.burst_stream import burst_train
from .._bursts.detector import BurstDetector
from .._bursts.finder import Burst, Finder
from .._modems import encoding
from .._streams import raw, sigmf
from .._streams.format import Blocks, Request
from .._streams.formats import convert, format_of, read_blocks, read_contents, write_blocks
from .._support import files
from .._support.arrays import Array
from .._support.progress import Throttle, bar, wants_bar
from .._support.warn import warn
from .._waveforms.pulse import Pulse
from . import options, values

_radio_options = options.group(
    options.pulse_options,
    click.option(
        "--carrier",
        type=float,
        default=0.0,
        help="In cycles per sample, or in Hz with --sample-rate. A real recording needs one.",
    ),
    click.option("--sample-rate", type=click.FloatRange(0, min_open=True), metavar="HZ"),
    click.option(
        "--taps", type=click.IntRange(1, 256), default=1, help="The most that the channel may have."
    ),
    click.option("--conjugate", is_flag=True, help="I and Q turn the other way."),
    click.option("--descending", is_flag=True, help="Each block has its highest power first."),
)


def _read_radio(given: options.Options, is_real: bool) -> tuple[Pulse | None, float]:
    """The pulse, and the carrier in cycles per sample."""
    pulse = options.build_pulse(given)
    carrier = given.pop("carrier") / (given.pop("sample_rate") or 1)
    if not abs(carrier) <= 0.5:
        raise click.UsageError(
            f"--carrier is {carrier:g} cycles per sample, beyond ±0.5: for Hz, give --sample-rate"
        )
    edge = (1 + pulse.rolloff) / pulse.samples_per_symbol / 2 if pulse else 0.5
    if is_real and not edge <= abs(carrier) <= 0.5 - edge:
        raise click.UsageError(
            "a real recording needs --samples-per-symbol, and a --carrier that keeps the signal's "
            "band between 0 and half the sample rate. For interleaved I and Q, give a complex "
            "--datatype, such as ci16_le"
        )
    return pulse, carrier


@click.command()
@click.argument("bits", type=values.INPUT)
@click.argument("samples", type=values.output)
@options.scheme_options
@options.code_options
@_radio_options
@click.option(
    "--spacing",
    type=click.IntRange(0, 2**20),
    help="Silent symbols around each burst.  [default: 2K]",
)
@click.option("--datatype", help="SigMF's name for the type to write, such as ci16_le or rf32_le.")
@options.array_options
def transmit(
    bits: Path, samples: Path, taps: int, conjugate: bool, descending: bool, **given: Any
) -> None:
    """Turn a file of BITS into a recording of bursts, one for each block or codeword."""
    inputs = [bits, *options.input_files(given)]
    values.require_distinct(*format_of(samples, False).files(samples), inputs=inputs)
    datatype = given.pop("datatype") or raw.type_of(samples) or "cf32_le"
    kind, reading = raw.SampleType.parse(datatype), options.take(given, "variable", "transpose")
    (pulse, carrier), code = _read_radio(given, not kind.is_complex), options.build_code(given)
    constellation, _ = options.build_bmocz(given, code=code)
    count, spacing = constellation.num_zeros, given["spacing"]
    blocks = constellation._blocks(code)

    def symbols(batch: Array) -> Array:
        words = encoding.encode(batch, constellation, code=code).reshape(len(batch), blocks, -1)
        guarded = np.pad(words[..., :: -1 if descending else 1], [(0, 0), (0, 0), (0, taps - 1)])
        return guarded.reshape(len(batch), -1)

    messages = read_blocks(bits, Request(True, (code.k if code else count,), **reading))
    bursts = convert(bits, messages, symbols)
    silence = 2 * count if spacing is None else spacing
    total, pieces = burst_train(*bursts[:2], blocks * (count + taps), silence, pulse)
    # No sample exceeds the root of the energy of the two blocks that a pulse can reach.
    rate = pulse.samples_per_symbol if pulse else 1
    gain = 1.0 if kind.part.kind == "f" else 0.65 * math.sqrt(rate / (count + 1))

    def batches() -> Iterator[Array]:
        done = 0
        for piece in pieces:
            turns = carrier * np.arange(done, done := done + len(piece))
            sent = gain * (piece.conj() if conjugate else piece) * np.exp(2j * np.pi * turns)
            yield (sent if kind.is_complex else sent.real)[:, None]

    write_blocks(samples, Blocks(total, batches(), datatype), 1, False)


def _text(burst: Burst) -> str:
    return (burst.bits + ord("0")).tobytes().decode()


def _write_rows(bursts: Iterable[Burst], output: Path | None) -> int:
    """After Ctrl-C or a damaged end, the file has the bursts until then, unless it existed."""
    count, is_new, failure = 0, not (output and output.exists()), None
    with contextlib.ExitStack() as stack:
        file = stack.enter_context(files.replacing(output)) if output else None
        click.echo(b"start,bits,fit,cfo", file)
        try:
            for count, burst in enumerate(bursts, 1):  # noqa: B007
                row = f'{burst.start},"{_text(burst)}",{burst.fit:.6f},{burst.cfo:.8g}'
                click.echo(row.encode(), file)
        except (KeyboardInterrupt, ValueError) as error:
            if not (is_new and count):
                raise
            failure = error
    if failure:
        raise failure
    return count


def _annotate(
    bursts: Iterable[Burst], duration: int, metadata: dict[str, Any], output: Path
) -> int:
    """Those of an earlier run are replaced, and all others are kept."""
    offset, fields = metadata["global"].get("core:offset", 0), metadata["global"]
    found = [
        {
            "core:sample_start": offset + burst.start,
            "core:sample_count": duration,
            "core:label": _text(burst),
            "core:generator": "bmocz_fast",
            "bmocz:fit": burst.fit,
            "bmocz:cfo": burst.cfo,
        }
        for burst in bursts
    ]
    kept = [it for it in metadata.get("annotations", []) if "bmocz:fit" not in it]
    metadata["annotations"] = sorted(kept + found, key=lambda it: it["core:sample_start"])
    others = [it for it in fields.get("core:extensions", []) if it.get("name") != "bmocz"]
    fields["core:extensions"] = [*others, {"name": "bmocz", "version": "1.0.0", "optional": True}]
    with files.replacing(output) as file:
        file.write(json.dumps(metadata, indent=4).encode() + b"\n")
    return len(found)


@click.command()
@click.argument("samples", type=values.INPUT)
@click.argument("bursts", type=values.output, required=False)
@click.option("-o", "--output", type=values.output, metavar="FILE", help="The same as BURSTS.")
@options.scheme_options
@options.code_options
@_radio_options
@click.option("--false-alarms", type=float, default=1e-6, help="For each symbol of noise.")
@click.option("--variable", help="Which array of a .mat file to read, such as y or rx.y.")
@options.recording_options
def receive(
    samples: Path, bursts: Path | None, taps: int, conjugate: bool, descending: bool, **given: Any
) -> None:
    """Find and decode the bursts in a recording of SAMPLES.

    BURSTS gets a row for each: as CSV, or as annotations if it is a .sigmf-meta file, which may be
    the recording's own. Without it, the CSV is printed.
    """
    if bursts and given["output"]:
        raise click.UsageError("give BURSTS or --output, not both")
    output, source = bursts or given["output"], format_of(samples, False)
    annotates = output is not None and output.suffix.lower() == ".sigmf-meta"
    if output and output.suffix.lower() not in (".csv", ".txt", ".sigmf-meta", ""):
        raise click.UsageError(f"{output} must be a .csv or a .sigmf-meta file")
    if annotates and source not in (raw.FORMAT, sigmf.FORMAT):
        raise click.UsageError(f"SigMF cannot describe the samples of {samples}: write a .csv file")
    is_own = (
        annotates and output is not None and output.resolve() == source.files(samples)[0].resolve()
    )
    inputs = [*source.files(samples)[is_own:], *options.input_files(given)]
    values.require_distinct(output, inputs=inputs)
    request = Request(False, **options.take(given, "variable", "datatype", "recording"))
    contents = read_contents(samples, request)
    if len(contents.shape) > 1 or (contents.channels or 1) > 1:
        raise ValueError(f"{samples} has several channels or rows, but receive takes one stream")
    (pulse, carrier), code = _read_radio(given, not contents.is_complex), options.build_code(given)
    detector = BurstDetector(*options.build_bmocz(given, code=code), code, taps)
    carrier = -carrier if conjugate else carrier
    finder = Finder(detector, pulse, given["false_alarms"], carrier, descending)
    with bar(wants_bar(None) and output is not None) as show:

        def pieces() -> Iterator[Array]:
            done, throttle = 0, Throttle()
            for piece in contents.pieces:
                yield piece.conj() if conjugate else piece
                done += len(piece)
                if throttle.is_due():
                    show(done / contents.shape[0], f"{done:,} samples")

        found = finder.scan(pieces())
        if annotates and output:
            datatype = request.datatype or raw.type_of(samples) or "cf32_le"
            metadata = sigmf.metadata_for(samples, datatype, output)
            count = _annotate(found, finder.duration, metadata, output)
        else:
            count = _write_rows(found, output)
    if not count:
        warn(
            f"no bursts were found in the {contents.shape[0]:,} samples of {samples}: no window "
            f"has a fit above {finder.threshold:.2f}. Check -K, the radius, the pulse, "
            "--conjugate and --descending; a frequency offset needs --decoder derotate or --code "
            "acpc"
        )
    elif output:
        click.echo(f"{count:,} burst{'s' * (count != 1)}: wrote {output}", err=True)
