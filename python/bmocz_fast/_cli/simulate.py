"""`bmocz-fast simulate`."""

import contextlib
import functools
import itertools
from pathlib import Path
from typing import Any

import click

from .._results import export
from .._results.plots.curves import RATIOS
from .._results.record import SAMPLINGS
from .._results.result import Result
from .._results.study import Study, require_study_path
from .._support import extras
from .._support.figures import new_figure
from .._support.output import is_stream
from .._sweep.grid import simulate_grid
from .._sweep.simulate import SweepInterrupted, simulate_ber
from .._sweep.sweep import Options as SweepOptions
from . import options, values
from .channel_options import build_channel, channel_options
from .grid import GridLink, allow_several
from .plot import PLOT_FLAGS, plot_options, read_x, write_plot


def _deliver(result: Result | Study, output: Path | None, exported: Path | None = None) -> None:
    """The disk may be full, or the terminal gone, so neither waits on the other."""
    try:
        if output and isinstance(result, Study) and output.suffix.lower() == ".csv":
            result.export(output)
        elif output:
            result.save(output)
        if exported:
            result.export(exported)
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
    help="Saves the result: .json, .csv or .mat. A grid is saved as .json, or exported as .csv.",
)
@click.option(
    "--export",
    "exported",
    type=values.output,
    metavar="FILE",
    help="Writes a plain table: .csv or .dat.",
)
@click.option(
    "--plot",
    "picture",
    type=values.output,
    metavar="FILE",
    help="Saves a plot: .png, .pdf, .eps or .svg.",
)
@plot_options
def simulate(
    ebn0: list[float],
    scheduler: str | None,
    output: Path | None,
    picture: Path | None,
    exported: Path | None,
    **given: Any,
) -> None:
    """Measure error rates, and print them as a table.

    A flag of the link with several values, such as -K 8,16 or --decoder dizet,search, makes a grid.
    """
    look = {name: given.pop(name) for name in PLOT_FLAGS}
    outputs = output, picture, exported, given["checkpoint"]
    values.require_distinct(*outputs, inputs=options.input_files(given))
    figure, sweep = (
        picture and new_figure(picture),
        {name: given.pop(name) for name in _SWEEP_FLAGS},
    )
    sweep["target_errors"] = sweep["target_errors"] or None
    build = functools.partial(_build_link, threads=sweep["threads"])
    grid = GridLink(given, build)
    _check_look(look, grid, picture)
    if grid.over and output and output.suffix.lower() != ".csv":
        require_study_path(output)
    if exported:
        export.require_path(exported)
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
    _deliver(result, output, exported)
    if figure and picture:
        write_plot([result], figure, picture, theory=not grid.over, **look)


def _check_look(look: options.Options, grid: GridLink, picture: Path | None) -> None:
    """Before the sweep. It gives the flags that `look` names their names in the grid."""
    flags = {flag.lstrip("-"): str(it.name) for it in simulate.params for flag in it.opts}
    flags |= {flag: "K" for flag, name in flags.items() if name == "num_zeros"}
    for option in ("x", "panels"):
        if (text := look[option]) and not (option == "x" and read_x(text) in RATIOS):
            look[option] = flags.get(text, text.replace("-", "_"))
            if look[option] not in grid.over:
                raise click.UsageError(
                    f"--{option} must name a flag that has several values, got {text!r}"
                )
    look["x"] = read_x(look["x"])
    if look["bound"] and (not picture or look["metric"] != "bler" or look["x"] not in RATIOS):
        raise click.UsageError("--bound needs --plot and --metric bler, and no flag as --x")
    if look["panels"] == look["x"]:
        raise click.UsageError("--x and --panels must name different flags")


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
        "exported",
        *PLOT_FLAGS,
    ],
)
