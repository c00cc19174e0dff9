"""A BMOCZ link whose code or channel has a part in Python."""

import json
from collections.abc import Sequence
from typing import Any

from .. import _native
from .._channels.channel import Channel
from .._channels.pipeline import Draws, after
from .._decoders.decoder import ReceiverConfig
from .._modems.encoding import encode
from .._results.counts import Counts
from .._support.arrays import Array, Bits
from .chain import ChainLink
from .link import Chunk, Tallies, batches, compare
from .native import NativeLink
from .parts import Parts, Undecided
from .routed import RoutedLink


class BatchedLink(RoutedLink, ChainLink):
    def __init__(self, parts: Parts, ebn0_db: float) -> None:
        ChainLink.__init__(self, parts)
        count, self._sample_type = parts.constellation.num_zeros, parts.dtype
        self._lay_route(parts.code, parts.waveform, parts.stages, count + 1, ebn0_db)
        # A function may change the taps' powers, so then the decoder is told of none.
        self._knowledge: dict[str, Any] = {}
        if not self._route.functions:
            plain = NativeLink(parts._replace(code=None, decoder=Undecided()))
            self._knowledge = json.loads(plain.config(0).knowledge)
        elif taps := [stage._size()[0] for stage in parts.stages if isinstance(stage, Channel)]:
            self._knowledge = {"taps": taps[0]}
        config = self.config(ebn0_db)
        try:
            self._receiver._check(config)
            if config.length <= count:
                raise ValueError(f"a block needs K + 1 = {count + 1} samples, got {config.length}")
        except ValueError as error:
            raise after(next(reversed(self._route.functions), None), error) from None
        self.cost += self._receiver._cost(config)
        self.memory += self._receiver._memory(config)

    def _modulate(self, bits: Bits) -> Array:
        return encode(bits, self.parts.constellation, dtype=self._sample_type, threads=1)

    def config(self, ebn0_db: float) -> ReceiverConfig:
        knowledge = json.dumps(self._knowledge | {"noise_variance": self._noise(ebn0_db)})
        antennas = self._shape[0] if len(self._shape) == 2 else None
        return ReceiverConfig(self.parts.constellation, self._shape[-1], antennas, knowledge)

    def fingerprints(self, points_db: Sequence[float], is_legacy: bool) -> dict[str, Any]:
        found = self.parts.decoder_fingerprint(self.config(0), is_legacy)
        return found | super().fingerprints(points_db, is_legacy)

    def run(self, chunk: Chunk) -> Tallies:
        counts, config, decoder = Counts(), self.config(chunk.ebn0_db), self._receiver
        if self.parts.code or not decoder._is_native():
            for sent, samples, _ in self.draw(chunk):
                counts = counts.plus(compare(sent, decoder._decode(samples, config, 1)))
            return (counts,)
        # From the last function on, all stays in Rust.
        draws, powers = Draws.of(*chunk[:3]), (self._noise(chunk.ebn0_db), self._power)
        receiver, last = decoder._receiver(config), self._route.last.kernel(self._last_shape)
        for blocks in batches(chunk.blocks, self._step):
            sent = self._message(blocks, draws)
            samples = self._route.send(self._modulate(sent), draws, *powers, is_whole=False)
            self._require_shape(samples, self._last_shape)
            try:
                sums = last.count(draws.stream, powers, samples, receiver, sent)
            except _native.BadValueError:
                self._route.functions[-1].require_finite(samples)
                raise
            counts = counts.plus(Counts(*sums))
        return (counts,)
