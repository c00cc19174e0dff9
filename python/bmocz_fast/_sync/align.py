"""Decoding of a block at an unknown start."""

import dataclasses
import json

import numpy as np

from .. import _native
from .._decoders import registry
from .._decoders.decoder import Decoder, ReceiverConfig, measure
from .._decoders.likelihood import Search
from .._support import arguments
from .._support.arrays import Array, Bits
from .synchroniser import Synchroniser


def _judge(decoder: Decoder) -> Decoder:
    """With search in the place of a decoder that lives in Python."""
    if isinstance(decoder, Synchroniser):
        return dataclasses.replace(decoder, inner=_judge(decoder._inner))
    return decoder if decoder._is_native() else Search()


@dataclasses.dataclass(frozen=True)
class Align(Synchroniser):
    """`"align"`: finds the block inside a longer window, and decodes it with `inner`.

    It decodes at every start whose energy does not rule it out, and keeps the word with the best
    non-coherent score. For a network or a callable, search judges the starts.

    Args:
        inner: Any decoder, `Derotate` included.
        taps: The most that the channel may have. None takes those of a sweep's channel, or else 1.

    Examples:
        >>> from bmocz_fast import decode, encode
        >>> decode(np.pad(encode([1, 0, 1, 1], 4), (3, 6)), 4, decoder=Align())
        array([1, 0, 1, 1], dtype=uint8)
    """

    _name = "align"
    taps: int | None = dataclasses.field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.taps is not None:
            vars(self).update(taps=arguments.integer(self.taps, "taps", 1, 2**20))

    def _meter(self, config: ReceiverConfig) -> _native.Meter:
        return config.meter(guess=_judge(self)._describe())

    def _cut(self, config: ReceiverConfig) -> ReceiverConfig:
        taps = self.taps or json.loads(config.knowledge).get("taps") or 1
        return config._replace(length=min(config.constellation.num_zeros + taps, config.length))

    def _check(self, config: ReceiverConfig) -> None:
        self._meter(config)
        self._inner._check(self._cut(config))

    def _cost(self, config: ReceiverConfig) -> int:
        return self._meter(config).cost() + self._inner._cost(self._cut(config))

    def _decode(self, samples: Array, config: ReceiverConfig, threads: int) -> Bits:
        if self._is_native():
            return super()._decode(samples, config, threads)
        starts, cut = measure(self._meter(config), samples, config, threads), self._cut(config)
        places = starts.astype(int) + np.arange(cut.length)
        blocks = np.take_along_axis(samples, places[..., None, :] if cut.antennas else places, -1)
        return self._inner._decode(blocks, cut, threads)


registry.NAMED[Align._name] = Align()
