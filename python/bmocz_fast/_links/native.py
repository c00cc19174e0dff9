"""A link that Rust draws in tiles. It decodes them too, unless the decoder lives in Python."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .. import _native
from .._decoders.decoder import Setting
from .._results.counts import Counts
from .._support.arrays import Array, Bits, Doubles
from .link import Chunk, Link, batch_size, batches, compare
from .parts import Parts


class NativeLink(Link):
    def __init__(self, parts: Parts) -> None:
        self.parts, decoder = parts, parts.decoder
        self.bits_per_block, self.sampling = parts.constellation.num_zeros, parts.sampling
        description = parts.describe()
        if not decoder._is_native():
            description |= {"decoder": None, "features": decoder._features()}
        self._simulator = _native.Simulator(json.dumps(description))
        antennas, length = self._simulator.received()
        self._setting = Setting(parts.constellation, length, antennas if antennas > 1 else None)
        self.cost, self.memory = self._simulator.cost(), self._simulator.memory()
        if not decoder._is_native():
            decoder._check(self._setting)
            self.cost += decoder._cost(self._setting)
            self.memory += 256 * self._simulator.width()

    def __reduce__(self) -> tuple[Any, ...]:
        """Each process builds its own tables."""
        return type(self), (self.parts,)

    def describe(self) -> dict[str, Any]:
        return self.parts.describe()

    def fingerprints(self, levels: Sequence[float]) -> dict[str, Any]:
        return self.parts.decoder_fingerprint(self._setting)

    def run(self, chunk: Chunk) -> Counts:
        if self.parts.decoder._is_native():
            return Counts(*self._simulator.run(*chunk))
        counts = Counts()
        for sent, values, weights in self._batches(chunk):
            decided = self.parts.decoder._decide(values, self._setting)
            counts = counts.plus(compare(sent, decided, weights))
        return counts

    def _batches(self, chunk: Chunk) -> Iterator[tuple[Bits, Array, Doubles]]:
        """The blocks that the fused kernel would decode: bits, samples or features, and weights."""
        stream, width = _native.Stream(*chunk[:3]), self._simulator.width()
        shape: tuple[int, ...] = (width,)
        dtype: type = np.float32
        if not self.parts.decoder._features():
            shape = (*filter(None, [self._setting.antennas]), self._setting.length)
            dtype = self.parts.dtype
        for blocks in batches(chunk.blocks, batch_size(width)):
            sent = np.empty((blocks, self.bits_per_block), np.uint8)
            values: Array = np.empty((blocks, *shape), dtype)
            weights = np.empty(blocks if self.sampling == "importance" else 0)
            self._simulator.draw(stream, sent, values, weights)
            yield sent, values, weights
