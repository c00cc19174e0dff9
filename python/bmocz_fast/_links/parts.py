"""The chain of a link: message, modem, waveform, channel stages, decoder."""

import hashlib
import json
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._channels import registry as channels
from .._channels.channel import Channel
from .._channels.fading import Fading
from .._channels.function import FunctionStage
from .._channels.stage import Impairment, NativeStage
from .._codes.code import Code, OwnCode, as_code
from .._decoders.decoder import Decoder, ReceiverConfig
from .._decoders.function import Function
from .._decoders.registry import as_decoder
from .._modems.constellation import Constellation, as_constellation
from .._modems.encoding import blocks_of, encode
from .._receiver.receiver import Coded
from .._results.record import SAMPLINGS
from .._support import arguments, functions
from .._support.arrays import Array, Bits
from .._support.own.part import OwnPart
from .._waveforms.ofdm import Ofdm
from .link import PROBE_BLOCKS

LINK_OPTIONS = ("decoder", "channel", "waveform", "sampling", "code")


class Undecided(Decoder):
    """Stands in for a decoder in a link that only draws."""

    _name = "undecided"

    def _cost(self, config: ReceiverConfig) -> int:
        return 0

    def _decode(self, samples: Array, config: ReceiverConfig, threads: int) -> Bits:
        raise AssertionError("a link that only draws decodes nothing")


def stage_names(stages: Sequence[FunctionStage]) -> list[str]:
    """Two functions may share a name."""
    return [
        f"{stage} (function {index + 1})" if index else str(stage)
        for index, stage in enumerate(stages)
    ]


class Parts(NamedTuple):
    constellation: Constellation
    decoder: Decoder
    stages: channels.Stages
    waveform: Ofdm | None
    sampling: str
    code: Code | None = None

    @classmethod
    def read(
        cls,
        c: object,
        decoder: object = "dizet",
        channel: object = "awgn",
        waveform: object = None,
        sampling: object = "plain",
        code: object = None,
    ) -> "Parts":
        """From the arguments of `simulate_ber`."""
        if waveform is not None and not isinstance(waveform, Ofdm):
            raise TypeError(f"waveform must be an Ofdm or None, got {waveform!r}")
        advice = "use simulate_link"
        arguments.refuse_overrides(waveform, "modulate", "demodulate", advice=advice)
        constellation = as_constellation(c)
        arguments.refuse_overrides(constellation, "zeros", "radii", "phases", advice=advice)
        sampling = arguments.choice(sampling, "sampling", SAMPLINGS)
        stages, chosen = channels.as_stages(channel), as_code(code)
        if chosen and sampling != "plain":
            raise ValueError(
                "importance sampling does not know where a code's errors lie: use plain sampling"
            )
        return cls(constellation, as_decoder(decoder), stages, waveform, sampling, chosen)

    @property
    def receiver(self) -> Decoder:
        """What turns samples into messages."""
        if self.code and not isinstance(self.decoder, Undecided):
            return Coded(self.decoder, self.code)
        return self.decoder

    @property
    def frame(self) -> tuple[int, ...]:
        """With a code, the axis of a codeword's blocks."""
        return (blocks_of(self.code, self.constellation),) if self.code else ()

    @property
    def is_drawn_natively(self) -> bool:
        """Whether Rust has all that comes before the decoder."""
        is_own = isinstance(self.code, OwnCode)
        return not is_own and all(isinstance(stage, NativeStage) for stage in self.stages)

    @property
    def is_noiseless(self) -> bool:
        return all(isinstance(stage, Impairment) for stage in self.stages)

    @property
    def dtype(self) -> type:
        return np.complex128 if self.constellation._kernel.needs_double() else np.complex64

    def own(self) -> dict[str, OwnPart]:
        """Those that are the user's, by name."""
        stages = [stage for stage in self.stages if isinstance(stage, FunctionStage)]
        found = dict(zip(stage_names(stages), (stage.own for stage in stages), strict=True))
        if isinstance(self.code, OwnCode):
            found["code"] = self.code.own
        if isinstance(innermost := self.decoder._parts()[-1], Function):
            found["decoder"] = innermost.own
        return found

    def describe(self) -> dict[str, Any]:
        description = {
            "constellation": self.constellation._describe(),
            "decoder": self.decoder._describe(),
            "channel": channels.describe(self.stages),
            "waveform": self.waveform and self.waveform._describe(),
            "sampling": self.sampling,
        } | ({"code": self.code._describe()} if self.code else {})
        return dict(json.loads(json.dumps(description)))  # As a file would give it back.

    def blocks_to_rule_out_a_floor(self, config: ReceiverConfig) -> float:
        """How many noiseless blocks must come out right. It is 0 if that is proved, and infinite
        if the channel has more cases than the messages."""
        channel = self.stages[-1]
        taps = channel._size()[0] if isinstance(channel, Channel) else 1
        # Fixed taps may have a zero exactly on one of ours.
        is_fixed = not isinstance(channel, Fading)
        is_exact = json.loads(config.knowledge).get("is_exact") and not (is_fixed and taps > 1)
        if is_exact and self.decoder._is_exact():
            return 0
        # Our own decoders ignore a gain.
        is_gain = taps == 1 and not config.antennas and "decoder" not in self.own()
        if getattr(channel, "cfo", True) or not (is_fixed or is_gain):
            return math.inf
        return 30 * 2.0 ** min(self.constellation.num_zeros, 1000)

    def decoder_fingerprint(self, config: ReceiverConfig, is_legacy: bool) -> dict[str, str]:
        if "decoder" not in self.own():
            return {}
        shape = (*filter(None, [config.antennas]), config.length)
        if is_legacy:
            samples = functions.probe((256, *shape))
        else:
            sent = functions.probe_bits(PROBE_BLOCKS, self.constellation.num_zeros)
            samples = functions.probe_blocks(encode(sent, self.constellation, threads=1), shape)
        bits = self.decoder._decode(samples.astype(np.complex64), config, 1)
        return {"decoder": hashlib.sha256(bits.tobytes()).hexdigest()}
