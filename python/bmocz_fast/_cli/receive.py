"""`bmocz-fast receive`."""

import contextlib
import dataclasses
import math
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import click

from .._bursts.bursts import COLUMNS, Bursts
from .._bursts.detector import BurstDetector
from .._bursts.finder import FALSE_ALARMS, Finder
from .._bursts.scrambler import scramble
from .._streams import pipe, raw, sigmf
from .._streams.annotations import Annotation, Annotator
from .._streams.format import Contents, Request
from .._streams.formats import format_of, read_contents
from .._support import files
from .._support.arrays import Array
from .._support.progress import Throttle, bar, wants_bar
from .._support.warn import warn
from . import options, values
from .radio import Radio, radio_options


def _rows(found: Bursts) -> Iterator[tuple[int, str, float, float]]:
    text, width = (found.bits + ord("0")).tobytes().decode(), found.bits.shape[1]
    labels = (text[start : start + width] for start in range(0, len(text), width))
    return zip(found.start.tolist(), labels, found.fit.tolist(), found.cfo.tolist(), strict=True)


def _write_rows(batches: Iterable[Bursts], output: Path | None, is_live: bool) -> None:
    """After Ctrl-C or a damaged end, the file has the bursts until then. Only those of a pipe,
    which cannot be read again, then replace a file that existed."""
    may_replace, has_rows, failure = is_live or not (output and output.exists()), False, None
    with contextlib.ExitStack() as stack:
        file = stack.enter_context(files.replacing(output)) if output else None
        click.echo(",".join(COLUMNS).encode(), file)
        try:
            for found in batches:
                rows = ('{},"{}",{:.6f},{:.8g}\n'.format(*row) for row in _rows(found))
                click.echo("".join(rows).encode(), file, nl=False)
                has_rows |= bool(len(found))
        except (KeyboardInterrupt, ValueError) as error:
            if not (may_replace and has_rows):
                raise
            failure = error
    if failure:
        raise failure


def _annotations(
    batches: Iterable[Bursts], duration: int, total: int, radio: Radio, sign: int
) -> Iterator[Annotation]:
    for found in batches:
        for start, label, fit, cfo in _rows(found):
            centre = radio.carrier + sign * cfo / math.tau if radio.pulse else 0.0
            band = max(centre - radio.half_band, -0.5), min(centre + radio.half_band, 0.5)
            yield Annotation(range(start, min(start + duration, total)), band, label, fit, cfo)


def _annotator(samples: Path, output: Path | None, given: options.Options) -> Annotator | None:
    """It checks the output, and returns None unless that is SigMF."""
    source = format_of(samples, False, given["datatype"])
    annotates = output is not None and output.suffix.lower() == sigmf.META
    if output and output.suffix.lower() not in (".csv", ".txt", sigmf.META, ""):
        raise click.UsageError(f"{output} must be a .csv or a .sigmf-meta file")
    if annotates and (source not in (raw.FORMAT, sigmf.FORMAT) or pipe.is_pipe(samples)):
        raise click.UsageError(f"SigMF cannot describe the samples of {samples}: write a .csv file")
    is_own = annotates and output and output.resolve() == source.files(samples)[0].resolve()
    inputs = [*source.files(samples)[bool(is_own) :], *options.input_files(given)]
    values.require_distinct(output, inputs=inputs)
    if not annotates or not output:
        return None
    return Annotator(samples, given["datatype"] or raw.type_of(samples) or "cf32_le", output)


@contextlib.contextmanager
def _pieces(contents: Contents, conjugate: bool, shows: bool) -> Iterator[Iterator[Array]]:
    with bar(shows and not contents.is_live and wants_bar(None)) as show:

        def pieces() -> Iterator[Array]:
            done, throttle = 0, Throttle()
            for piece in contents.pieces:
                yield piece.conj() if conjugate else piece
                done += len(piece)
                if throttle.is_due():
                    show(done / max(contents.shape[0], 1), f"{done:,} samples")

        yield pieces()


def _summarise(finder: Finder) -> None:
    for line in finder.summary.lines():
        click.echo(line, err=True)


@click.command()
@click.argument("samples", type=click.Path(dir_okay=False, allow_dash=True, path_type=Path))
@click.argument("bursts", type=values.output, required=False)
@click.option("-o", "--output", type=values.output, metavar="FILE", help="The same as BURSTS.")
@radio_options
@click.option("--false-alarms", type=float, default=FALSE_ALARMS, help="For each symbol of noise.")
@click.option("--threshold", type=float, help="The least fit, in place of --false-alarms.")
@click.option("--variable", help="Which array of a .mat file to read, such as y or rx.y.")
@options.recording_options
@options.threads_option
def receive(samples: Path, bursts: Path | None, output: Path | None, **given: Any) -> None:
    """Find and decode the bursts in a recording of SAMPLES, or in standard input for -.

    BURSTS gets a row for each: as CSV, or as annotations if it is a .sigmf-meta file, which may be
    the recording's own. Without it, the CSV is printed. A summary follows on standard error.
    """
    if bursts and output:
        raise click.UsageError("give BURSTS or --output, not both")
    if samples == pipe.STANDARD and sys.stdin.isatty():
        raise click.UsageError("standard input is a terminal: pipe the samples into it")
    output, reading = (
        bursts or output,
        {it: given[it] for it in ("variable", "datatype", "recording")},
    )
    contents = read_contents(samples, Request(False, **reading, is_capture=True))
    if len(contents.shape) > 1 or (contents.channels or 1) > 1:
        raise ValueError(f"{samples} has several channels or rows, but receive takes one stream")
    annotator = _annotator(samples, output, given)
    radio = Radio.read(given, not contents.is_complex, contents.sample_rate)
    if contents.sample_rate not in (None, radio.sample_rate):
        warn(f"--sample-rate takes the place of the {contents.sample_rate:g} Hz that {samples} has")
    sign = -1 if given["conjugate"] else 1
    finder = Finder(
        BurstDetector(radio.modem, radio.decoder, radio.code, given["taps"]),
        radio.pulse,
        **options.take(given, "false_alarms", "threshold", "threads"),
        carrier=sign * radio.carrier,
        is_descending=given["descending"],
    )
    try:
        with (
            _pieces(contents, given["conjugate"], output is not None) as pieces,
            contextlib.closing(finder.scan(pieces, contents.is_live)) as scanned,
        ):
            found: Iterator[Bursts] = scanned
            if given["scramble"]:
                found = (dataclasses.replace(it, bits=scramble(it.bits)) for it in scanned)
            if annotator:
                entries = _annotations(found, finder.duration, contents.shape[0], radio, sign)
                annotator.write(entries, radio.sample_rate)
            else:
                _write_rows(found, output, contents.is_live)
    except KeyboardInterrupt:
        if contents.is_live:
            _summarise(finder)
        raise
    if not (count := finder.summary.bursts):
        warn(f"no bursts were found in {'standard input' if samples == pipe.STANDARD else samples}")
    elif output:
        click.echo(f"{count:,} burst{'s' * (count != 1)}: wrote {output}", err=True)
    _summarise(finder)
