"""From what a user gives as `channel=` to its stages."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import Any, SupportsIndex, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._codes.code import CodeLike
from .._modems.registry import AnyModem
from .._support import arguments
from .._support.arrays import Array
from .amplifier import Amplifier
from .awgn import Awgn
from .channel import Channel
from .delay import Delay
from .fading import Rayleigh
from .fixed_taps import FixedTaps
from .frequency_offset import FrequencyOffset
from .function import FunctionStage
from .phase_noise import PhaseNoise
from .pipeline import send_array
from .stage import Impairment, Stage

StageLike: TypeAlias = Stage | str | Callable[[Array, float, np.random.Generator], Any]
ChannelLike: TypeAlias = StageLike | Sequence[StageLike]
Stages: TypeAlias = tuple[Stage, ...]

NAMED: dict[str, Channel] = {"awgn": Awgn(), "rayleigh": Rayleigh()}
# The command line puts them before the channel in this order.
IMPAIRMENTS: tuple[type[Impairment], ...] = (Amplifier, PhaseNoise, FrequencyOffset, Delay)


def _as_stage(value: Any) -> Stage:
    if isinstance(value, Stage):
        arguments.refuse_overrides(value, "apply", "__call__", advice="pass a function as a stage")
        return value
    if isinstance(value, type):
        raise TypeError(f"a channel stage must be an instance, got the class {value.__name__}")
    if callable(value):
        return FunctionStage(value)
    return NAMED[
        arguments.choice(value, "channel, unless it is a stage object or a function,", NAMED)
    ]


def as_stages(value: object) -> Stages:
    stages = tuple(map(_as_stage, value if isinstance(value, list | tuple) else [value]))
    if not stages:
        raise ValueError('channel is an empty list: for noise alone, give "awgn"')
    noisy = [stage for stage in stages if isinstance(stage, Channel)]
    # Fixed taps before another of these only filter.
    noisy = list(itertools.dropwhile(lambda stage: isinstance(stage, FixedTaps), noisy))
    if len(noisy) > 1:
        raise ValueError(
            f"channel has two stages that each add the noise, {noisy[0]._name} and "
            f"{noisy[1]._name}: keep one. Only fixed taps may stand before another"
        )
    return stages


def describe(stages: Stages) -> Any:
    """One stage's description, or a list of them."""
    return stages[0]._describe() if len(stages) == 1 else [stage._describe() for stage in stages]


def apply_channel(
    channel: ChannelLike,
    samples: ArrayLike,
    ebn0_db: float,
    *,
    seed: int | None = None,
    K: SupportsIndex | None = None,
    code: CodeLike | None = None,
    c: AnyModem | None = None,
) -> Array:
    """Sends blocks through any channel that a sweep takes.

    Args:
        channel: A stage or a list of stages. A function gets all blocks at once, as `(n, N)`.
        samples: The blocks, `(..., N)`. An `Amplifier`'s back-off refers to the mean power of them
            all.
        ebn0_db: The noise variance is `noise_variance(ebn0_db, K)`.
        seed: Without one, every call draws afresh.
        K: N − 1 unless it is given, as it must be for OFDM samples.
        code: Makes `ebn0_db` refer to the bits of its messages.
        c: In place of K, the modem that sent them. N0 is then that of its sweep.

    Returns:
        What arrives: `(..., N′)`, or with several antennas `(..., antennas, N′)`.

    Examples:
        >>> from bmocz_fast import encode
        >>> apply_channel([Amplifier(3), Rayleigh((2, 1))], encode([1, 0, 1], 3), 10, seed=0).shape
        (5,)
    """
    return send_array(as_stages(channel), samples, "samples", ebn0_db, seed, K, c, code)
