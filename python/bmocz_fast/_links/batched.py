"""A source with parts in Python. Batches that fit the cache go from one array call to the next."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .. import _native
from .._channels.channel import Channel
from .._channels.function import FunctionStage
from .._channels.pipeline import SPARE_CHUNK, Draws, Pipeline, after
from .._codes.code import OwnCode
from .._dsp.segment import NativeSegment
from .._modems.constellation import Constellation
from .._modems.own import OwnModem
from .._receiver.receiver import Receiver
from .._results.counts import Counts
from .._support import functions
from .._support.arrays import Array, Bits
from .._support.warn import warn
from . import trial
from .link import NO_WEIGHTS, PROBE_BLOCKS, Chunk, batch_size, batches
from .parts import Parts, stage_names
from .source import Batch, Source

# What a few NumPy operations take for each sample.
_FUNCTION_NANOSECONDS = 20
_HIGHEST_TRIAL_DB = 10.0
NOISELESS = 'no stage of this channel adds noise, so Eb/N0 has no effect: end its list with "awgn"'


class BatchedSource(Source):
    def __init__(self, parts: Parts, receiver: Receiver | None, point_db: float) -> None:
        """A trial of a few blocks at the Eb/N0 `point_db` shows what the user's functions do."""
        if parts.sampling != "plain":
            raise ValueError(
                "importance sampling cannot steer what a part of your own does, and would miss "
                "the errors that it causes: use plain sampling"
            )
        self.parts, self.receiver = parts, receiver
        self._sent = sent = parts.modem._signal(parts.code)
        self._pipeline = pipeline = Pipeline(parts.stages, parts.waveform, is_sweep=True)
        draws = Draws(point_db, 0, SPARE_CHUNK)
        samples = self._transmit(self._message(16, draws))
        pipeline.lay(sent, samples.copy(), draws, sent.noise_variance(point_db))
        self.signal = pipeline.segments[-1].output
        if pipeline.functions and not any(isinstance(stage, Channel) for stage in parts.stages):
            self._warn_if_noiseless(samples, point_db)
        self._measure_work()
        for stage, block in zip(pipeline.functions, pipeline.inputs, strict=True):
            self._check_draws(stage, block, point_db)

    def _measure_work(self) -> None:
        pipeline, blocks, width = self._pipeline, self._sent.blocks, self._sent.width
        needs = [segment.kernel.needs() for segment in pipeline.working]
        sizes = [block.size for block in pipeline.inputs]
        widest = max(width, *sizes, *map(math.prod, [*pipeline.outputs, self.signal.shape]))
        self._step = 2 * batch_size(2 * blocks * widest)
        self.cost = 4 * (width - 1) + sum(cost for cost, _ in needs)
        self.cost = blocks * (self.cost + _FUNCTION_NANOSECONDS * sum(sizes))
        self.memory = max([0, *(it for _, it in needs)]) + 64 * self._step * blocks * widest

    def _check_draws(self, stage: FunctionStage, block: Array, point_db: float) -> None:
        """The blocks of one codeword may share a draw, so one of each counts."""
        batch, frame = min(self._step, trial.TRIAL_BLOCKS), self._sent.blocks
        # With little noise, so that it hides no other draw.
        variance = 1e-4 * self._sent.noise_variance(min(point_db, _HIGHEST_TRIAL_DB))

        def call(rng: np.random.Generator) -> Array:
            samples = np.repeat(block[None], batch * frame, axis=0)
            return stage.send(samples, variance, rng)[::frame].copy()

        outputs = trial.repeated_calls(stage.own, call, 2, batch)
        if not trial.warn_if_repeated(str(stage), outputs):
            trial.warn_if_shared(str(stage), outputs)

    def _warn_if_noiseless(self, samples: Array, point_db: float) -> None:
        variance = self._sent.noise_variance(point_db)
        first, second = (
            self._pipeline.send(samples.copy(), Draws(point_db, 0, SPARE_CHUNK), it)
            for it in (variance, 1e-6 * variance)
        )
        if variance and np.array_equal(first, second):
            warn(NOISELESS)

    def check(self, receiver: Receiver) -> None:
        modem, length, width = self.parts.modem, self.signal.shape[-1], self._sent.width
        try:
            if length < width and not isinstance(modem, OwnModem):
                least = f"{'K + 1 = ' * isinstance(modem, Constellation)}{width}"
                raise ValueError(f"a block needs {least} samples, got {length}")
            super().check(receiver)
        except ValueError as error:
            pipeline = self._pipeline
            shapes = zip(pipeline.functions, pipeline.inputs, pipeline.outputs, strict=True)
            reshaping = [stage for stage, block, shape in shapes if block.shape != shape]
            raise after(reshaping[-1] if reshaping else None, error) from None

    def _message(self, blocks: int, draws: Draws) -> Bits:
        size = blocks * self.parts.message_bits
        words = np.asarray(draws.rng.bit_generator.random_raw(-(-size // 64)), "<u8")
        return np.unpackbits(words.view(np.uint8), count=size).reshape(blocks, -1)

    def _transmit(self, sent: Bits) -> Array:
        modem, code = self.parts.modem, self.parts.code
        if code:
            bits = modem._size()[0]
            sent = code._encode_blocks(sent, bits).reshape(-1, bits)
        return modem._modulate(sent, modem._sample_type())

    def fingerprints(self, points_db: Sequence[float], is_legacy: bool) -> dict[str, Any]:
        found: dict[str, Any] = {}
        parts, stages = self.parts, self._pipeline.functions
        if isinstance(parts.code, OwnCode):
            found["code"] = parts.code.fingerprint()
        for name, stage, block in zip(
            stage_names(stages), stages, self._pipeline.inputs, strict=True
        ):
            samples = self._probe(block.shape, is_legacy)
            outputs = (
                stage.send(
                    samples.astype(block.dtype),
                    self._sent.noise_variance(point_db),
                    Draws(point_db, 0, SPARE_CHUNK).rng,
                )
                for point_db in points_db
            )
            found[name] = list(map(functions.sketch, outputs))
        if isinstance(parts.modem, OwnModem):
            found["modem"] = parts.modem.fingerprint(self.signal.shape, is_legacy)
        return found

    def _probe(self, shape: tuple[int, ...], is_legacy: bool) -> Array:
        """Fixed input for a function that gets blocks of this shape."""
        if is_legacy:
            return functions.probe((min(self._step, 1024), *shape))
        count, waveform = -(-PROBE_BLOCKS // self._sent.blocks), self.parts.waveform
        sent = self._transmit(functions.probe_bits(count, self.parts.message_bits))
        modulation = NativeSegment(self._sent, modulate=waveform and waveform._describe())
        return functions.probe_blocks(modulation.send(sent), shape)

    def draw(self, chunk: Chunk) -> Iterator[Batch]:
        draws, noise = Draws(*chunk[:3]), self._sent.noise_variance(chunk.ebn0_db)
        shape = (*self.parts.frame, *self.signal.shape)
        for blocks in batches(chunk.blocks, self._step):
            sent = self._message(blocks, draws)
            samples = self._pipeline.send(self._transmit(sent), draws, noise)
            yield sent, samples.reshape(blocks, *shape), NO_WEIGHTS

    def count(self, chunk: Chunk, receiver: Receiver) -> Counts:
        if receiver.code or not receiver.is_native:
            return super().count(chunk, receiver)
        # From the last function on, all stays in Rust.
        counts, draws, pipeline = Counts(), Draws(*chunk[:3]), self._pipeline
        powers = self._sent.noise_variance(chunk.ebn0_db), self.signal.power
        kernel, last = receiver.kernel(self.config(chunk.ebn0_db)), pipeline.segments[-1].kernel
        for blocks in batches(chunk.blocks, self._step):
            sent = self._message(blocks, draws)
            samples = pipeline.send_to_last(self._transmit(sent), draws, powers[0])
            try:
                sums = last.count(draws.stream, powers, samples, kernel, sent)
            except _native.BadValueError:
                pipeline.functions[-1].require_finite(samples)
                raise
            counts = counts.plus(Counts(*sums))
        return counts
