"""The parts of a link: code, modem, waveform, channel stages, decoder."""

import hashlib
import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._channels import registry as channels
from .._channels.function import FunctionStage
from .._channels.stage import Impairment, NativeStage
from .._codes.code import Code, OwnCode, as_code
from .._decoders.decoder import Decoder, ReceiverConfig
from .._decoders.dizet import DiZeT
from .._decoders.function import Function
from .._decoders.registry import as_decoder
from .._modems.constellation import Constellation
from .._modems.mocz import ZeroModem
from .._modems.modem import Modem
from .._modems.own import OwnModem
from .._modems.registry import as_modem
from .._receiver.receiver import Receiver
from .._results.record import SAMPLINGS
from .._support import arguments, functions
from .._support.own.part import OwnPart
from .._waveforms.registry import Waveform, as_waveform
from .link import PROBE_BLOCKS

LINK_OPTIONS = ("decoder", "channel", "waveform", "sampling", "code")


def stage_names(stages: Sequence[FunctionStage]) -> list[str]:
    """Two functions may share a name."""
    return [
        f"{stage} (function {index + 1})" if index else str(stage)
        for index, stage in enumerate(stages)
    ]


class Parts(NamedTuple):
    modem: Modem
    decoder: Decoder
    stages: channels.Stages
    waveform: Waveform | None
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
        shaping, advice = as_waveform(waveform), "use simulate_link"
        modem = as_modem(c)
        if isinstance(modem, Constellation):
            arguments.refuse_overrides(modem, "zeros", "radii", "phases", advice=advice)
        sampling = arguments.choice(sampling, "sampling", SAMPLINGS)
        stages, chosen = channels.as_stages(channel), as_code(code)
        return cls(modem, as_decoder(decoder), stages, shaping, sampling, chosen)

    def receiver(self) -> Receiver:
        return Receiver(self.modem, self.decoder, self.code)

    @property
    def message_bits(self) -> int:
        """Those that the error rates count."""
        return self.code.k if self.code else self.modem._size()[0]

    @property
    def frame(self) -> tuple[int, ...]:
        """With a code, the axis of a codeword's blocks."""
        return (self.modem._blocks(self.code),) if self.code else ()

    @property
    def is_drawn_natively(self) -> bool:
        """Whether Rust has all that comes before the receiver."""
        is_own = isinstance(self.code, OwnCode) or isinstance(self.modem, OwnModem)
        return not is_own and all(isinstance(stage, NativeStage) for stage in self.stages)

    @property
    def is_noiseless(self) -> bool:
        return all(isinstance(stage, Impairment) for stage in self.stages)

    def own(self) -> dict[str, OwnPart]:
        """Those that are the user's, by name."""
        stages = [stage for stage in self.stages if isinstance(stage, FunctionStage)]
        found = dict(zip(stage_names(stages), (stage.own for stage in stages), strict=True))
        if isinstance(self.code, OwnCode):
            found["code"] = self.code.own
        if isinstance(self.modem, OwnModem):
            found["modem"] = self.modem.own
        if isinstance(innermost := self.decoder._parts()[-1], Function):
            found["decoder"] = innermost.own
        return found

    def describe(self) -> dict[str, Any]:
        description = self.modem._record()
        # The stored results of PSK name no decoder, and must count as the same link.
        if isinstance(self.modem, Constellation | ZeroModem) or type(self.decoder) is not DiZeT:
            description["decoder"] = self.decoder._describe()
        description |= {
            "channel": channels.describe(self.stages),
            "waveform": self.waveform and self.waveform._describe(),
            "sampling": self.sampling,
        } | ({"code": self.code._describe()} if self.code else {})
        return dict(json.loads(json.dumps(description)))  # As a file would give it back.

    def decoder_fingerprint(self, config: ReceiverConfig, is_legacy: bool) -> dict[str, str]:
        if "decoder" not in self.own():
            return {}
        if is_legacy:
            samples = functions.probe((256, *config.shape))
        else:
            sent = self.modem._modulate(functions.probe_bits(PROBE_BLOCKS, config.bits), complex)
            samples = functions.probe_blocks(sent, config.shape)
        samples, uncoded = samples.astype(np.complex64), Receiver(self.modem, self.decoder)
        if self.receiver().has_own_llrs:
            bits = (uncoded.soft_decode(samples, config, np.ones(1), 1) > 0).view(np.uint8)
        else:
            bits = uncoded.decode(samples, config, 1)
        return {"decoder": hashlib.sha256(bits.tobytes()).hexdigest()}
