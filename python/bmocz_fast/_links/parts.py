"""The chain of a link: message, modem, waveform, channel stages, decoder."""

import hashlib
import json
from typing import Any, NamedTuple

import numpy as np

from .._channels import registry as channels
from .._channels.stage import Impairment, NativeStage
from .._decoders.decoder import Decoder, Setting
from .._decoders.function import Function
from .._decoders.registry import as_decoder
from .._results.record import SAMPLINGS
from .._signals.constellation import Constellation, as_constellation
from .._signals.ofdm import Ofdm
from .._support import arguments, functions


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

    def decoder_fingerprint(self, setting: Setting) -> dict[str, str]:
        if not any(isinstance(part, Function) for part in self.decoder._parts()):
            return {}
        samples = functions.probe((256, *filter(None, [setting.antennas]), setting.length))
        bits = self.decoder._decode(samples.astype(np.complex64), setting, 1)
        return {"decoder": hashlib.sha256(bits.tobytes()).hexdigest()}
