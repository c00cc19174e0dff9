"""Decodes windows, and says how well each one's word explains it."""

import math
from typing import NamedTuple

import numpy as np

from .._codes.built_in import Acpc
from .._codes.code import Code
from .._decoders.decoder import Decoder, ReceiverConfig
from .._decoders.dizet import Oversampled
from .._modems.constellation import Constellation
from .._modems.encoding import blocks_of, encode
from .._receiver.receiver import Coded
from .._support.arrays import Array, Bits, Doubles
from .._sync.align import Align
from .._sync.derotate import Derotate

# Distinguishable offsets, for each zero.
_ROTATIONS = 4


class Detection(NamedTuple):
    bits: Bits
    fit: Doubles
    cfo: Doubles
    """In radians per symbol."""
    later_fit: Doubles
    earlier_fit: Doubles
    """Those of the window without its first symbols, and without its last."""


class BurstDetector:
    def __init__(self, c: Constellation, decoder: Decoder, code: Code | None, taps: int) -> None:
        if any(isinstance(part, Align) for part in decoder._parts()):
            raise ValueError("find_bursts tries every start itself: give it Align's inner decoder")
        self._constellation, self._code, self.taps = c, code, taps
        self.blocks, self.length = blocks_of(code, c) if code else 1, c.num_zeros + taps
        self.bits = code.k if code else c.num_zeros
        self._config, self._decoder = (
            ReceiverConfig(c, self.length),
            Coded(decoder, code) if code else decoder,
        )
        self._decoder._check(self._config)
        turning = (isinstance(part, Derotate | Oversampled) for part in decoder._parts())
        self._turns = any(turning) or isinstance(code, Acpc)
        # All codewords share the Gram matrix of their shifts.
        word = np.pad(encode(np.zeros(c.num_zeros, np.uint8), c), taps - 1)
        shifts = np.lib.stride_tricks.sliding_window_view(word, self.length)[::-1]
        self._inverse = np.linalg.inv(shifts.conj() @ shifts.T).T

    def threshold(self, false_alarms: float) -> float:
        """The fit that noise exceeds at most this often.

        Noise has a share of its energy in the span of one word's shifts that follows a beta
        distribution. The union bound over all words and offsets holds for any decoder.
        """
        total, inside = self.blocks * self.length - 1, self.blocks * self.taps
        rivals = self.bits * math.log(2)
        rivals += self._turns * self.blocks * math.log(_ROTATIONS * self.length)
        steps = np.arange(inside)
        ways = np.r_[0, np.log((total - steps[:-1]) / (steps[:-1] + 1)).cumsum()]
        low, high = 0.0, 1.0
        for _ in range(50):
            fit = (low + high) / 2
            tail = np.logaddexp.reduce(
                ways + steps * math.log(fit) + (total - steps) * math.log1p(-fit)
            )
            low, high = (fit, high) if tail + rivals > math.log(false_alarms) else (low, fit)
        return high

    def _offsets(self, products: Array) -> Doubles:
        """Where the spectrum of `(..., taps, K + 1)` peaks: on a grid, then by Newton's method."""
        size = 4 << products.shape[-1].bit_length()
        peaks = np.square(abs(np.fft.fft(products, size))).sum(-2).argmax(-1)
        offsets: Doubles = 2 * np.pi * np.fft.fftfreq(size)[peaks]
        time = np.arange(products.shape[-1]) - (products.shape[-1] - 1) / 2
        for _ in range(2):
            turned = products * np.exp(-1j * offsets[..., None, None] * time)
            plain, first, second = (turned @ time**power for power in range(3))
            slope = (first * plain.conj()).imag.sum(-1)
            bend = ((second * plain.conj()).real - np.square(abs(first))).sum(-1)
            step = np.divide(slope, bend, np.zeros_like(slope), where=bend > 0)
            offsets = offsets + step.clip(-2 * np.pi / size, 2 * np.pi / size)
        return offsets

    def __call__(self, windows: Array, threshold: float) -> tuple[Array, Detection]:
        """Which of the windows `(n, blocks · length)` fit, and the detection on those."""
        blocks = np.ascontiguousarray(windows).reshape(len(windows), self.blocks, self.length)
        bits = self._decoder._decode(blocks if self._code else blocks[:, 0], self._config, 1)
        words = encode(bits, self._constellation, code=self._code, dtype=windows.dtype, threads=1)
        words = words.reshape(len(windows), self.blocks, -1)
        offsets, width = np.zeros(blocks.shape[:2]), words.shape[-1]

        def products() -> Array:
            shifts = np.lib.stride_tricks.sliding_window_view(blocks, width, axis=-1)
            return np.asarray(shifts * words[:, :, None].conj())

        if self._turns:
            offsets = self._offsets(products())
            blocks = blocks * np.exp(-1j * offsets[..., None] * np.arange(self.length))
        correlations, powers = products().sum(-1), np.square(abs(windows), dtype=float)
        taps = correlations @ self._inverse
        fit = (taps * correlations.conj()).real.sum((1, 2)) / (powers.sum(-1) + 1e-300)
        chosen = np.flatnonzero(fit > threshold)
        rest, powers = blocks[chosen].astype(complex), powers[chosen]
        for delay in range(self.taps):
            rest[..., delay : delay + width] -= taps[chosen, :, delay, None] * words[chosen]
        left, end = np.square(abs(rest)).reshape(powers.shape), min(self.taps + 1, width - 1)
        later, earlier = (
            1 - (left[:, part].sum(-1) + 1e-300) / (powers[:, part].sum(-1) + 1e-300)
            for part in (slice(end, None), slice(None, -end))
        )
        cfo = np.angle(np.exp(1j * offsets[chosen]).sum(-1))
        return chosen, Detection(bits[chosen], np.minimum(fit[chosen], 1), cfo, later, earlier)
