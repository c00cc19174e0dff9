"""`bmocz-fast reproduce`."""

from pathlib import Path

import click

from .._paper import figures, schemes, tables
from .._support import files
from .._support.figures import require_matplotlib
from .._support.output import require_writable
from . import options


@click.command()
@click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default="reproduction",
    help="The folder to write.",
)
@click.option(
    "--quick",
    is_flag=True,
    help="About a minute, with wider intervals. With --retrain, only a few training steps.",
)
@click.option(
    "--retrain",
    is_flag=True,
    help="Trains everything from scratch, in place of the shipped models.",
)
@click.option("--seed", type=int, default=0, help="Of the simulations.")
@options.threads_option
def reproduce(output: Path, quick: bool, retrain: bool, seed: int, threads: int | None) -> None:
    """Make the tables and figures of Perre, Huggins and Sahin's paper."""
    require_matplotlib()
    output.mkdir(parents=True, exist_ok=True)
    require_writable(output / "radii.md")
    if retrain:
        for count in schemes.SIZES:
            click.echo(f"Training K = {count}", err=True)
            schemes.retrain(count, output, quick)
    found = {
        count: schemes.load(count, output if retrain else files.SHIPPED) for count in schemes.SIZES
    }

    def publish(name: str, title: str, table: str) -> None:
        click.echo(f"{title}\n\n{table}")
        with files.replacing(output / name) as file:
            file.write(f"{title}\n\n{table}".encode())

    publish("radii.md", "Radius", tables.radii(found))
    gains = tables.gains(found, 0.1 if quick else 0.025, seed, threads)
    publish("gains.md", "Gain in dB at a BLER of 1e-3, with 95% intervals", gains)
    figures.constellations(found[7], output / "constellations.png")
    figures.curves(found[7], output, 50 if quick else 200, seed, threads)
    figures.histogram(found[4], output / "histogram.png", 5_000 if quick else 50_000, seed, threads)
    click.echo(f"Wrote the tables and figures to {output}")
