"""`bmocz-fast simulate` and `bmocz-fast plot`."""

import contextlib
from pathlib import Path
from typing import Any

import click

from .._results.record import SAMPLINGS
from .._results.result import Result, load_result, plot_results
from .._support import extras
from .._support.figures import new_figure, save_figure
from .._support.output import is_stream
from .._sweep.simulate import SweepInterrupted, simulate_ber
from . import options, values
from .channel_options import build_channel, channel_options

_metric_option = click.option(
    "--metric", type=click.Choice(["ber", "bler"]), default="ber", help="What is plotted."
)


def _deliver(result: Result, output: Path | None) -> None:
    """The disk may be full, or the terminal gone, so neither waits on the other."""
    try:
        if output:
            result.save(output)
    finally:
        click.echo(result)


@click.command()
@click.option(
    "--ebn0",
    type=values.levels,
    required=True,
    metavar="DB",
    help="Such as 0:12, -5:40:2.5 or 0,3,6. A range is START:STOP[:STEP], and includes STOP.",
)
@options.scheme_options
@channel_options
@options.waveform_options
@click.option(
    "--target-errors",
    type=values.count,
    default=1000,
    metavar="N",
    help="Block errors per point; 0 runs exactly --max-blocks.",
)
@click.option("--target-precision", type=float, help="In place of --target-errors, such as 0.05.")
@click.option("--max-blocks", type=values.count, default="1e8", metavar="N", help="Per point.")
@click.option("--sampling", type=click.Choice(SAMPLINGS), default="plain")
@click.option("--seed", type=int, default=0)
@options.threads_option
@click.option("--scheduler", metavar="ADDRESS", help="Runs on the Dask cluster at this address.")
@click.option(
    "--checkpoint",
    type=values.output,
    metavar="FILE",
    help="Written as it goes, and resumed if it exists.",
)
@click.option("--label", help="A name for tables and legends.")
@click.option(
    "-o",
    "--output",
    type=values.output,
    metavar="FILE",
    help="Saves the result: .json, .csv or .mat.",
)
@click.option(
    "--plot",
    "picture",
    type=values.output,
    metavar="FILE",
    help="Saves a plot: .png, .pdf or .svg.",
)
@_metric_option
def simulate(
    ebn0: list[float],
    scheduler: str | None,
    output: Path | None,
    picture: Path | None,
    metric: str,
    **given: Any,
) -> None:
    """Measure error rates, and print them as a table."""
    values.require_distinct(output, picture, given["checkpoint"], inputs=options.input_files(given))
    figure = picture and new_figure(picture)
    channel, waveform = build_channel(given), options.build_waveform(given)
    constellation, decoder = options.build_scheme(given, channel)
    given["target_errors"] = given["target_errors"] or None
    with contextlib.ExitStack() as stack:
        if scheduler:
            given["executor"] = stack.enter_context(
                extras.require("distributed", "dask").Client(scheduler, timeout=20)
            )
        try:
            result = simulate_ber(
                constellation, ebn0, decoder=decoder, channel=channel, waveform=waveform, **given
            )
        except SweepInterrupted as interruption:
            # Part of a sweep must not replace the whole of an earlier one.
            is_free = output and (is_stream(output) or not output.exists())
            _deliver(interruption.result, output if is_free else None)
            raise
    _deliver(result, output)
    if figure and picture:
        plot_results([result], figure.subplots(), metric=metric)
        save_figure(figure, picture)


@click.command()
@click.argument("results", nargs=-1, required=True, type=values.INPUT)
@click.option(
    "-o", "--output", type=values.output, required=True, metavar="FILE", help=".png, .pdf or .svg."
)
@_metric_option
@click.option("--theory/--no-theory", default=True, help="Adds the closed form where there is one.")
def plot(results: tuple[Path, ...], output: Path, metric: str, theory: bool) -> None:
    """Overlay saved RESULTS or checkpoints in one plot."""
    values.require_distinct(output, inputs=results)
    figure = new_figure(output)
    loaded: list[Result] = [load_result(path) for path in results]
    plot_results(loaded, figure.subplots(), metric=metric, theory=theory)
    save_figure(figure, output)
