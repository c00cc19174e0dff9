"""The spectral lines of a recording's background: a DC offset, which may drift, and tones."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from .. import _native
from .._support.arrays import Array

# Tones are sought in a few of the segments of each part of a frame.
_SEGMENT_SYMBOLS = 256
_SEGMENTS, _PART_SEGMENTS = 12, 192
_MAX_TONES = 6
# A tone has this many times the power that a flat spectrum has within a block's resolution. The
# lines of a burst that is sent again and again stay below this.
_TONE_LEVEL = 2.0
# The bins to either side over which Hann's window spreads a tone.
_LOBE = 2
# A steady tone has this share of all the power near its frequency.
_STEADY = 0.2


@functools.lru_cache(maxsize=4)
def _hann(size: int) -> Array:
    return np.hanning(size).astype(np.float32)


class Background:
    def __init__(self, rate: float, width: int, carrier: float) -> None:
        """A symbol has `rate` samples, and a block `width` symbols."""
        self._symbol, self._width = round(rate), width
        self._size = 2 ** math.ceil(math.log2(max(_SEGMENT_SYMBOLS, 4 * width) * rate))
        distances = (np.fft.fftfreq(self._size) - carrier + 0.5) % 1 - 0.5
        self._band = np.flatnonzero(abs(distances) <= 0.7 / rate)

    def _tones(self, samples: Array) -> list[float]:
        """The tones' rough frequencies, in cycles per sample."""
        from scipy.fft import fft

        size, count = self._size, len(samples) // self._size
        if count < 2:
            return []
        parts = max(count // _PART_SEGMENTS, 1)
        table = samples[: count // parts * parts * size].reshape(parts, -1, size)
        segments = table[:, :: max(table.shape[1] // _SEGMENTS, 1)]
        centred = segments - segments.mean(axis=2, keepdims=True)
        powers = np.square(abs(fft(centred * _hann(size))))[..., self._band]
        # A loud segment must not outweigh the others.
        shares = (powers / (powers.sum(axis=2, keepdims=True) + 1e-30)).mean(axis=1).max(axis=0)
        # A tone has about two thirds of its power in one bin.
        level = max(_TONE_LEVEL / self._width / 1.5, (3 + 16 / segments.shape[1]) / len(shares))
        if shares.max() < level:
            return []
        spectrum, found = np.zeros(size), list[float]()
        spectrum[self._band] = shares
        while spectrum[peak := int(spectrum.argmax())] >= level and len(found) < _MAX_TONES:
            lobe = np.arange(peak - _LOBE, peak + _LOBE + 1)
            found.append(float(np.average(lobe, weights=spectrum[lobe % size])) / size)
            spectrum[lobe % size] = 0
        return found

    def _refine(self, samples: Array, tones: list[float]) -> Iterator[float]:
        """Refines each frequency on the whole frame, so that a tone's phase stays put for long."""
        from scipy.fft import fft

        size = _native.LINE_BLOCK * self._symbol
        blocks = samples[: len(samples) // size * size].reshape(-1, size)
        for tone in tones:
            turns = np.exp(-2j * np.pi * tone * np.arange(size)).astype(np.complex64)
            powers = np.square(abs(fft(np.einsum("ij,j", blocks, turns), 4 * len(blocks))))
            shifts = (np.fft.fftfreq(len(powers)) - tone * size + 0.5) % 1 - 0.5
            peak = (powers * (abs(shifts) < size / self._size)).argmax()
            # Near DC, what is not steady counts as the offset's drift.
            if (
                abs((tone + 0.5) % 1 - 0.5) * size > 0.5
                or 4 * powers[peak] > _STEADY * powers.sum()
            ):
                yield tone + float(shifts[peak]) / size

    def cancel(self, samples: Array) -> None:
        """Takes the lines out of complex64 samples, in place."""
        if tones := self._tones(samples):
            samples -= samples.mean()
            tones = list(self._refine(samples, tones))
        # Each line hides some of the others' drift, so the tones get a second turn.
        for frequency in [*tones, 0.0, *tones]:
            _native.cancel_line(samples, frequency, self._symbol)
