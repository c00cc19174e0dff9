"""A link that is made of our parts, and whose decoder may be given batches of samples."""

import abc
from collections.abc import Iterator
from typing import Any

from .._decoders.decoder import ReceiverConfig
from .._support.arrays import Array, Bits, Doubles
from .._support.own.part import OwnParts
from .link import Chunk, Link
from .parts import Parts


class ChainLink(Link):
    def __init__(self, parts: Parts) -> None:
        self.parts, self.sampling, self.own = parts, parts.sampling, OwnParts(parts.own())
        self.bits_per_block = parts.code.k if parts.code else parts.constellation.num_zeros
        self._receiver, self._frame = parts.receiver, parts.frame

    def describe(self) -> dict[str, Any]:
        return self.parts.describe()

    @abc.abstractmethod
    def config(self, ebn0_db: float) -> ReceiverConfig:
        """What its decoder gets, and is told."""

    @abc.abstractmethod
    def draw(self, chunk: Chunk) -> Iterator[tuple[Bits, Array, Doubles]]:
        """Batches of messages, of what reaches the decoder, and of weights if there are any."""
