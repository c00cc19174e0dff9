"""`bmocz-fast simulate` and `bmocz-fast plot`."""

import contextlib
import functools
import itertools
from pathlib import Path
from typing import Any

import click

from .._results.record import SAMPLINGS
from .._results.result import Result, load_result, plot_results
from .._results.study import Study, load_study, require_study_path
from .._support import extras, files
from .._support.figures import new_figure, save_figure
from .._support.output import is_stream
from .._sweep.grid import simulate_grid
from .._sweep.simulate import SweepInterrupted, simulate_ber
from .._sweep.sweep import Options as SweepOptions
from . import options, values
from .channel_options import build_channel, channel_options
from .grid import GridLink, allow_several

_metric_option = click.option(
    "--metric", type=click.Choice(["ber", "bler"]), default="ber", help="What is plotted."
)


_bound_option = click.option(
    "--bound", is_flag=True, help="With --metric bler, plots the limits of theory too."
)

_x_option = click.option(
    "--x", metavar="FLAG", help="In a grid, what to plot against, such as lam."
)


def _deliver(result: Result | Study, output: Path | None) -> None:
    """The disk may be full, or the terminal gone, so neither waits on the other."""
    try:
        if output:
            result.save(output)
    finally:
        click.echo(result)


def _build_link(given: options.Options, threads: int | None) -> options.Options:
    link: options.Options = {
        "channel": build_channel(given),
        "waveform": options.build_waveform(given),
    }
    link |= {"code": options.build_code(given), "sampling": given.pop("sampling")}
    modem, decoder = options.build_modem(given, threads=threads, **link | {"sampling": "plain"})
    return link | {"c": modem, "decoder": decoder}


def _run_grid(grid: GridLink, points_db: list[float], sweep: options.Options) -> Study:
    settings = itertools.product(*grid.over.values())
    links = {values: grid(**dict(zip(grid.over, values, strict=True))) for values in settings}
    for name, error in grid.unused[0].items():
        if all(name in unused for unused in grid.unused):
            raise error
    return simulate_grid(lambda **it: links[tuple(it.values())], points_db, over=grid.over, **sweep)


@click.command()
@click.option(
    "--ebn0",
    type=values.points_db,
    required=True,
    metavar="DB",
    help="Such as 0:12, -5:40:2.5 or 0,3,6. A range is START:STOP[:STEP], and includes STOP.",
)
@options.scheme_options
@options.modem_options
@options.code_options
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
    type=values.output_or_folder,
    metavar="FILE",
    help="Written as it goes, and resumed if it exists. For a grid, a folder.",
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
@_bound_option
@_x_option
def simulate(
    ebn0: list[float],
    scheduler: str | None,
    output: Path | None,
    picture: Path | None,
    metric: str,
    bound: bool,
    x: str | None,
    **given: Any,
) -> None:
    """Measure error rates, and print them as a table.

    A flag of the link with several values, such as -K 8,16 or --decoder dizet,search, makes a grid.
    """
    values.require_distinct(output, picture, given["checkpoint"], inputs=options.input_files(given))
    figure, sweep = (
        picture and new_figure(picture),
        {name: given.pop(name) for name in _SWEEP_FLAGS},
    )
    sweep["target_errors"] = sweep["target_errors"] or None
    build = functools.partial(_build_link, threads=sweep["threads"])
    grid = GridLink(given, build)
    flags = {flag.lstrip("-"): it.name for it in simulate.params for flag in it.opts}
    x = x and flags.get(x, x.replace("-", "_"))
    if x not in (None, *grid.over):
        raise click.UsageError(f"--x must name a flag that has several values, got {x!r}")
    if bound and (not picture or metric != "bler" or x):
        raise click.UsageError("--bound needs --plot and --metric bler, and takes no --x")
    if grid.over and output:
        require_study_path(output)
    if not grid.over and sweep["checkpoint"]:
        values.output(sweep["checkpoint"])
    link = {} if grid.over else build(given)
    with contextlib.ExitStack() as stack:
        if scheduler:
            client = extras.require("distributed", "dask").Client(scheduler, timeout=20)
            sweep["executor"] = stack.enter_context(client)
        try:
            result = (
                _run_grid(grid, ebn0, sweep)
                if grid.over
                else simulate_ber(ebn0_db=ebn0, **link, **sweep)
            )
        except BaseException as error:
            so_far = getattr(error, "result", None)
            if isinstance(so_far, Result | Study) and (
                isinstance(error, SweepInterrupted) or any(so_far.to_dict()["blocks"])
            ):
                # Part of a sweep must not replace the whole of an earlier one.
                is_free = output and (is_stream(output) or not output.exists())
                _deliver(so_far, output if is_free else None)
            raise
    _deliver(result, output)
    if figure and picture:
        if isinstance(result, Study):
            result.plot(figure.subplots(), x=x or "ebn0_db", metric=metric, bound=bound)
        else:
            plot_results([result], figure.subplots(), metric=metric, bound=bound)
        save_figure(figure, picture)


_SWEEP_FLAGS = [name for name in SweepOptions._fields if name not in ("executor", "progress")]
# These have commas of their own, or are no part of the link.
allow_several(
    simulate,
    [
        *_SWEEP_FLAGS,
        "ebn0",
        "profile",
        "taps",
        "filter",
        "rings",
        "scheduler",
        "output",
        "picture",
        "metric",
        "bound",
        "x",
    ],
)


@click.command()
@click.argument("results", nargs=-1, required=True, type=values.INPUT)
@click.option(
    "-o", "--output", type=values.output, required=True, metavar="FILE", help=".png, .pdf or .svg."
)
@_metric_option
@_bound_option
@click.option("--theory/--no-theory", default=True, help="Adds the closed form where there is one.")
@_x_option
def plot(
    results: tuple[Path, ...], output: Path, metric: str, bound: bool, theory: bool, x: str | None
) -> None:
    """Overlay saved RESULTS, studies or checkpoints in one plot."""
    values.require_distinct(output, inputs=results)
    figure = new_figure(output)
    loaded = [load_study(path) if _is_study(path) else load_result(path) for path in results]
    if len(loaded) == 1 and isinstance(study := loaded[0], Study):
        study.plot(
            figure.subplots(), x=x or "ebn0_db", metric=metric, theory=theory and not x, bound=bound
        )
    else:
        options.refuse_unused({"x": x} if x else {}, "but to one study")
        curves = [
            it for each in loaded for it in (each.results if isinstance(each, Study) else [each])
        ]
        plot_results(curves, figure.subplots(), metric=metric, theory=theory, bound=bound)
    save_figure(figure, output)


def _is_study(path: Path) -> bool:
    # A pipe can be read only once.
    return path.is_file() and '"bmocz_fast.study"' in files.read_text(path, "result")[:200]
