"""The windows of one frame that hold a burst."""

import collections
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .. import _native
from .._receiver.receiver import Receiver
from .._support.arrays import Array, Doubles
from . import gate
from .detector import BurstDetector
from .frames import Frame
from .repair import repair
from .selection import window_type

_BATCH_VALUES = 2**17
# If a neighbouring window has this much more energy, a window may be the edge of something else.
_SHADOW = 1.25
# Without noise, the faint tails of a burst's pulses could pass for another.
_DYNAMIC_RANGE = 1e4
# Shares of the threshold. The word of `BurstDetector.screen` may fit a little worse than the best,
# and so may its timing phase.
_SCREEN_SHARE, _PHASE_SHARE = 0.9, 0.94
# A window whose fit exceeds the first is sure to hold a burst. Where `BurstDetector.scout` finds
# one, only the overlapping windows whose fit exceeds the second are kept.
_SURE_FIT, _RIVAL_FIT = 0.85, 0.75
# A sure window still has this fit a quarter of a symbol away.
_POOR_FIT = 0.6
# A start that lies this much further than the taps from a peak may yet fit better.
_RIVAL_SYMBOLS = 1
# A strong window has this many times the energy of noise.
_STRONG = 6.0


class Findings(NamedTuple):
    windows: Array
    """Of the `window_type`."""
    horizon: int
    """No window of a later frame lies before this place."""
    noise: float | None
    """The noise power in dB, if it can be measured."""
    stretches: int
    """How many runs of strong windows start in the frame."""


def _largest(values: Doubles, starts: Array, ends: Array) -> Doubles:
    limits = np.stack([starts.clip(0), ends.clip(None, len(values) - 1)], axis=1)
    return np.maximum.reduceat(values, limits.ravel())[::2]


def _distinct(places: Array) -> Array:
    """`places` must be sorted."""
    return np.concatenate([places[:1], places[1:][places[1:] != places[:-1]]])


def _is_near(places: Array, centres: Array, distance: int) -> Array:
    """`places` and `centres` must be sorted."""
    ends = places.searchsorted(centres + distance)
    starts = np.maximum(places.searchsorted(centres - distance), np.r_[0, ends[:-1]])
    edges = np.r_[0, np.stack([starts, ends], axis=1).ravel(), len(places)]
    return np.repeat(np.arange(len(edges) - 1) % 2 == 1, np.diff(edges))


def _is_peak(places: Array, fits: Doubles, step: int) -> Array:
    """Whether neither of the places a `step` away fits better."""
    is_next, rises = np.diff(places) == step, np.diff(fits) > 0
    is_peak = np.ones(len(places), bool)
    is_peak[:-1] &= ~(is_next & rises)
    is_peak[1:] &= ~(is_next & ~rises)
    return is_peak


class FrameSearch:
    """A window's place counts timing phases from the frame's start."""

    def __init__(
        self, detector: BurstDetector, frame: Frame, threshold: float, order: int, threads: int
    ) -> None:
        """`order` is −1 where each block has its highest power first."""
        self._detector, self._frame, self._threshold = detector, frame, threshold
        self._threads, self._phases = threads, frame.values.shape[1]
        self._table = gate.window_energies(frame.values, detector.span)
        self._energies, self._reach = self._table.ravel(), detector.span * self._phases
        symbol, value = frame.values.strides
        shape = (self._table.size, detector.blocks, detector.length)
        strides = (value, detector.length * symbol, symbol)
        views = np.lib.stride_tricks.as_strided(frame.values, shape, strides, writeable=False)
        self._views, self._type = views[:, :, ::order], window_type(detector)
        self._known = collections.defaultdict[int, Doubles](lambda: np.zeros(shape[0]))

    def _batches(self, places: Array) -> Iterator[tuple[Array, Array]]:
        """Some of the places, and their windows."""
        size = max(_BATCH_VALUES // (self._detector.span * self._detector.taps), 16)
        for start in range(0, len(places), size):
            _native.check_stop()
            batch = places[start : start + size]
            yield batch, np.ascontiguousarray(self._views[batch])

    def _fits(self, receiver: Receiver, places: Array) -> Doubles:
        """No window is decoded twice by one receiver."""
        known, decode = self._known[id(receiver)], self._detector.decode
        for batch, windows in self._batches(places[known[places] == 0]):
            known[batch] = decode(receiver, windows, self._threads).fit
        fits: Doubles = known[places]
        return fits

    def _sure(self, places: Array, fits: Doubles) -> Array:
        """The places that hold a strong burst."""
        good = np.flatnonzero(fits > max(self._threshold, _SURE_FIT))
        windows = np.ascontiguousarray(self._views[places[good]])
        sure: Array = places[good[self._detector.is_burst(windows, fits[good], self._threshold)]]
        return sure

    def _energy_peaks(self, places: Array) -> Array:
        """Those of the places that no overlapping window exceeds."""
        energies, reach = self._energies, self._reach
        table = energies[: len(energies) // reach * reach].reshape(-1, reach)
        chunks = np.flatnonzero(np.diff(places.searchsorted(reach * np.arange(len(table) + 1))))
        peaks: Array = chunks * reach + table[chunks].argmax(axis=1)
        return peaks[energies[peaks] >= _largest(energies, peaks - reach + 1, peaks + reach)]

    def _unclaimed(self, places: Array) -> Array:
        """Drops the places that overlap a strong burst, since bursts do not overlap. A strong burst
        lies at a peak of the energy, unless it has neighbours. The cheap `scout` receiver finds the
        bursts that have neighbours, from two timing phases to a symbol."""
        detector, phases = self._detector, self._phases
        overlap, peaks = self._reach - detector.taps * phases, self._energy_peaks(places)
        sure = self._sure(peaks, self._fits(detector.receiver, peaks))
        is_rival = _is_near(places, sure, (detector.taps + _RIVAL_SYMBOLS) * phases)
        places = places[is_rival | ~_is_near(places, sure, overlap)]
        if not detector.scout and phases == 1:
            return places
        scout, step = detector.scout or detector.screen, max(phases // 2, 1)
        coarse = places[places & step - 1 == 0]
        centres = coarse[self._fits(scout, coarse) > _POOR_FIT]
        fair = places[_is_near(places, centres, step - 1)] if phases > 1 else centres
        fits = self._fits(scout, fair)
        sure = self._sure(fair, fits * _is_peak(fair, fits, 2) if phases > 1 else fits)
        is_kept = ~_is_near(places, sure, overlap)
        is_kept[places.searchsorted(fair[fits > _RIVAL_FIT])] = True
        kept: Array = places[is_kept]
        return kept

    def _screened(self, first: int, is_loud: Array) -> Array:
        """Those of the loud places from `first` on that may fit. Of a pulse's phases, every second
        one is tried, and then the neighbours of the best."""
        level, is_fine = _SCREEN_SHARE * self._threshold, self._phases > 1
        loud = (
            2 * np.flatnonzero(is_loud.view(np.uint16) != 0) if is_fine else np.flatnonzero(is_loud)
        )
        tried = self._unclaimed(first + loud)
        fits = self._fits(self._detector.screen, tried)
        if not is_fine:
            return tried[fits > level]
        best = tried[(fits > _PHASE_SHARE * level) & _is_peak(tried, fits, 2)]
        near = _distinct((best[:, None] + np.arange(-1, 2)).ravel())
        near = near[near >= first]
        kept: Array = near[is_loud[near - first]]
        return kept

    def _has_burst(self, symbol: int) -> bool:
        centre, detector = symbol * self._phases, self._detector
        first, end = max(centre - self._reach, 0), min(centre + self._reach, self._table.size)
        for _, windows in self._batches(self._screened(first, np.ones(max(end - first, 0), bool))):
            fit = detector.decode(detector.receiver, windows, self._threads).fit
            if detector.is_burst(windows, fit, self._threshold).any():
                return True
        return False

    def _stretches(self, noise: float | None) -> Array:
        """The symbols at which runs of strong windows start."""
        if noise is None:
            return np.empty(0, int)
        energies, span, own = self._table[:, 0], self._detector.span, self._frame.own
        level = _STRONG * span * noise if noise else energies.max(initial=0) / _DYNAMIC_RANGE
        strong = np.flatnonzero(energies[: own.stop] > level)
        starts = strong[np.diff(strong, prepend=-2 * span) > span]
        return starts[starts >= own.start * (self._frame.first >= 0)]

    def _windows(self, places: Array, windows: Array, noise: float | None) -> Array:
        """The records of the windows that hold a burst."""
        detector, frame, phases, reach = self._detector, self._frame, self._phases, self._reach
        found = detector.decode(detector.receiver, windows, self._threads)
        fits = (
            found.fit * _is_peak(places, found.fit, 1) if phases * detector.taps > 1 else found.fit
        )
        chosen = detector.is_burst(windows, fits, self._threshold)
        places, windows, found = places[chosen], windows[chosen], found.take(chosen)
        rows, own = np.zeros(len(places), self._type), self._energies[places]
        # Any further burst fits some noise, so most of the threshold is taken off its fit.
        # The exponent makes one whole burst outweigh its two halves.
        scale = min(max(frame.scale, 1e-100), 1e100)
        rows["weight"] = (own * scale**2) ** 1.2 * (found.fit - 0.8 * self._threshold)
        repair(detector, windows, found, noise)
        rows["place"], rows["symbols"], rows["fit"] = places, windows, found.fit
        rows["bits"] = found.bits.reshape(-1, detector.bits)
        rows["cfo"] = np.angle(np.exp(1j * found.offsets).sum(axis=1))
        # A burst needs all its symbols, but not the tail of the channel, nor an exact phase.
        slack = (detector.taps - 1) * phases + phases // 2
        low, high = frame.recorded.start * phases - slack, frame.recorded.stop * phases + slack
        rows["is_whole"] = (places >= low) & (places + reach <= high)
        earlier = _largest(self._energies, places - reach + phases, places + 1) / own
        later = _largest(self._energies, places, places + reach - phases + 1) / own
        rows["earlier"], rows["later"] = earlier > _SHADOW, later > _SHADOW
        kept: Array = rows[np.maximum(earlier, later) <= _DYNAMIC_RANGE]
        return kept

    def run(self) -> Findings:
        frame, span, phases = self._frame, self._detector.span, self._phases
        noise = gate.noise_variance(frame, self._table, span, self._has_burst)
        first, end = frame.own.start * phases, frame.own.stop * phases
        is_loud = self._energies[first:end] > gate.least_energy(frame, self._table, noise, span)
        batches = self._batches(self._screened(first, is_loud))
        rows = np.concatenate(
            [np.empty(0, self._type), *(self._windows(*it, noise) for it in batches)]
        )
        stretches = self._stretches(noise)
        rows["stretch"] = stretches.searchsorted(rows["place"] // phases, "right")
        rows["place"] += frame.first * phases
        level = 10 * np.log10(noise) + 20 * np.log10(frame.scale) if noise else None
        return Findings(rows, frame.first * phases + end, level, len(stretches))
