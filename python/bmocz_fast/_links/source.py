"""The front half of a link: random messages, and what arrives of them."""

import abc
from collections.abc import Iterator, Sequence
from typing import Any

from .._decoders.decoder import ReceiverConfig
from .._dsp.signal import SignalSpec
from .._receiver.receiver import Receiver
from .._results.counts import Counts
from .._support.arrays import Array, Bits, Doubles
from .link import Chunk, compare
from .parts import Parts


class Source(abc.ABC):
    """It is made for one receiver, which it may then run inside its own loop, or for none."""

    parts: Parts
    receiver: Receiver | None
    signal: SignalSpec
    """What arrives."""
    cost: int
    memory: int
    is_fused = False
    """Whether its cost and its memory include those of the receiver."""

    def config(self, ebn0_db: float) -> ReceiverConfig:
        """What a receiver gets, and is told."""
        return ReceiverConfig.of(self.parts.modem, self.signal, ebn0_db)

    def cost_with(self, receiver: Receiver) -> int:
        """A guess at the nanoseconds to draw a message and to receive it."""
        return self.cost + (0 if self.is_fused else receiver.cost(self.config(0)))

    def check(self, receiver: Receiver) -> None:
        """Raises if the receiver cannot serve what arrives."""
        receiver.check(self.config(0))

    def fingerprints(self, points_db: Sequence[float], is_legacy: bool) -> dict[str, Any]:
        """As `Link.fingerprints`, for the parts before the receiver."""
        return {}

    @abc.abstractmethod
    def draw(self, chunk: Chunk) -> Iterator[tuple[Bits, Array, Doubles]]:
        """Batches of messages, of what reaches the receiver, and of weights if there are any."""

    def count(self, chunk: Chunk, receiver: Receiver) -> Counts:
        counts, config = Counts(), self.config(chunk.ebn0_db)
        for sent, values, weights in self.draw(chunk):
            counts = counts.plus(compare(sent, self._decide(receiver, values, config), weights))
        return counts

    def _decide(self, receiver: Receiver, values: Array, config: ReceiverConfig) -> Bits:
        return receiver.decode(values, config, 1)
