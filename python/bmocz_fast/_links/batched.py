"""A link with parts in Python. Batches that fit the cache go from one array call to the next."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .. import _native
from .._channels.function import FunctionStage
from .._channels.route import SPARE_CHUNK, Draws, Route, after
from .._decoders.decoder import KernelDecoder, Setting
from .._results.counts import Counts
from .._signals.encoding import encode
from .._signals.noise import noise_for
from .._signals.passage import Passage
from .._support import functions
from .._support.arrays import Array, Bits, Doubles
from .chain import ChainLink
from .link import NO_WEIGHTS, Chunk, Tallies, batch_size, batches, compare
from .parts import Parts

# What a few NumPy operations take for each sample.
_FUNCTION_NANOSECONDS = 20


class BatchedLink(ChainLink):
    def __init__(self, parts: Parts, ebn0_db: float) -> None:
        """A trial of a few blocks at `ebn0_db` shows what the user's functions return."""
        if parts.sampling != "plain":
            raise ValueError(
                "importance sampling cannot steer what a function of your own draws, and would "
                "miss the errors that it causes: use plain sampling"
            )
        super().__init__(parts)
        count = parts.constellation.num_zeros
        self._energy_per_bit = (count + 1) / count
        self._route = Route(parts.stages, parts.waveform, count + 1)
        modulation = Passage(modulate=parts.waveform and parts.waveform._describe())
        self._power = modulation.kernel((count + 1,)).power(count + 1)
        # The shape of the blocks that each function gets.
        self._inputs: list[tuple[int, ...]] = []
        # And of those that the last one returns.
        self._last_shape: tuple[int, ...] = ()
        self.cost, self._widest = 4 * count, count + 1
        draws = Draws.of(ebn0_db, 0, SPARE_CHUNK)
        samples = self._modulate(self._message(16, draws))
        samples = self._route.send(samples, draws, self._noise(ebn0_db), self._power, self._note)
        self._shape = samples.shape[1:]
        self._last_shape = self._last_shape or self._shape
        setting = self.setting(ebn0_db)
        try:
            parts.decoder._check(setting)
            if setting.length <= count:
                raise ValueError(f"a block needs K + 1 = {count + 1} samples, got {setting.length}")
        except ValueError as error:
            raise after(self._route.functions[-1], error) from None
        self.cost += parts.decoder._cost(setting)
        self._step = 2 * batch_size(2 * max(self._widest, samples[0].size))
        self.memory += 64 * self._step * self._widest + parts.decoder._memory(setting)

    def _note(self, leg: Passage | FunctionStage, samples: Array) -> None:
        self._widest = max(self._widest, samples[0].size)
        if isinstance(leg, FunctionStage):
            self._inputs.append(samples.shape[1:])
            self.cost += _FUNCTION_NANOSECONDS * samples[0].size
        else:
            if leg is self._route.last:
                self._last_shape = samples.shape[1:]
            cost, memory = leg.kernel(samples.shape[1:]).needs()
            self.cost, self.memory = self.cost + cost, max(self.memory, memory)

    def _noise(self, ebn0_db: float) -> float:
        return float(noise_for(ebn0_db, self._energy_per_bit))

    def _message(self, blocks: int, draws: Draws) -> Bits:
        size = blocks * self.bits_per_block
        packed = np.asarray(draws.rng.bit_generator.random_raw(-(-size // 64)), "<u8").view(
            np.uint8
        )
        return np.unpackbits(packed, count=size).reshape(blocks, -1)

    def _modulate(self, bits: Bits) -> Array:
        return encode(bits, self.parts.constellation, dtype=self.parts.dtype, threads=1)

    def setting(self, ebn0_db: float) -> Setting:
        # A function may change the taps' powers, so the decoder is told of none.
        knowledge = json.dumps({"noise_variance": self._noise(ebn0_db)})
        antennas = self._shape[0] if len(self._shape) == 2 else None
        return Setting(self.parts.constellation, self._shape[-1], antennas, knowledge)

    def fingerprints(self, levels: Sequence[float]) -> dict[str, Any]:
        found: dict[str, Any] = self.parts.decoder_fingerprint(self.setting(0))
        for index, (stage, shape) in enumerate(
            zip(self._route.functions, self._inputs, strict=True)
        ):
            samples: Array = functions.probe((min(self._step, 1024), *shape)).astype(
                self.parts.dtype
            )
            outputs = (
                stage.send(samples.copy(), self._noise(level), Draws.of(level, 0, SPARE_CHUNK).rng)
                for level in levels
            )
            found[str(stage) + (f" (function {index + 1})" if index else "")] = list(
                map(functions.sketch, outputs)
            )
        return found

    def run(self, chunk: Chunk) -> Tallies:
        counts, setting, decoder = Counts(), self.setting(chunk.ebn0_db), self.parts.decoder
        if not (isinstance(decoder, KernelDecoder) and decoder._is_native()):
            for sent, samples, _ in self.draw(chunk):
                counts = counts.plus(compare(sent, decoder._decode(samples, setting, 1)))
            return (counts,)
        # From the last function on, all stays in Rust.
        draws, levels = Draws.of(*chunk[:3]), (self._noise(chunk.ebn0_db), self._power)
        receiver, last = decoder._receiver(setting), self._route.last.kernel(self._last_shape)
        for blocks in batches(chunk.blocks, self._step):
            sent = self._message(blocks, draws)
            samples = self._route.send(self._modulate(sent), draws, *levels, is_whole=False)
            self._require_shape(samples, self._last_shape)
            try:
                counts = counts.plus(
                    Counts(*last.count(draws.stream, levels, samples, receiver, sent))
                )
            except _native.BadValueError:
                self._route.functions[-1].require_finite(samples)
                raise
        return (counts,)

    def draw(self, chunk: Chunk) -> Iterator[tuple[Bits, Array, Doubles]]:
        draws, noise = Draws.of(*chunk[:3]), self._noise(chunk.ebn0_db)
        for blocks in batches(chunk.blocks, self._step):
            sent = self._message(blocks, draws)
            samples = self._route.send(self._modulate(sent), draws, noise, self._power)
            self._require_shape(samples, self._shape)
            yield sent, samples, NO_WEIGHTS

    def _require_shape(self, samples: Array, shape: tuple[int, ...]) -> None:
        if samples.shape[1:] != shape:
            raise ValueError(
                f"{' or '.join(map(str, self._route.functions))} changed the shape of its output: "
                f"blocks that came as {shape} now come as {samples.shape[1:]}"
            )
