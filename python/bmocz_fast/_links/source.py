"""The front half of a link: random messages, and what arrives of them."""

import abc
import math
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

from .._decoders.decoder import ReceiverConfig
from .._dsp.signal import SignalSpec
from .._receiver.receiver import Receiver
from .._results.counts import Counts
from .._support.arrays import Array, Bits, Doubles
from .link import Chunk, compare
from .parts import Parts

Batch: TypeAlias = tuple[Bits, Array, Doubles]
"""Messages, what reaches the receiver of them, and their weights if they have any."""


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
    is_annealed = False
    """Whether its importance sampling needs a receiver in its loop."""

    def config(self, ebn0_db: float) -> ReceiverConfig:
        """What a receiver gets, and is told."""
        return ReceiverConfig.of(self.parts.modem, self.signal, ebn0_db)

    def blocks_to_rule_out_a_floor(self, parts: Parts) -> float:
        """How many noiseless blocks must come out right under the decoder of `parts`. It is 0 if
        that is proved, and infinite if the channel has more cases than the messages."""
        return math.inf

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
    def draw(self, chunk: Chunk) -> Iterator[Batch]: ...

    def draw_for(self, chunk: Chunk, receivers: Sequence[Receiver]) -> Iterator[Batch]:
        """The same, but it may leave out blocks that all these receivers get right."""
        return self.draw(chunk)

    def count(self, chunk: Chunk, receiver: Receiver) -> Counts:
        counts, config = Counts(), self.config(chunk.ebn0_db)
        for sent, values, weights in self.draw(chunk):
            counts = counts.plus(compare(sent, self._decide(receiver, values, config), weights))
        return counts

    def _decide(self, receiver: Receiver, values: Array, config: ReceiverConfig) -> Bits:
        return receiver.decode(values, config, 1)
