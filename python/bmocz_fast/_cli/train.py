"""`bmocz-fast train`."""

from pathlib import Path
from typing import Any

import click

from .._modems.registry import load_zeros
from .._support.machine import thread_count
from . import options, values
from .channel_options import build_channel, channel_options

_DECODERS = ("dizet", "ml", "search")


def _widths(text: str) -> list[int]:
    return [values.count(part) for part in text.split(",")]


@click.command()
@click.option("-K", "-k", "--num-zeros", type=int, help="The zeros of a block.")
@click.option(
    "--order", type=int, help="The candidates of each zero, for dizet or ml.  [default: 2]"
)
@click.option(
    "--constellation",
    type=values.INPUT,
    metavar="FILE",
    help="Saved zeros: those that a network is for, or where a constellation starts.",
)
@click.option(
    "--architecture",
    type=click.Choice(["paper", "compact", "spectral", "products", *_DECODERS]),
    default="paper",
    help="A network, or the decoder for which to learn a constellation alone.",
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
@click.option("--radius", type=float, help="A network's radius. The paper's starts from it.")
@channel_options
@click.option("--ebn0", type=float, metavar="DB", help="The training Eb/N0.")
@click.option("--seed", type=int, default=0)
@options.threads_option
@click.option(
    "--checkpoint",
    type=values.output,
    metavar="FILE",
    help="Written as it goes, and resumed if it exists.",
)
def train(
    num_zeros: int | None, architecture: str, output: Path, threads: int | None, **given: Any
) -> None:
    """Learn a neural decoder, or a constellation for a decoder."""
    from .. import learn  # First, since it explains a missing extra.

    import torch  # isort: skip

    source, order = given.pop("constellation"), options.take(given, "order")
    inputs = [source] if source else []
    values.require_distinct(output, given["int8_output"], given["checkpoint"], inputs=inputs)
    zeros: Any = source and load_zeros(source)
    count = options.zeros_of(zeros, num_zeros) if zeros else options.required(num_zeros)
    torch.set_num_threads(thread_count(threads))
    shared = options.take(given, "steps", "seed", "checkpoint")
    shared |= {"channel": build_channel(given)}
    shared |= {} if given["ebn0"] is None else {"ebn0_db": given["ebn0"]}
    network = options.take(given, "recipe", "hidden", "radius", "int8_output")
    if architecture == "spectral":
        options.refuse_unused(options.take(network, "int8_output"), "to --architecture spectral")
    if architecture in _DECODERS:
        options.refuse_unused(network, f"to --architecture {architecture}")
        constellation = learn.train_constellation(
            count, decoder=architecture, start=zeros, **order, **shared
        )
        constellation.save(output)
    else:
        options.refuse_unused(order, "to a network: give its zeros as --constellation")
        int8_output = network.pop("int8_output", None)
        trained = learn.train_decoder(
            zeros or count, architecture=architecture, **network, **shared
        )
        trained.export(output)
        if int8_output:
            trained.export(int8_output, precision="int8")
        constellation = trained.constellation
    click.echo(f"{constellation._summary()}: wrote {output}")
