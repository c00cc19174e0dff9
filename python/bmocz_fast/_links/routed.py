"""A link with parts in Python. Batches that fit the cache go from one array call to the next."""

import abc
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._channels.channel import Channel
from .._channels.function import FunctionStage
from .._channels.pipeline import SPARE_CHUNK, Draws, Pipeline
from .._channels.registry import Stages
from .._codes.code import Code, OwnCode
from .._dsp.segment import NativeSegment
from .._modems.noise import noise_for
from .._support import functions
from .._support.arrays import Array, Bits, Doubles
from .._support.warn import warn
from .._waveforms.ofdm import Ofdm
from . import trial
from .link import NO_WEIGHTS, PROBE_BLOCKS, Chunk, Link, batch_size, batches
from .parts import stage_names

# What a few NumPy operations take for each sample.
_FUNCTION_NANOSECONDS = 20
_HIGHEST_TRIAL_DB = 10.0
NOISELESS = 'no stage of this channel adds noise, so Eb/N0 has no effect: end its list with "awgn"'


class RoutedLink(Link):
    """The front half, from the message to what arrives, for any modem."""

    _frame: tuple[int, ...]
    """With a code, the axis of a codeword's blocks."""

    @abc.abstractmethod
    def _modulate(self, bits: Bits) -> Array:
        """From the bits of blocks to their samples."""

    def _lay_route(
        self,
        code: Code | None,
        waveform: Ofdm | None,
        stages: Stages,
        energy: float,
        point_db: float,
    ) -> None:
        """A trial of a few blocks at the Eb/N0 `point_db` shows what the user's functions return.
        `energy` is that of a block."""
        if self.sampling != "plain":
            raise ValueError(
                "importance sampling cannot steer what a part of your own does, and would miss "
                "the errors that it causes: use plain sampling"
            )
        draws, blocks = Draws.of(point_db, 0, SPARE_CHUNK), math.prod(self._frame)
        self._code, self._energy_per_bit = code, energy * blocks / self.bits_per_block
        samples = self._transmit(self._message(16, draws))
        self._dtype, width = samples.dtype, samples.shape[-1]
        self._route = Pipeline(stages, waveform, width)
        self._modulation = NativeSegment(modulate=waveform and waveform._describe())
        self._power = self._modulation.kernel((width,)).power(energy)
        # One of the blocks that each function gets.
        self._inputs: list[Array] = []
        # The shape of those that the last one returns.
        self._last_shape: tuple[int, ...] = ()
        self.cost, self._widest = 4 * (width - 1), width
        if self._route.functions and not any(isinstance(stage, Channel) for stage in stages):
            self._warn_if_noiseless(samples, point_db)
        samples = self._route.send(samples, draws, self._noise(point_db), self._power, self._note)
        self._shape = samples.shape[1:]
        self._last_shape = self._last_shape or self._shape
        self._step = 2 * batch_size(2 * blocks * max(self._widest, samples[0].size))
        self.cost *= blocks
        self.memory += 64 * self._step * blocks * self._widest
        for stage, block in zip(self._route.functions, self._inputs, strict=True):
            self._check_draws(stage, block, point_db)

    def _check_draws(self, stage: FunctionStage, block: Array, point_db: float) -> None:
        """The blocks of one codeword may share a draw, so one of each counts."""
        batch, frame = min(self._step, trial.TRIAL_BLOCKS), math.prod(self._frame)
        # With little noise, so that it hides no other draw.
        variance = 1e-4 * self._noise(min(point_db, _HIGHEST_TRIAL_DB))

        def call(rng: np.random.Generator) -> Array:
            samples = np.repeat(block[None], batch * frame, axis=0)
            return stage.send(samples, variance, rng)[::frame].copy()

        outputs = trial.repeated_calls(stage.own, call, 2, batch)
        if not trial.warn_if_repeated(str(stage), outputs):
            trial.warn_if_shared(str(stage), outputs)

    def _warn_if_noiseless(self, samples: Array, point_db: float) -> None:
        variance = self._noise(point_db)
        first, second = (
            self._route.send(samples.copy(), Draws.of(point_db, 0, SPARE_CHUNK), it, self._power)
            for it in (variance, 1e-6 * variance)
        )
        if variance and np.array_equal(first, second):
            warn(NOISELESS)

    def _note(self, segment: NativeSegment | FunctionStage, samples: Array) -> None:
        self._widest = max(self._widest, samples[0].size)
        if isinstance(segment, FunctionStage):
            self._inputs.append(samples[0].copy())
            self.cost += _FUNCTION_NANOSECONDS * samples[0].size
        else:
            if segment is self._route.last:
                self._last_shape = samples.shape[1:]
            cost, memory = segment.kernel(samples.shape[1:]).needs()
            self.cost, self.memory = self.cost + cost, max(self.memory, memory)

    def _noise(self, ebn0_db: float) -> float:
        return float(noise_for(ebn0_db, self._energy_per_bit))

    def _message(self, blocks: int, draws: Draws) -> Bits:
        size = blocks * self.bits_per_block
        words = np.asarray(draws.rng.bit_generator.random_raw(-(-size // 64)), "<u8")
        return np.unpackbits(words.view(np.uint8), count=size).reshape(blocks, -1)

    def _transmit(self, sent: Bits) -> Array:
        if self._code:
            sent = self._code.encode(sent).reshape(len(sent) * self._frame[0], -1)
        return self._modulate(sent)

    def fingerprints(self, points_db: Sequence[float], is_legacy: bool) -> dict[str, Any]:
        found: dict[str, Any] = {}
        if isinstance(self._code, OwnCode):
            found["code"] = self._code.fingerprint()
        stages = self._route.functions
        for name, stage, block in zip(stage_names(stages), stages, self._inputs, strict=True):
            if is_legacy:
                samples = functions.probe((min(self._step, 1024), *block.shape))
            else:
                count = -(-PROBE_BLOCKS // math.prod(self._frame))
                sent = self._transmit(functions.probe_bits(count, self.bits_per_block))
                samples = functions.probe_blocks(self._modulation.send(sent), block.shape)
            outputs = (
                stage.send(
                    samples.astype(self._dtype),
                    self._noise(point_db),
                    Draws.of(point_db, 0, SPARE_CHUNK).rng,
                )
                for point_db in points_db
            )
            found[name] = list(map(functions.sketch, outputs))
        return found

    def draw(self, chunk: Chunk) -> Iterator[tuple[Bits, Array, Doubles]]:
        draws, noise = Draws.of(*chunk[:3]), self._noise(chunk.ebn0_db)
        for blocks in batches(chunk.blocks, self._step):
            sent = self._message(blocks, draws)
            samples = self._route.send(self._transmit(sent), draws, noise, self._power)
            self._require_shape(samples, self._shape)
            yield sent, samples.reshape(blocks, *self._frame, *self._shape), NO_WEIGHTS

    def _require_shape(self, samples: Array, shape: tuple[int, ...]) -> None:
        if samples.shape[1:] != shape:
            raise ValueError(
                f"{' or '.join(map(str, self._route.functions))} changed the shape of its output: "
                f"blocks that came as {shape} now come as {samples.shape[1:]}"
            )
