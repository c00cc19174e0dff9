"""A recording as overlapping frames, behind the matched filter.

The frames lie on a grid that counts from the first sample, so nothing after this depends on how
the recording was cut into pieces. Only a live stream also gets the part of a frame that has come.
"""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .. import _native
from .._support import arrays
from .._support.arrays import Array
from .._waveforms.pulse import Pulse
from .background import Background

# Timing phases to a symbol. The nearest phase leaves intersymbol interference 22 dB down.
_PHASES = 8
_FRAME_VALUES = 2**18
_MAX_FRAME_SAMPLES = 2**21


class Cut(NamedTuple):
    """The samples of a frame, as they were recorded."""

    samples: Array
    first: int
    """The symbol of the recording at which the frame starts."""
    own: range
    """The frame's symbols at which its bursts start."""
    padding: tuple[int, int]
    """The samples that the frame has before the recording starts, and after it ends."""
    is_prompt: bool
    """Whether no other frame is ready behind it."""


class Frame(NamedTuple):
    values: Array
    """`(symbols, phases)`, with a margin at each end, and zeros beyond the recording."""
    first: int
    own: range
    recorded: range
    """The symbols that the recording covers."""
    scale: float
    """What the samples were divided by."""


def _parts(piece: object, size: int) -> Iterator[Array]:
    """A frame at a time, since a piece may be a whole file that is mapped into memory."""
    values = arrays.numeric_array(piece, "samples")
    if sum(length > 1 for length in values.shape) > 1:
        raise ValueError(
            f"samples must be one stream, with one axis, got shape {values.shape}"
            + ". If the columns are I and Q, give samples @ [1, 1j]" * (values.shape[1:] == (2,))
        )
    values = values.reshape(-1)
    for start in range(0, len(values), size):
        yield arrays.complex_array(values[start : start + size], "samples")


class Framer:
    def __init__(self, span: int, width: int, pulse: Pulse | None, carrier: float) -> None:
        """A burst has `span` symbols and a block `width`. The carrier is in cycles per sample."""
        self.rate = pulse._rate if pulse else Fraction(1)
        self.phases, self._carrier, self._span = _PHASES if pulse else 1, carrier, span
        reach, step = pulse._reach if pulse else 0, self.rate.denominator
        self._margin, self._delay = -(-(2 * span + reach) // step) * step, 3 * span // 2 + reach
        size = min(_FRAME_VALUES // self.phases, _MAX_FRAME_SAMPLES // self.rate)
        self._size = -(-max(size, 16 * self._margin) // step) * step
        self._filter = _native.StreamFilter(pulse._kernel(), _PHASES) if pulse else None
        self._background = Background(float(self.rate), width, carrier)

    def cut(self, pieces: Iterable[object], is_live: bool) -> Iterator[Cut]:
        """In a live stream, an empty piece marks a pause."""
        margin, size = int(self._margin * self.rate), int(self._size * self.rate)
        whole, last = size + 2 * margin, self._margin + self._size
        waiting: list[Array] = [np.empty(0, np.complex64)]
        # The first frame also looks at windows that begin before the recording.
        count, first, before, done = 0, -self._margin, margin, self._margin - self._span + 1
        for piece in pieces:
            for part in _parts(piece, size):
                waiting.append(part)
                count += len(part)
                while before + count >= whole:
                    samples = np.concatenate(waiting)
                    yield Cut(
                        samples[: whole - before], first, range(done, last), (before, 0), False
                    )
                    waiting = [samples[size - before :]]
                    count, first, before, done = (
                        len(waiting[0]),
                        first + self._size,
                        0,
                        self._margin,
                    )
            if is_live and not np.size(piece):  # type: ignore[arg-type]
                waiting = [np.concatenate(waiting)]
                end = min(int((before + count) / self.rate) - self._delay, last)
                yield Cut(waiting[0], first, range(done, done := max(end, done)), (before, 0), True)
        samples = np.concatenate(waiting)
        while before + len(samples) > margin:
            taken = samples[: whole - before]
            own = range(done, min(math.ceil((before + len(taken)) / self.rate), last))
            padding = before, min(margin, whole - before - len(taken))
            yield Cut(taken, first, own, padding, before + len(samples) <= size + margin)
            samples, first, before, done = (
                samples[size - before :],
                first + self._size,
                0,
                self._margin,
            )

    def _scale(self, cut: Cut) -> float:
        """What brings the samples within the range of single precision."""
        parts = cut.samples.view(cut.samples.real.dtype)
        peak = float(max(parts.max(initial=0), -parts.min(initial=0)))
        if not math.isfinite(peak):
            place = int(np.isfinite(cut.samples).argmin())
            where = int(cut.first * self.rate) + cut.padding[0] + place
            raise ValueError(f"samples[{where}] is {cut.samples[place]}, but it must be finite")
        return 1.0 if 1e-10 < peak < 1e10 or not peak else peak

    def _mix_down(self, samples: Array, first: int) -> None:
        """A product of two short tables spares an exponential for each sample."""
        size, start = 512, self._carrier * float(first * self.rate) % 1
        slow, fast = (
            np.exp(-2j * np.pi * turns).astype(np.complex64)
            for turns in (
                self._carrier * np.arange(0, len(samples), size) + start,
                self._carrier * np.arange(size),
            )
        )
        samples *= np.outer(slow, fast).ravel()[: len(samples)]

    def frame(self, cut: Cut) -> Frame:
        scale, (before, after) = self._scale(cut), cut.padding
        values = np.zeros(before + len(cut.samples) + after, np.complex64)
        recorded = values[before : len(values) - after]
        recorded[:] = cut.samples if scale == 1 else cut.samples.astype(complex) / scale
        self._background.cancel(recorded)
        if self._carrier:
            self._mix_down(values, cut.first)
        symbols = int(len(values) / self.rate)
        if self._filter:
            samples, values = values, np.empty(symbols * self.phases, np.complex64)
            self._filter.apply(samples.view(np.float32), values.view(np.float32))
        covered = range(round(before / self.rate), symbols - int(after / self.rate))
        return Frame(values.reshape(symbols, self.phases), cut.first, cut.own, covered, scale)
