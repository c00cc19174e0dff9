"""The detector of a user's own modem."""

import dataclasses

import numpy as np

from .._modems.own import OwnModem
from .._support.arrays import Array, Bits, Doubles
from .decoder import Decoder, ReceiverConfig, for_each_variance


@dataclasses.dataclass(frozen=True)
class Demodulator(Decoder):
    modem: OwnModem
    _name = "dizet"
    """The name of the default decoder, which means a modem's plain one."""

    def _describe(self) -> dict[str, str]:
        return {"name": self._name}

    def _cost(self, config: ReceiverConfig) -> int:
        return 40 * config.bits

    def _decode(self, samples: Array, config: ReceiverConfig, threads: int) -> Bits:
        llrs = self._soft_decode(samples, config, assumed_noise(samples, config), threads)
        return np.ascontiguousarray(llrs > 0).view(np.uint8)

    def _soft_decode(
        self, samples: Array, config: ReceiverConfig, noise: Doubles, threads: int
    ) -> Array:
        if noise.size > 1 or not samples.size:
            return for_each_variance(self.modem.demodulate, samples, config, noise)
        llrs = self.modem.demodulate(samples.reshape(-1, *config.shape), float(noise[0]))
        return llrs.reshape(*config.batch(samples), config.bits).astype(float, copy=False)


def assumed_noise(samples: Array, config: ReceiverConfig) -> Doubles:
    """That of a sweep. Elsewhere the modem's words cannot be scored to estimate it, so it is taken
    to be a tenth of the samples' mean power."""
    if (known := config.noise_variance) is None:
        known = 0.1 * float(np.sum(np.square(abs(samples), dtype=float))) / max(samples.size, 1)
    return np.array([known])
