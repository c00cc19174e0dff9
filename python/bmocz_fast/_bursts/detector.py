"""Decodes windows, and says how well each one's word explains it."""

import math
from typing import NamedTuple

import numpy as np

from .. import _native
from .._codes.built_in import Acpc
from .._codes.code import Code
from .._decoders.decoder import Decoder, ReceiverConfig
from .._modems.constellation import Constellation
from .._receiver.receiver import Receiver
from .._support.arrays import Array, Bits, Doubles
from .._sync.align import Align
from .._sync.derotate import Derotate
from .._sync.oversampled import Oversampled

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
        self._code, self.taps = code, taps
        self.blocks, self.length = c._blocks(code), c.num_zeros + taps
        self.bits = code.k if code else c.num_zeros
        self._config, self._receiver = ReceiverConfig(c, self.length), Receiver(c, decoder, code)
        self._receiver.check(self._config)
        turning = (isinstance(part, Derotate | Oversampled) for part in decoder._parts())
        self._turns = any(turning) or isinstance(code, Acpc)
        self._fitter = self._config.build(_native.Blocks.fitter, self._turns)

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

    def __call__(self, windows: Array, threshold: float) -> tuple[Array, Detection]:
        """Which of the windows `(n, blocks · length)` fit, and the detection on those."""
        blocks = np.ascontiguousarray(windows).reshape(len(windows), self.blocks, self.length)
        bits = self._receiver.decode(blocks if self._code else blocks[:, 0], self._config, 1)
        # For each block its offset, and then the power that its word leaves in each sample.
        values = np.empty((len(windows), self.blocks, 1 + self.length))
        self._fitter.fit(blocks, self._code.encode(bits) if self._code else bits, values)
        powers = np.square(abs(windows), dtype=float)
        fit = 1 - (values[..., 1:].sum((1, 2)) + 1e-300) / (powers.sum(-1) + 1e-300)
        chosen = np.flatnonzero(fit > threshold)
        powers, offsets = powers[chosen], values[chosen, :, 0]
        left, end = (
            values[chosen, :, 1:].reshape(powers.shape),
            min(self.taps + 1, self._config.bits),
        )
        later, earlier = (
            1 - (left[:, part].sum(-1) + 1e-300) / (powers[:, part].sum(-1) + 1e-300)
            for part in (slice(end, None), slice(None, -end))
        )
        cfo = np.angle(np.exp(1j * offsets).sum(-1))
        return chosen, Detection(bits[chosen], fit[chosen], cfo, later, earlier)
