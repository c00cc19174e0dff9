"""`bmocz-fast plot`, and the flags of a plot."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .._results.plots.curves import METRICS, RATIOS
from .._results.plots.page import STYLES
from .._results.result import Result, load_result, plot_results
from .._results.study import Study, load_study
from .._support import files
from .._support.figures import new_figure, save_figure
from . import options, values

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLOT_FLAGS = ("metric", "bound", "x", "panels", "style", "intervals", "formulas")
plot_options = options.group(
    click.option(
        "--metric", type=click.Choice(list(METRICS)), default="ber", help="What is plotted."
    ),
    click.option(
        "--bound", is_flag=True, help="With --metric bler, plots the limits of theory too."
    ),
    click.option(
        "--x", metavar="FLAG", help="What to plot against: esn0, or in a grid a flag such as lam."
    ),
    click.option(
        "--panels", metavar="FLAG", help="Each of its values gets a panel, as for channel."
    ),
    click.option(
        "--style",
        type=click.Choice(list(STYLES), case_sensitive=False),
        help="The size and fonts of a paper.",
    ),
    click.option("--intervals/--no-intervals", default=True, help="Draws the 95% bands."),
    click.option("--formulas", is_flag=True, help="Typesets $...$ in labels."),
)


def read_x(x: str | None) -> str:
    return f"{x}_db" if f"{x}_db" in RATIOS else x or "ebn0_db"


def write_plot(found: Sequence[Result | Study], figure: "Figure", path: Path, **look: Any) -> None:
    canvas: Any = figure
    if len(found) == 1 and isinstance(study := found[0], Study) and "labels" not in look:
        study.plot(canvas, **look)
    else:
        options.refuse_unused({} if look["x"] in RATIOS else {"x": look["x"]}, "but to one study")
        curves = [
            it for each in found for it in (each.results if isinstance(each, Study) else [each])
        ]
        plot_results(curves, canvas, **look)
    save_figure(figure, path)


def _is_study(path: Path) -> bool:
    # A pipe can be read only once.
    return path.is_file() and '"bmocz_fast.study"' in files.read_text(path, "result")[:200]


@click.command()
@click.argument("results", nargs=-1, required=True, type=values.INPUT)
@click.option(
    "-o",
    "--output",
    type=values.output,
    required=True,
    metavar="FILE",
    help=".png, .pdf, .eps or .svg.",
)
@plot_options
@click.option("--theory/--no-theory", default=True, help="Adds the closed form where there is one.")
@click.option("--labels", help="A name for each of the curves, with a ; between them.")
def plot(
    results: tuple[Path, ...], output: Path, x: str | None, labels: str | None, **look: Any
) -> None:
    """Overlay saved RESULTS, studies or checkpoints in one plot."""
    values.require_distinct(output, inputs=results)
    figure = new_figure(output)
    loaded = [load_study(path) if _is_study(path) else load_result(path) for path in results]
    look |= {"labels": [it.strip() for it in labels.split(";")]} if labels else {}
    write_plot(loaded, figure, output, x=read_x(x), **look)
