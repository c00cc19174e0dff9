"""Decodes windows, and says how well each one's word explains it."""

import math
from typing import NamedTuple

import numpy as np

from .. import _native
from .._codes.built_in import Acpc
from .._codes.code import Code
from .._decoders.decoder import Decoder, ReceiverConfig
from .._modems.constellation import Constellation
from .._receiver.mismatch import warn_of_cyclic_code
from .._receiver.receiver import Receiver
from .._support.arrays import Array, Bits, Doubles
from .._sync.align import Align
from .._sync.derotate import Derotate
from .._sync.oversampled import Oversampled

# Distinguishable offsets, for each zero.
_ROTATIONS = 4
# Of the threshold. The screen's word may fit a little worse than the best.
_SCREEN_SHARE = 0.9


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
        self._config, own = ReceiverConfig(c, self.length), Receiver(c, decoder, code)
        own.check(self._config)
        warn_of_cyclic_code(own)
        # Most windows hold no whole burst, and a cheaper receiver can rule those out.
        is_dear = own.is_native and own.derotates
        self._screen = Receiver(c, decoder) if code and is_dear else own
        has_spare_taps = own.is_native and taps > 1
        self._receiver = Receiver(c, Align(decoder, taps=taps), code) if has_spare_taps else own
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

    def _fit(self, receiver: Receiver, blocks: Array) -> tuple[Bits, Doubles, Doubles]:
        """The bits, their fit, and for each block its offset and then the power that its word
        leaves in each sample."""
        shape = blocks.shape if self._code else (len(blocks), self.length)
        bits = receiver.decode(blocks.reshape(shape), self._config, 1)
        values = np.empty((len(blocks), self.blocks, 1 + self.length))
        sent = receiver.code._encode_blocks(bits, self._config.bits) if receiver.code else bits
        self._fitter.fit(blocks, sent, values)
        energies = np.square(abs(blocks), dtype=float).sum((1, 2))
        fit = 1 - (values[..., 1:].sum((1, 2)) + 1e-300) / (energies + 1e-300)
        return bits, fit, values

    def __call__(self, windows: Array, threshold: float) -> tuple[Array, Detection]:
        """Which of the windows `(n, blocks · length)` fit, and the detection on those."""
        blocks = np.ascontiguousarray(windows).reshape(len(windows), self.blocks, self.length)
        places = np.arange(len(windows))
        if self._screen is not self._receiver:
            places = places[self._fit(self._screen, blocks)[1] > _SCREEN_SHARE * threshold]
        bits, fit, values = self._fit(self._receiver, blocks[places])
        chosen = np.flatnonzero(fit > threshold)
        powers = np.square(abs(windows[places[chosen]]), dtype=float)
        offsets, left = values[chosen, :, 0], values[chosen, :, 1:].reshape(powers.shape)
        end = min(self.taps + 1, self._config.bits)
        later, earlier = (
            1 - (left[:, part].sum(-1) + 1e-300) / (powers[:, part].sum(-1) + 1e-300)
            for part in (slice(end, None), slice(None, -end))
        )
        cfo = np.angle(np.exp(1j * offsets).sum(-1))
        return places[chosen], Detection(bits[chosen], fit[chosen], cfo, later, earlier)
