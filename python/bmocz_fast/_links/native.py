"""A source that Rust draws in tiles. It decodes them too, if the receiver lives there."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import _native
from .._decoders.decoder import ReceiverConfig
from .._dsp.signal import SignalSpec
from .._receiver.receiver import Receiver
from .._results.counts import Counts
from .._support.arrays import Array, Bits, Doubles
from .link import Chunk, batch_size, batches
from .parts import Parts
from .source import Source


class NativeSource(Source):
    def __init__(self, parts: Parts, receiver: Receiver | None) -> None:
        self.parts, self.receiver = parts, receiver
        self.is_fused = receiver is not None and receiver.is_native
        # The modem's kernel is built already, which takes time at a large K.
        description = parts.describe() | {"constellation": None, "modem": None}
        if not self.is_fused:
            description |= {"decoder": None, "features": receiver and receiver.features}
        kernel = _native.Simulator(parts.modem._kernel, json.dumps(description), self.is_fused)
        self._simulator, self.signal = kernel, SignalSpec.from_json(kernel.signal())
        self.cost = kernel.cost()
        self.memory = kernel.memory() + (0 if self.is_fused else 256 * kernel.width())

    def __reduce__(self) -> tuple[Any, ...]:
        """Each process builds its own tables."""
        return type(self), (self.parts, self.receiver)

    def count(self, chunk: Chunk, receiver: Receiver) -> Counts:
        if self.is_fused:
            return Counts(*self._simulator.run(*chunk))
        return super().count(chunk, receiver)

    def _decide(self, receiver: Receiver, values: Array, config: ReceiverConfig) -> Bits:
        if receiver.features:
            return receiver.detector._decide(values)
        return super()._decide(receiver, values, config)

    def draw(self, chunk: Chunk) -> Iterator[tuple[Bits, Array, Doubles]]:
        """The blocks that the fused kernel would decode, as samples or a network's features."""
        parts, stream, width = self.parts, _native.Stream(*chunk[:3]), self._simulator.width()
        shape, dtype = (*parts.frame, *self.signal.shape), parts.modem._sample_type()
        if self.receiver and self.receiver.features:
            shape, dtype = (width,), np.float32
        for blocks in batches(chunk.blocks, batch_size(width)):
            sent = np.empty((blocks, parts.message_bits), np.uint8)
            values: Array = np.empty((blocks, *shape), dtype)
            weights = np.empty(blocks if parts.sampling == "importance" else 0)
            self._simulator.draw(stream, sent, values, weights)
            yield sent, values, weights
