"""What a user may give as `waveform=`."""

from typing import TypeAlias

from .._support import arguments
from .ofdm import Ofdm
from .pulse import Pulse

Waveform: TypeAlias = Ofdm | Pulse


def as_waveform(value: object) -> Waveform | None:
    if value is not None and not isinstance(value, Waveform):
        raise TypeError(f"waveform must be an Ofdm, a Pulse or None, got {value!r}")
    methods = [name for name in ("modulate", "demodulate") if hasattr(value, name)]
    arguments.refuse_overrides(value, *methods, advice="use simulate_link")
    return value
