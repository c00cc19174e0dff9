"""A source that Rust draws in tiles. It decodes them too, if the receiver lives there."""

import json
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _native
from .._channels.fixed_taps import FixedTaps
from .._channels.pipeline import Draws
from .._decoders.decoder import ReceiverConfig
from .._dsp.signal import SignalSpec
from .._receiver.receiver import Receiver
from .._results.counts import Counts
from .._support.arrays import Array, Bits, Doubles
from .link import ANNEALED_BLOCKS, Chunk, batch_size, batches
from .parts import Parts
from .source import Batch, Source


class _Failures(NamedTuple):
    """The blocks of an annealed chunk that a receiver gets wrong."""

    counts: Counts
    rate: float
    """A guess at the BLER, which is the same for all chunks."""
    sent: Bits
    values: Array
    weights: Doubles


class NativeSource(Source):
    def __init__(self, parts: Parts, receiver: Receiver | None) -> None:
        self.parts, self.receiver = parts, receiver
        self.is_fused = receiver is not None and receiver.is_native
        # The kernels of the modem and the code are built already, which takes time for large ones.
        description = parts.describe() | {"constellation": None, "modem": None, "code": None}
        if not self.is_fused:
            # Importance sampling must know whether the receiver seeks an offset.
            stand_in = "derotate" if parts.receiver().derotates else None
            description |= {"decoder": stand_in, "features": receiver and receiver.features}
        code = parts.code._kernel if parts.code else None
        kernel = _native.Simulator(
            parts.modem._kernel, code, json.dumps(description), self.is_fused
        )
        self._simulator, self.signal = kernel, SignalSpec.from_json(kernel.signal())
        self.cost, self.is_annealed = kernel.cost(), kernel.is_annealed()
        self.memory = kernel.memory() + (0 if self.is_fused else 256 * kernel.width())
        if self.is_annealed and receiver is None:
            # A comparison keeps a chunk's blocks in error, in two copies.
            self.memory += 12 * ANNEALED_BLOCKS * kernel.width()

    def __reduce__(self) -> tuple[Any, ...]:
        """Each process builds its own tables."""
        return type(self), (self.parts, self.receiver)

    def blocks_to_rule_out_a_floor(self, parts: Parts) -> float:
        signal = self.signal
        # Fixed taps may have a zero exactly on one of ours.
        is_filtered = not parts.modem._is_exact(signal.taps) or any(
            isinstance(stage, FixedTaps) and len(stage.taps) > 1 for stage in parts.stages
        )
        if signal.is_exact and not is_filtered and parts.decoder._is_exact():
            return 0
        # Our own decoders ignore a gain that a whole message shares.
        is_gain = signal.taps == len(signal.shape) == signal.blocks == 1
        if self._simulator.varies() or (signal.fades and (not is_gain or "decoder" in parts.own())):
            return math.inf
        return 30 * 2.0 ** min(parts.message_bits, 1000)

    def count(self, chunk: Chunk, receiver: Receiver) -> Counts:
        if self.is_fused:
            return Counts(*self._simulator.run(*chunk))
        if self.is_annealed:
            return self._anneal(chunk, receiver, 0, keeps=False).counts
        return super().count(chunk, receiver)

    def _anneal(self, chunk: Chunk, receiver: Receiver, number: int, *, keeps: bool) -> _Failures:
        """Unless it `keeps` the blocks, it only counts them."""
        config = self.config(chunk.ebn0_db)

        def decide(values: Doubles) -> Bits:
            return np.ascontiguousarray(self._decide(receiver, self._blocks(values), config))

        sums, rate, (sent, values, weights) = self._simulator.anneal(chunk, number, decide, keeps)
        sent = sent.reshape(-1, self.parts.message_bits)
        return _Failures(Counts(*sums), rate, sent, self._blocks(values), weights)

    def draw_for(self, chunk: Chunk, receivers: Sequence[Receiver]) -> Iterator[Batch]:
        """Annealing follows the errors of one receiver, so each gets a share of the blocks. An
        error that several make counts only in the share of the one that errs most rarely."""
        if not self.is_annealed:
            yield from self.draw(chunk)
            return
        count, config = len(receivers), self.config(chunk.ebn0_db)
        shares = Draws(*chunk[:3]).rng.multinomial(chunk.blocks, [1 / count] * count).tolist()
        found = [
            self._anneal(chunk._replace(blocks=shares[number]), receiver, number, keeps=True)
            for number, receiver in enumerate(receivers)
        ]
        order = sorted(range(count), key=lambda number: found[number].rate)
        for rank, number in enumerate(order):
            *_, sent, values, weights = found[number]
            step = batch_size(self._simulator.width())
            for part in (slice(first, first + step) for first in range(0, len(sent), step)):
                # A user's function may write to what it is given.
                *rarer, own = (
                    (receivers[it].decode(values[part].copy(), config, 1) != sent[part]).any(axis=1)
                    for it in order[: rank + 1]
                )
                if own.sum() < 0.98 * len(own) - 1:
                    raise ValueError(
                        f"decoder {number + 1} decides otherwise when it gets a block again, so "
                        "importance sampling cannot compare it: sweep it by itself"
                    )
                if (is_own := ~np.any([*rarer, ~own], axis=0)).any():
                    yield sent[part][is_own], values[part][is_own], count * weights[part][is_own]

    def _decide(self, receiver: Receiver, values: Array, config: ReceiverConfig) -> Bits:
        if self.receiver and receiver.features:
            return receiver.detector._decide(values)
        return super()._decide(receiver, values, config)

    def _form(self) -> tuple[tuple[int, ...], Any]:
        """The shape and the type of what arrives of a message: samples, or a network's features."""
        if self.receiver and self.receiver.features:
            return (self._simulator.width(),), np.float32
        return (*self.parts.frame, *self.signal.shape), self.parts.modem._sample_type()

    def _blocks(self, values: Doubles) -> Array:
        shape, dtype = self._form()
        is_complex = np.issubdtype(dtype, np.complexfloating)
        return (values.view(complex) if is_complex else values).astype(dtype).reshape(-1, *shape)

    def draw(self, chunk: Chunk) -> Iterator[Batch]:
        """The blocks that the fused kernel would decode."""
        parts, stream, (shape, dtype) = self.parts, _native.Stream(*chunk[:3]), self._form()
        for blocks in batches(chunk.blocks, batch_size(self._simulator.width())):
            sent = np.empty((blocks, parts.message_bits), np.uint8)
            values: Array = np.empty((blocks, *shape), dtype)
            weights = np.empty(blocks if parts.sampling == "importance" else 0)
            self._simulator.draw(stream, sent, values, weights)
            yield sent, values, weights
