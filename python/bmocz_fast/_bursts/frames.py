"""A recording as overlapping frames, behind the matched filter.

The frames lie on a grid that counts from the first sample, so nothing after this depends on how
the recording was cut into pieces.
"""

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .._support import arrays
from .._support.arrays import Array
from .._waveforms.pulse import Pulse

# Timing phases to a symbol. The nearest leaves interference 22 dB down.
_PHASES = 8
_FRAME_SYMBOLS = 2**15
_MAX_FRAME_SAMPLES = 2**21


class Frame(NamedTuple):
    values: Array
    """`(symbols, phases)`, with a margin at each end, and zeros beyond the recording."""
    first: int
    """The symbol of the recording at which `values` starts."""
    own: slice
    """The symbols at which the bursts of this frame start."""
    recorded: slice
    """The symbols that the recording covers."""
    scale: float
    """What the samples were divided by."""


def _without_offset(samples: Array, length: int) -> Array:
    """The median of short means ignores bursts. One that noise could explain is left alone."""
    means = samples[: len(samples) // length * length].reshape(-1, length) @ np.ones(
        length, samples.dtype
    )
    means = means[means != 0] / length
    if len(means) < 4:
        return samples
    offset = np.median(means.real) + 1j * np.median(means.imag)
    if abs(offset) * math.sqrt(len(means)) <= 4 * np.median(abs(means - offset)):
        return samples
    # Digital silence has no offset.
    is_silent = len(means) < len(samples) // length - 1
    cleaned: Array = samples - samples.dtype.type(offset) * (samples != 0 if is_silent else True)
    return cleaned


class Framer:
    def __init__(self, span: int, pulse: Pulse | None, carrier: float) -> None:
        """A burst has `span` symbols, and the carrier is in cycles per sample."""
        self.rate = pulse._rate if pulse else Fraction(1)
        self.phases, self._carrier, self._span = _PHASES if pulse else 1, carrier, span
        self._reach, step = pulse._reach if pulse else 0, self.rate.denominator
        self._margin = -(-(2 * span + self._reach) // step) * step
        size = max(min(_FRAME_SYMBOLS, _MAX_FRAME_SAMPLES // self.rate), 16 * self._margin)
        self._size = -(-size // step) * step
        self._ratio = self.phases / self.rate
        if pulse:
            self._taps = pulse._taps(self.phases * self._ratio.denominator).astype(np.float32)

    def _frame(self, samples: Array, first: int, before: int, after: int) -> Frame:
        """`samples` lacks `before` samples at its start, and `after` at its end."""
        parts = samples.view(samples.real.dtype)
        peak = float(max(parts.max(initial=0), -parts.min(initial=0)))
        if not math.isfinite(peak):
            place = int(np.isfinite(samples).argmin())
            where = int(first * self.rate) + before + place
            raise ValueError(f"samples[{where}] is {samples[place]}, but it must be finite")
        scale = 1.0 if 1e-10 < peak < 1e10 or not peak else peak
        samples = (samples if scale == 1 else samples.astype(complex) / scale).astype(
            np.complex64, copy=False
        )
        samples = _without_offset(samples, min(int(self._span * self.rate), 4096))
        samples = np.pad(samples, (before, after)) if before or after else samples
        symbols = int(len(samples) / self.rate)
        if self._carrier:
            turns = (
                self._carrier * np.arange(len(samples))
                + self._carrier * float(first * self.rate) % 1
            )
            samples = samples * np.exp(-2j * np.pi * turns).astype(np.complex64)
        if self._reach:
            from scipy.signal import upfirdn

            filtered = upfirdn(self._taps, samples, self._ratio.numerator, self._ratio.denominator)
            samples = filtered[self._reach * self.phases :][: symbols * self.phases]
        start, end = round(before / self.rate), symbols - int(after / self.rate)
        # The first frame also looks at windows that begin before the recording.
        own = slice(
            self._margin - (self._span - 1) * (first < 0), min(self._margin + self._size, end)
        )
        return Frame(samples.reshape(symbols, self.phases), first, own, slice(start, end), scale)

    def cut(self, pieces: Iterable[object]) -> Iterator[Frame]:
        margin, size = int(self._margin * self.rate), int(self._size * self.rate)
        waiting: list[Array] = []
        count, first, before = 0, -self._margin, margin
        for piece in pieces:
            values = arrays.numeric_array(piece, "samples")
            if sum(length > 1 for length in values.shape) > 1:
                raise ValueError(
                    f"samples must be one stream, with one axis, got shape {values.shape}"
                )
            values = values.reshape(-1)
            # A frame at a time, since a piece may be a whole file that is mapped into memory.
            for start in range(0, len(values), size):
                waiting.append(arrays.complex_array(values[start : start + size], "samples"))
                count += len(waiting[-1])
                while before + count >= size + 2 * margin:
                    samples = np.concatenate(waiting)
                    yield self._frame(samples[: size + 2 * margin - before], first, before, 0)
                    waiting = [samples[size - before :]]
                    count, first, before = len(waiting[0]), first + self._size, 0
        samples = np.concatenate([np.empty(0, np.complex64), *waiting])
        while before + len(samples) > margin:
            taken = samples[: size + 2 * margin - before]
            yield self._frame(
                taken, first, before, min(margin, size + 2 * margin - before - len(taken))
            )
            samples, first, before = samples[size - before :], first + self._size, 0
