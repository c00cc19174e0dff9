"""Decodes windows, and says how well each one's word explains it."""

import math
from typing import NamedTuple

import numpy as np

from .. import _native
from .._codes.built_in import Acpc
from .._codes.code import Code, OwnCode
from .._decoders.decoder import Decoder, ReceiverConfig
from .._decoders.demodulator import Demodulator
from .._decoders.dizet import DiZeT
from .._decoders.function import Function
from .._decoders.likelihood import Search
from .._modems.constellation import Constellation
from .._modems.modem import Modem
from .._modems.own import OwnModem
from .._receiver.mismatch import warn_of_cyclic_code
from .._receiver.receiver import Receiver
from .._support.arrays import Array, Bits, Doubles
from .._sync.align import Align
from .._sync.derotate import Derotate
from .._sync.oversampled import Oversampled
from .._sync.synchroniser import Synchroniser
from . import interference

# Distinguishable offsets, for each zero.
_ROTATIONS = 4
# In nats. Interference is far rarer than noise, so a word need not beat it by as much.
_ALLOWANCE = 7.0
_TINY = 1e-300


class Detection(NamedTuple):
    bits: Bits
    fit: Doubles
    offsets: Doubles
    """Of each block, in radians per symbol."""

    def take(self, chosen: Array) -> "Detection":
        return Detection(self.bits[chosen], self.fit[chosen], self.offsets[chosen])

    def put(self, chosen: Array, other: "Detection") -> None:
        self.bits[chosen], self.fit[chosen], self.offsets[chosen] = other


def _without_align(decoder: Decoder, taps: int) -> tuple[Decoder, int]:
    """Every start is tried anyway, so `Align` only brings its bound on the taps."""
    if not isinstance(decoder, Align):
        return decoder, taps
    if taps > 1 and decoder.taps not in (None, taps):
        raise ValueError(f"taps is {taps}, but Align has {decoder.taps}: give only one of them")
    return decoder._inner, decoder.taps or taps


def _with_detector(decoder: Decoder, detector: Decoder) -> Decoder:
    return decoder._around(detector) if isinstance(decoder, Synchroniser) else detector


def guard_taps(modem: Modem, decoder: Decoder, taps: int) -> int:
    """The taps that blocks leave room for. It raises if the modem cannot serve them."""
    taps, most = _without_align(decoder, taps)[1], modem._tolerance()
    if most.subcarrier_taps > 1:
        raise ValueError('a comb of pilots needs OFDM, which bursts lack: use layout="lead"')
    if taps > min(most.taps, 256):
        raise ValueError(f"{modem._summary()} allows for {min(most.taps, 256)} taps, got {taps}")
    return int(most.taps) if taps == 1 and math.isfinite(most.taps) else taps


class BurstDetector:
    """Its windows are arrays `(n, blocks, length)` of complex64."""

    def __init__(self, modem: Modem, decoder: Decoder, code: Code | None, taps: int) -> None:
        self.taps, decoder = guard_taps(modem, decoder, taps), _without_align(decoder, taps)[0]
        if any(isinstance(part, Align) for part in decoder._parts()):
            raise ValueError("bursts are sought at every start: put Align outermost, or drop it")
        self._modem, (bits, self.width, _) = modem, modem._size()
        self.blocks, self.length = modem._blocks(code), self.width + self.taps - 1
        self.span, self.bits = self.blocks * self.length, code.k if code else bits
        self._config, own = ReceiverConfig(modem, self.length), Receiver(modem, decoder, code)
        own.check(self._config)
        warn_of_cyclic_code(own)
        self.is_users = isinstance(own.detector, Function | Demodulator) or isinstance(
            code, OwnCode
        )
        """Whether the detector or the error-correcting code is the user's own."""
        turning = (isinstance(part, Derotate | Oversampled) for part in decoder._parts())
        self.seeks_offset = any(turning) or isinstance(code, Acpc)
        has_spare_taps = own.is_native and self.taps > 1 and modem._tolerance().starts > 1
        aligned = Align(decoder, taps=self.taps)
        self.receiver = Receiver(modem, aligned, code) if has_spare_taps else own
        """The receiver that decides the bits."""
        self.screen = Receiver(modem, decoder) if code and own.is_native and own.derotates else own
        """A cheaper receiver, whose word fits nearly as well."""
        is_plain = isinstance(modem, Constellation) and type(decoder._parts()[-1]) is DiZeT
        searching = _with_detector(self.receiver.decoder, Search())
        self.rescuer = Receiver(modem, searching, code) if is_plain and own.is_native else None
        """A better one, for a burst that interference has hit."""
        self.scout = self._scout(decoder, code)
        """A far cheaper one, which finds only strong bursts."""

    def _scout(self, decoder: Decoder, code: Code | None) -> Receiver | None:
        is_plain = code is None and type(decoder._parts()[-1]) is DiZeT
        if is_plain or isinstance(self._modem, OwnModem) or isinstance(code, Acpc):
            return None
        return Receiver(self._modem, _with_detector(decoder, DiZeT()))

    def threshold(self, false_alarms: float) -> float:
        """The fit that noise exceeds at most this often.

        The share of the noise's energy that lies in the span of one word's shifts follows a beta
        distribution. The union bound over all words and offsets holds for any decoder.
        """
        total, inside = self.span - 1, self.blocks * self.taps
        rivals = self.bits * math.log(2)
        rivals += self.seeks_offset * self.blocks * math.log(_ROTATIONS * self.length)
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

    def _carried(self, receiver: Receiver, bits: Bits) -> Bits:
        """The bits of each block."""
        return receiver.code._encode_blocks(bits, self._config.bits) if receiver.code else bits

    def residual(self, receiver: Receiver, windows: Array, found: Detection) -> Array:
        """What the best taps leave of the windows."""
        words = self._modem._modulate(self._carried(receiver, found.bits), complex)
        shifts = np.zeros((*windows.shape[:2], self.taps, self.length), complex)
        for tap in range(self.taps):
            shifts[:, :, tap, tap : tap + self.width] = words
        if self.seeks_offset:
            shifts *= np.exp(1j * found.offsets[..., None, None] * np.arange(self.length))
        gram = np.einsum("...il,...jl", shifts.conj(), shifts) + 1e-12 * np.eye(self.taps)
        gains = np.linalg.solve(gram, np.einsum("...il,...l", shifts.conj(), windows)[..., None])
        left: Array = windows - (gains * shifts).sum(axis=2)
        return left

    def fit(self, receiver: Receiver, windows: Array, bits: Bits) -> Detection:
        values = np.zeros((*windows.shape[:2], 3))
        if isinstance(self._modem, OwnModem):
            left = self.residual(receiver, windows, Detection(bits, values, values[..., 2]))
            values[..., 0] = np.square(abs(windows), dtype=float).sum(axis=2)
            values[..., 1] = values[..., 0] - np.square(abs(left)).sum(axis=2)
        else:
            fitter = self._config.build(_native.Blocks.fitter, self.seeks_offset)
            fitter.fit(windows.view(np.float32), self._carried(receiver, bits), values)
        fit = values[..., 1].sum(axis=1) / (values[..., 0].sum(axis=1) + _TINY)
        return Detection(bits, fit.clip(0, 1), values[..., 2])

    def decode(self, receiver: Receiver, windows: Array, threads: int = 1) -> Detection:
        # A user's callable may write to its samples.
        given = windows if receiver.is_native else windows.copy()
        if receiver.code:
            return self.fit(receiver, windows, receiver.decode(given, self._config, threads))
        bits = receiver.decode(given.reshape(-1, self.length), self._config, threads)
        return self.fit(receiver, windows, bits.reshape(len(windows), self.blocks, -1))

    def is_burst(self, windows: Array, fit: Doubles, threshold: float) -> Array:
        """Whether each fit is too high for noise, and for interference too."""
        chosen, free = fit > threshold, self.span - self.blocks * self.taps
        lead = free * np.log((1 - threshold + interference.FLOOR) / (1 - fit + interference.FLOOR))
        rival = interference.evidence(windows[chosen].reshape(-1, self.span), self.bits)
        chosen[chosen] = lead[chosen] > rival - _ALLOWANCE
        return chosen
