"""What is simulated, and how one chunk of it runs."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import json
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .. import _native
from .._channels.channel import Channel
from .._decoders.decoder import Decoder, Setting
from .._results.counts import Counts
from .._signals.constellation import Constellation
from .._signals.ofdm import Ofdm
from .._support.arrays import Array, Bits, Doubles

# What a decoder outside the kernel is handed at a time, in real numbers and in blocks.
_BATCH_VALUES = 2**17
_BATCH_BLOCKS = 4096


class Chunk(NamedTuple):
    """With a link, all that a chunk's counts depend on."""

    ebn0_db: float
    seed: int
    number: int
    blocks: int


@dataclasses.dataclass(frozen=True)
class Link:
    """Frozen and picklable. Each process builds its own tables, on first use."""

    constellation: Constellation
    decoder: Decoder
    channel: Channel
    waveform: Ofdm | None = None
    sampling: str = "plain"

    def __reduce__(self) -> tuple[Any, ...]:
        return Link, (self.constellation, self.decoder, self.channel, self.waveform, self.sampling)

    @functools.cached_property
    def setting(self) -> Setting:
        medium = self.channel._kernel()
        length = self.constellation.num_zeros + (1 if self.waveform else medium.num_taps())
        return Setting(
            self.constellation, length, medium.antennas() if medium.antennas() > 1 else None
        )

    @functools.cached_property
    def _is_fused(self) -> bool:
        return self.decoder._kernel() is not None

    @functools.cached_property
    def _simulator(self) -> _native.Simulator:
        self.decoder._check(self.setting)
        return _native.Simulator(
            self.constellation._kernel,
            self.channel._kernel(),
            self.decoder._kernel() or _native.Decoder.dizet(),
            self.decoder._features(),
            self.waveform._kernel() if self.waveform else None,
            self.sampling == "importance",
        )

    def cost(self) -> int:
        """A guess at the nanoseconds per block. Raises if the parts do not fit together."""
        return self._simulator.cost() + (0 if self._is_fused else self.decoder._cost(self.setting))

    def memory(self) -> int:
        """About the bytes that each thread works in."""
        return self._simulator.memory() + (0 if self._is_fused else 256 * self._simulator.width())

    def describe(self) -> dict[str, Any]:
        description = {
            "constellation": self.constellation._describe(),
            "decoder": self.decoder._describe(),
            "channel": self.channel._describe(),
            "waveform": self.waveform and self.waveform._describe(),
            "sampling": self.sampling,
        }
        return dict(json.loads(json.dumps(description)))  # As a file would give it back.

    def fingerprint(self) -> str | None:
        """Tells callables apart, which a name cannot, by their answers to fixed noisy blocks."""
        if '"callable"' not in json.dumps(self.decoder._describe()):
            return None
        antennas = (self.setting.antennas,) if self.setting.antennas else ()
        shape = (256, *antennas, self.setting.length)
        # A formula, since a random generator's stream may change between releases.
        steps = np.arange(np.prod(shape), dtype=np.int64).reshape(shape) % 65537
        probe = (steps**2 % 251 - 125 + 1j * (steps**3 % 241 - 120)) / 100
        return hashlib.sha256(
            self.decoder._decide(probe.astype(np.complex64), self.setting).tobytes()
        ).hexdigest()

    def run(self, chunk: Chunk) -> Counts:
        if self._is_fused:
            return Counts(*self._simulator.run(*chunk))
        counts = Counts()
        for sent, values, weights in self._batches(chunk):
            decided = self.decoder._decide(values, self.setting)
            counts = counts.plus(Counts(*_native.compare(sent, decided, sent.shape[1], weights)))
        return counts

    def _batches(self, chunk: Chunk) -> Iterator[tuple[Bits, Array, Doubles]]:
        """The blocks that the fused kernel would decode: bits, samples or features, and weights."""
        stream, width = _native.Stream(*chunk[:3]), self._simulator.width()
        shape: tuple[int, ...] = (width,)
        dtype: type = np.float32
        if not self.decoder._features():
            shape = (*filter(None, [self.setting.antennas]), self.setting.length)
            dtype = np.complex128 if self.constellation._kernel.needs_double() else np.complex64
        # A power of two, which a network's own batches divide.
        step = min(_BATCH_BLOCKS, max(16, _BATCH_VALUES >> (width - 1).bit_length()))
        for start in range(0, chunk.blocks, step):
            blocks = min(step, chunk.blocks - start)
            sent = np.empty((blocks, self.constellation.num_zeros), np.uint8)
            values: Array = np.empty((blocks, *shape), dtype)
            weights = np.empty(blocks if self.sampling == "importance" else 0)
            self._simulator.draw(stream, sent, values, weights)
            yield sent, values, weights
