"""The chain of a link: message, modem, waveform, channel stages, decoder."""

import hashlib
import json
import math
from typing import Any, NamedTuple

import numpy as np

from .._channels import registry as channels
from .._channels.channel import Channel
from .._channels.fading import Fading
from .._channels.stage import Impairment, NativeStage
from .._decoders.decoder import Decoder, Setting
from .._decoders.function import Function
from .._decoders.registry import as_decoder
from .._results.record import SAMPLINGS
from .._signals.constellation import Constellation, as_constellation
from .._signals.ofdm import Ofdm
from .._support import arguments, functions

LINK_OPTIONS = ("decoder", "channel", "waveform", "sampling")


class Parts(NamedTuple):
    constellation: Constellation
    decoder: Decoder
    stages: channels.Stages
    waveform: Ofdm | None
    sampling: str

    @classmethod
    def read(
        cls,
        c: object,
        decoder: object = "dizet",
        channel: object = "awgn",
        waveform: object = None,
        sampling: object = "plain",
    ) -> "Parts":
        """From the arguments of `simulate_ber`."""
        if waveform is not None and not isinstance(waveform, Ofdm):
            raise TypeError(f"waveform must be an Ofdm or None, got {waveform!r}")
        advice = "use simulate_link"
        arguments.refuse_overrides(waveform, "modulate", "demodulate", advice=advice)
        constellation = as_constellation(c)
        arguments.refuse_overrides(constellation, "zeros", "radii", "phases", advice=advice)
        sampling = arguments.choice(sampling, "sampling", SAMPLINGS)
        return cls(
            constellation, as_decoder(decoder), channels.as_stages(channel), waveform, sampling
        )

    @property
    def is_drawn_natively(self) -> bool:
        """Whether Rust has all that comes before the decoder."""
        return all(isinstance(stage, NativeStage) for stage in self.stages)

    @property
    def is_noiseless(self) -> bool:
        return all(isinstance(stage, Impairment) for stage in self.stages)

    @property
    def dtype(self) -> type:
        return np.complex128 if self.constellation._kernel.needs_double() else np.complex64

    def describe(self) -> dict[str, Any]:
        description = {
            "constellation": self.constellation._describe(),
            "decoder": self.decoder._describe(),
            "channel": channels.describe(self.stages),
            "waveform": self.waveform and self.waveform._describe(),
            "sampling": self.sampling,
        }
        return dict(json.loads(json.dumps(description)))  # As a file would give it back.

    def blocks_to_rule_out_a_floor(self, setting: Setting) -> float:
        """How many noiseless blocks must come out right. It is 0 if that is proved, and infinite
        if the channel has more cases than the messages."""
        channel = self.stages[-1]
        taps = channel._size()[0] if isinstance(channel, Channel) else 1
        # Fixed taps may have a zero exactly on one of ours.
        is_fixed = not isinstance(channel, Fading)
        is_exact = json.loads(setting.knowledge).get("is_exact") and not (is_fixed and taps > 1)
        if is_exact and self.decoder._is_exact():
            return 0
        has_function = any(isinstance(part, Function) for part in self.decoder._parts())
        # Our own decoders ignore a gain.
        is_gain = taps == 1 and not setting.antennas and not has_function
        if getattr(channel, "cfo", True) or not (is_fixed or is_gain):
            return math.inf
        return 30 * 2.0 ** min(self.constellation.num_zeros, 1000)

    def decoder_fingerprint(self, setting: Setting) -> dict[str, str]:
        if not any(isinstance(part, Function) for part in self.decoder._parts()):
            return {}
        samples = functions.probe((256, *filter(None, [setting.antennas]), setting.length))
        bits = self.decoder._decode(samples.astype(np.complex64), setting, 1)
        return {"decoder": hashlib.sha256(bits.tobytes()).hexdigest()}
