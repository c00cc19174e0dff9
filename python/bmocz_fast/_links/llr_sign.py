"""The check of the sign of LLRs that a user's modem or callable gives."""

import numpy as np

from .._channels.pipeline import SPARE_CHUNK
from .._codes.code import require_llr_sign
from .._decoders.function import Function
from .._modems.own import OwnModem
from .._receiver.receiver import Receiver
from .._support import functions
from .._support.arrays import Array
from .._support.warn import warn
from .link import Chunk
from .source import Source

_CLEAN_DB = 30.0
_BLOCKS = 64


def check_llr_sign(source: Source, receiver: Receiver) -> None:
    modem, code, detector = receiver.modem, receiver.code, receiver.detector
    name, config = "the modem", source.config(_CLEAN_DB)
    if isinstance(detector, Function):
        name = f"the decoder {functions.name_of(detector.function)}"
    elif isinstance(modem, OwnModem):
        name = f"the modem's {functions.name_of(modem.modem)}.demodulate"
    noise = np.array([source.signal.noise_variance(_CLEAN_DB)])

    def llrs(samples: Array) -> Array:
        blocks: Array = np.ascontiguousarray(samples, modem._sample_type()).reshape(
            -1, *config.shape
        )
        return receiver.soft_decode(blocks, config, noise, 1)

    bits = functions.probe_bits(_BLOCKS, config.bits)
    clean, sign = llrs(functions.fitted(modem._modulate(bits, complex), config.shape)), 1
    if clean.min() >= 0 and (code or clean[bits == 0].any()):
        warn(
            f"{name} gives no negative value for blocks without noise. It must give "
            "ln P(1)/P(0) for each bit, and not a probability or the bit itself"
        )
    if np.mean((clean > 0) != bits) >= 0.9:
        # A modem may be made for a channel that turns the sign.
        sent, arrived, _ = next(source.draw(Chunk(_CLEAN_DB, 0, SPARE_CHUNK, _BLOCKS)))
        bits = (code.encode(sent) if code else sent).reshape(-1, config.bits)
        sign = -1 if np.mean((llrs(arrived) > 0) != bits) > 0.25 else 1
    require_llr_sign(code, name, sign)
