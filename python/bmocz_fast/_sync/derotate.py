"""Decoding through any frequency offset."""

import dataclasses

import numpy as np

from .. import _native
from .._decoders import registry
from .._decoders.decoder import ReceiverConfig, measure
from .._decoders.dizet import DiZeT
from .._support import arguments
from .._support.arrays import Array, Bits
from .synchroniser import Synchroniser


@dataclasses.dataclass(frozen=True)
class Derotate(Synchroniser):
    """`"derotate"`: estimates each block's frequency offset, undoes it, and decodes with `inner`.

    All codewords share one magnitude spectrum, which an offset shifts. The likeliest shifts are
    decoded, and the word x with the best fit |xᴴy|² to the samples y is kept. It needs one tap, and
    a constellation without rotational symmetry.

    Args:
        inner: Any decoder. A network or a callable is too slow to try every candidate, so DiZeT
            judges them for it.
        candidates: How many offsets to try.

    References:
        P. Huggins, A. J. Perre and A. Şahin, "Fourier-Domain CFO Estimation Using Jutted Binary
        Modulation on Conjugate-Reciprocal Zeros", arXiv:2506.07256, 2025.

    Examples:
        >>> from bmocz_fast import Constellation, FrequencyOffset, apply_channel, decode, encode
        >>> c = Constellation.jutted(8, radius=1.2, asymmetry=1.2)
        >>> samples = apply_channel(FrequencyOffset(2), encode([1, 0, 0, 1] * 2, c), 10)
        >>> decode(samples, c, decoder=Derotate("search"))
        array([1, 0, 0, 1, 1, 0, 0, 1], dtype=uint8)
    """

    _name = "derotate"
    candidates: int = dataclasses.field(default=4, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self).update(candidates=arguments.integer(self.candidates, "candidates", 1, 64))

    def _follows_radius(self) -> bool:
        return False

    def _meter(self, config: ReceiverConfig) -> _native.Meter:
        judge = self._inner if self._is_native() else DiZeT()
        options = {"inner": judge._describe(), "candidates": self.candidates}
        return config.meter(frequency_offset=options)

    def _check(self, config: ReceiverConfig) -> None:
        self._meter(config)
        self._inner._check(config)

    def _cost(self, config: ReceiverConfig) -> int:
        return self._meter(config).cost() + self._inner._cost(config)

    def _estimate(self, samples: Array, config: ReceiverConfig, threads: int) -> Array:
        return measure(self._meter(config), samples, config, threads)[..., 0]

    def _undo(self, samples: Array, config: ReceiverConfig, threads: int) -> Array:
        ramp = np.multiply.outer(self._estimate(samples, config, threads), np.arange(config.length))
        rotation = np.exp(-1j * ramp).astype(samples.dtype)
        undone: Array = samples * (rotation if config.antennas is None else rotation[..., None, :])
        return undone

    def _decode(self, samples: Array, config: ReceiverConfig, threads: int) -> Bits:
        if self._is_native():
            return super()._decode(samples, config, threads)
        return self._inner._decode(self._undo(samples, config, threads), config, threads)


registry.NAMED[Derotate._name] = Derotate()
