"""`bmocz-fast train`."""

from pathlib import Path
from typing import Any

import click

from .._channels.awgn import Awgn
from .._support.machine import thread_count
from . import options, values


def _widths(text: str) -> list[int]:
    return [values.count(part) for part in text.split(",")]


@click.command()
@click.option("-K", "-k", "--num-zeros", type=int, required=True, help="Bits per block.")
@click.option(
    "--architecture",
    type=click.Choice(["paper", "compact", "dizet"]),
    default="paper",
    help="A network, or dizet to learn a constellation alone.",
)
@click.option(
    "-o",
    "--output",
    type=values.output,
    required=True,
    metavar="FILE",
    help="The .onnx model, or the .json constellation.",
)
@click.option(
    "--int8-output", type=values.output, metavar="FILE", help="Also writes the network in int8."
)
@click.option("--steps", type=values.count, metavar="N", help="By default, the recipe's.")
@click.option("--recipe", type=click.Choice(["default", "printed"]), help="Of the paper network.")
@click.option(
    "--hidden", type=_widths, metavar="W0,W1,...", help="The widths of the hidden layers."
)
@click.option(
    "--radius", type=float, help="The paper network's first radius, or the compact one's."
)
@click.option(
    "--cfo", type=values.angle, metavar="ANGLE", help="With dizet: learns to resist this offset."
)
@click.option("--seed", type=int, default=0)
@options.threads_option
@click.option(
    "--checkpoint",
    type=values.output,
    metavar="FILE",
    help="Written as it goes, and resumed if it exists.",
)
def train(
    num_zeros: int, architecture: str, output: Path, threads: int | None, **given: Any
) -> None:
    """Learn a neural decoder, or a constellation for DiZeT."""
    from .. import learn  # First, since it explains a missing extra.

    import torch  # isort: skip

    values.require_distinct(output, given["int8_output"], given["checkpoint"])
    torch.set_num_threads(thread_count(threads))
    shared = options.take(given, "steps", "seed", "checkpoint")
    network, offset = (
        options.take(given, "recipe", "hidden", "radius", "int8_output"),
        options.take(given, "cfo"),
    )
    options.refuse_unused(
        network if architecture == "dizet" else offset, f"to --architecture {architecture}"
    )
    if architecture == "dizet":
        constellation = learn.train_constellation(num_zeros, channel=Awgn(**offset), **shared)
        constellation.save(output)
    else:
        int8_output = network.pop("int8_output", None)
        trained = learn.train_decoder(num_zeros, architecture=architecture, **network, **shared)
        trained.export(output)
        if int8_output:
            trained.export(int8_output, precision="int8")
        constellation = trained.constellation
    click.echo(f"{constellation._summary()}: wrote {output}")
