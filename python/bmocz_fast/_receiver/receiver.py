"""A decoder and a code together: from the blocks of a codeword to its message."""

import dataclasses
import json
from typing import Any

import numpy as np

from .. import _native
from .._codes.built_in import Acpc, BuiltInCode
from .._codes.code import Code, OwnCode, require_llr_sign
from .._decoders.decoder import Decoder, ReceiverConfig, measure, receiver
from .._modems.encoding import blocks_of
from .._support.arrays import Array, Bits, Doubles
from .._support.machine import affordable
from .._support.warn import warn

# Single precision must hold a ratio, and the sums that a user's decoder forms of them.
_MAX_RATIO = 1e20


def _warn_of_lost_receiver(code: OwnCode) -> None:
    """Some of our codes do their work on the samples, which a user's `decode` never sees."""
    inner = [code.code] if isinstance(code.code, BuiltInCode) else code.own.holds(BuiltInCode)
    lost = {"the ACPC's search for the frequency offset" for it in inner if isinstance(it, Acpc)}
    lost |= {'"joint" decoding' for it in inner if it.decoding == "joint"}
    if lost:
        warn(
            f"{type(code.code).__name__} has its own encode or decode, which gets only soft bits. "
            f"So this link lacks {' and '.join(sorted(lost))}: for that, pass the built-in code"
        )


@dataclasses.dataclass(frozen=True)
class Coded(Decoder):
    """Its samples have an axis for a codeword's blocks, even if there is one."""

    _name = "coded"
    decoder: Decoder
    code: Code

    def _describe(self) -> dict[str, Any]:
        return self.decoder._describe()

    def _parts(self) -> list[Decoder]:
        return self.decoder._parts()

    def _is_native(self) -> bool:
        return self.decoder._is_native() and self.code._kernel is not None

    def _receiver(self, config: ReceiverConfig) -> _native.Receiver:
        return receiver(self.decoder, config, self.code._kernel)

    def _check(self, config: ReceiverConfig) -> None:
        if self._is_native():
            self._receiver(config)
            return
        self.decoder._check(config)
        if self.code.decoding == "joint" or isinstance(self.code, Acpc):
            raise ValueError(
                "joint decoding and the ACPC need a built-in decoder, not a network or a callable"
            )
        if self.code.decoding != "hard":
            shape = (0, *filter(None, [config.antennas]), config.length)
            try:
                self.decoder._soft_decode(np.empty(shape, np.complex64), config, np.ones(1), 1)
            except ValueError as error:
                raise ValueError(f'{error}. Without one, a code needs decoding="hard"') from None
        if isinstance(self.code, OwnCode):
            require_llr_sign(self.code)
            _warn_of_lost_receiver(self.code)

    def _cost(self, config: ReceiverConfig) -> int:
        if self._is_native():
            return self._receiver(config).cost()
        blocks = blocks_of(self.code, config.constellation)
        return 3 * blocks * self.decoder._cost(config) + self.code._cost()

    def _memory(self, config: ReceiverConfig) -> int:
        return self.decoder._memory(config)

    def _noise(self, samples: Array, config: ReceiverConfig, threads: int) -> Doubles:
        """That of the sweep, or else an estimate from all the blocks of each codeword."""
        if (known := json.loads(config.knowledge).get("noise_variance")) is not None:
            return np.array([known], float)
        judge = self.decoder._describe() if self.decoder._is_native() else {"name": "dizet"}
        shares = measure(config.meter(noise_share=judge), samples, config, threads)[..., 0]
        powers = np.square(abs(samples), dtype=float).reshape(*shares.shape, config.size).mean(-1)
        return np.repeat((shares * powers).mean(-1), shares.shape[-1])

    def _decode(self, samples: Array, config: ReceiverConfig, threads: int) -> Bits:
        batch, code = config.batch(samples)[:-1], self.code
        if self._is_native():
            kernel, bits = self._receiver(config), np.empty((*batch, code.k), np.uint8)
            kernel.decode(samples, bits, affordable(threads, kernel.memory()))
            return bits
        if code.decoding == "hard":
            ratios = self.decoder._decode(samples, config, threads) - np.float32(0.5)
        else:
            noise = self._noise(samples, config, threads)
            ratios = self.decoder._soft_decode(samples, config, noise, threads)
        return code._decide(ratios.clip(-_MAX_RATIO, _MAX_RATIO).reshape(*batch, code.n))
