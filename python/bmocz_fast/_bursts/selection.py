"""One burst for each cluster of windows that fit.

A strong burst also fits a few samples off its start, and one of its samples alone looks like a
word whose energy lies at one end. Bursts do not overlap, so the windows that together explain the
most energy are kept.
"""

import math
from typing import Any

import numpy as np

from .. import _native
from .._support.arrays import Array
from .detector import BurstDetector

# Only an endless train of overlapping windows has more, and it must not fill the memory.
_MAX_WAITING_BYTES = 2**24


def window_type(detector: BurstDetector) -> np.dtype[Any]:
    """A record for each window that fits."""
    fields: list[Any] = [
        ("place", np.int64),  # In timing phases from the start of the recording.
        ("weight", float),
        ("is_whole", bool),
        # Whether a window with clearly more energy overlaps it from that side.
        ("earlier", bool),
        ("later", bool),
        ("stretch", np.int64),  # The number of the latest run of strong windows.
        ("fit", float),
        ("cfo", float),
        ("bits", np.uint8, (detector.bits,)),
        ("symbols", np.complex64, (detector.blocks, detector.length)),
    ]
    return np.dtype(fields, align=True)


class Selector:
    def __init__(self, detector: BurstDetector, phases: int) -> None:
        self._span = detector.span * phases
        # A start is unsure by the taps that the channel does not use.
        self._distance = self._span - (detector.taps - 1) * phases - phases // 2
        self._waiting = self._shadowed = np.empty(0, window_type(detector))
        """`_shadowed` is a burst that a stronger, later window overlaps. It is reported only if
        another burst follows, which explains that window."""
        self._last = -math.inf
        """The place of the last window that was chosen."""

    def _choose(self, windows: Array, horizon: float) -> Array:
        """From the clusters that no later window can join."""
        free = windows[windows["place"].searchsorted(self._last + self._distance) :]
        waiting = np.concatenate([self._waiting, free])
        ends = np.flatnonzero(np.diff(waiting["place"], append=horizon) >= self._distance) + 1
        end = len(waiting) if self._waiting.nbytes > _MAX_WAITING_BYTES else ends.max(initial=0)
        closed, self._waiting = waiting[:end], waiting[end:]
        places, weights = closed["place"].copy(), closed["weight"].copy()
        chosen: Array = closed[_native.heaviest(places, weights, self._distance)]
        return chosen

    def add(self, windows: Array, horizon: float) -> Array:
        """Windows come in order, and the next will not lie before `horizon`. Returns the bursts
        that are certain by now."""
        chosen = self._choose(windows, horizon)
        if not len(chosen):
            return chosen
        is_near = np.diff(chosen["place"], prepend=self._last) < 2 * self._span
        stands = chosen["is_whole"] & (is_near | ~chosen["earlier"])
        is_sure = stands & (np.r_[is_near[1:], False] | ~chosen["later"])
        bursts = np.concatenate([self._shadowed[: int(is_near[0])], chosen[is_sure]])
        self._last, self._shadowed = chosen["place"][-1], chosen[-1:][(stands & ~is_sure)[-1:]]
        return bursts

    def finish(self) -> Array:
        return self.add(self._waiting[:0], math.inf)
