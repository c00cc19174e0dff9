"""A link that Rust draws in tiles. It decodes them too, unless the decoder lives in Python."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .. import _native
from .._decoders.decoder import ReceiverConfig
from .._results.counts import Counts
from .._support.arrays import Array, Bits, Doubles
from .chain import ChainLink
from .link import Chunk, Link, Tallies, batch_size, batches, compare
from .parts import Parts


class NativeLink(ChainLink):
    def __init__(self, parts: Parts) -> None:
        super().__init__(parts)
        decoder, description = self._receiver, parts.describe() | {"constellation": None}
        if not decoder._is_native():
            description |= {
                "decoder": None,
                "is_decoded_elsewhere": True,
                "features": decoder._features(),
            }
            if parts.code:  # Rust only encodes.
                description["code"] = parts.code._describe() | {"decoding": "hard"}
        self._simulator = _native.Simulator(parts.constellation._kernel, json.dumps(description))
        antennas, length = self._simulator.received()
        self._config = ReceiverConfig(
            parts.constellation, length, antennas if antennas > 1 else None
        )
        self.cost, self.memory = self._simulator.cost(), self._simulator.memory()
        if not decoder._is_native():
            decoder._check(self._config)
            self.cost += decoder._cost(self._config)
            self.memory += 256 * self._simulator.width()

    def __reduce__(self) -> tuple[Any, ...]:
        """Each process builds its own tables."""
        return type(self), (self.parts,)

    def config(self, ebn0_db: float) -> ReceiverConfig:
        return self._config._replace(knowledge=self._simulator.knowledge(ebn0_db))

    def fingerprints(self, points_db: Sequence[float], is_legacy: bool) -> dict[str, Any]:
        return self.parts.decoder_fingerprint(self._config, is_legacy)

    def noiseless_probe(self) -> tuple[Link, float] | None:
        blocks = self.parts.blocks_to_rule_out_a_floor(self.config(0))
        return (NativeLink(self.parts._replace(sampling="plain")), blocks) if blocks else None

    def run(self, chunk: Chunk) -> Tallies:
        if self._receiver._is_native():
            return (Counts(*self._simulator.run(*chunk)),)
        counts, config = Counts(), self.config(chunk.ebn0_db)
        for sent, values, weights in self.draw(chunk):
            counts = counts.plus(compare(sent, self._receiver._decide(values, config), weights))
        return (counts,)

    def draw(self, chunk: Chunk) -> Iterator[tuple[Bits, Array, Doubles]]:
        """The blocks that the fused kernel would decode, as samples or a network's features."""
        stream, width = _native.Stream(*chunk[:3]), self._simulator.width()
        shape: tuple[int, ...] = (width,)
        dtype: type = np.float32
        if not self._receiver._features():
            shape = (*self._frame, *filter(None, [self._config.antennas]), self._config.length)
            dtype = self.parts.dtype
        for blocks in batches(chunk.blocks, batch_size(width)):
            sent = np.empty((blocks, self.bits_per_block), np.uint8)
            values: Array = np.empty((blocks, *shape), dtype)
            weights = np.empty(blocks if self.sampling == "importance" else 0)
            self._simulator.draw(stream, sent, values, weights)
            yield sent, values, weights
