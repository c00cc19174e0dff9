"""The options that describe a channel."""

import dataclasses
from collections.abc import Callable
from typing import Any

import click

from .._channels.awgn import Awgn
from .._channels.fading import Rayleigh, Rician
from .._channels.fixed_taps import FixedTaps
from .._channels.registry import IMPAIRMENTS
from .._channels.stage import Impairment, Stage
from . import values
from .options import Options, group, refuse_unused, take


def _flag_names(kind: type[Impairment]) -> list[str]:
    return [kind._name, *(field.name for field in dataclasses.fields(kind)[1:])]


def _impairment_options(kind: type[Impairment]) -> list[Callable[..., Any]]:
    return [
        click.option(
            f"--{name.replace('_', '-')}",
            type=values.count if field.type is int else values.angle,
            metavar="NUMBER",
            help=text,
        )
        for name, field, text in zip(
            _flag_names(kind), dataclasses.fields(kind), kind._flags, strict=True
        )
    ]


channel_options = group(
    click.option(
        "--channel",
        type=click.Choice(["awgn", "rayleigh", "fixed", "rician"], case_sensitive=False),
        default="awgn",
    ),
    click.option(
        "--profile", type=values.powers, metavar="P0,P1,...", help="Linear tap powers of fading."
    ),
    click.option("--antennas", type=int, help="Receive antennas in fading."),
    click.option("--taps", type=values.numbers, metavar="H0,H1,...", help="Complex taps of fixed."),
    click.option(
        "--filter", type=values.numbers, metavar="H0,H1,...", help="Fixed taps before the channel."
    ),
    click.option(
        "--cfo",
        type=values.angle,
        default="0",
        metavar="ANGLE",
        help="Largest phase step per sample, such as pi/8.",
    ),
    click.option("--k-factor", type=float, help="Of rician; it is linear."),
    click.option(
        "--doppler",
        type=values.angle,
        metavar="ANGLE",
        help="Largest Doppler shift per sample in fading.",
    ),
    click.option(
        "--per",
        type=click.Choice(["block", "codeword"]),
        help="How long a fade lasts.  [default: block]",
    ),
    *(option for kind in IMPAIRMENTS for option in _impairment_options(kind)),
)


def _needed(given: Options, option: str, channel: str) -> Any:
    if option not in given:
        raise click.UsageError(f"--channel {channel} needs --{option.replace('_', '-')}")
    return given.pop(option)


def build_channel(options: Options) -> list[Stage]:
    stages: list[Stage] = []
    for kind in IMPAIRMENTS:
        given = take(options, *_flag_names(kind))
        if kind._name in given:
            build: Callable[..., Stage] = kind
            stages.append(build(given.pop(kind._name), **given))
        else:
            refuse_unused(given, f"without --{kind._name.replace('_', '-')}")
    if (taps := options.pop("filter")) is not None:
        stages.append(FixedTaps(taps))
    name, cfo, fading = (
        options.pop("channel"),
        options.pop("cfo"),
        ("profile", "antennas", "doppler", "per"),
    )
    given = take(options, *fading, "taps", "k_factor")
    if name == "rayleigh":
        stages.append(Rayleigh(cfo=cfo, **take(given, *fading)))
    elif name == "rician":
        stages.append(Rician(_needed(given, "k_factor", name), cfo=cfo, **take(given, *fading)))
    elif name == "fixed":
        stages.append(FixedTaps(_needed(given, "taps", name), cfo=cfo))
    else:
        stages.append(Awgn(cfo=cfo))
    refuse_unused(given, f"to --channel {name}")
    return stages
