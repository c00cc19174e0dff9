"""A second try for the bursts that interference has hit."""

import numpy as np

from .._support.arrays import Array
from .detector import BurstDetector, Detection

# Above this fit, the residual cannot have flipped a bit.
_CLEAN_FIT = 0.98
# Interference has hit a burst whose word leaves this many times the noise.
_HIT = 3.0
# A sample of the residual is an impulse if it has this many times the median power.
_IMPULSE = 16.0


def _blank_impulses(detector: BurstDetector, windows: Array, found: Detection) -> None:
    """Decodes again with the word's own samples where an impulse lies."""
    receiver, chosen = detector.receiver, np.arange(len(windows))
    left = detector.residual(receiver, windows, found)
    for _ in range(3):
        powers = np.square(abs(left))
        usual = np.median(powers, axis=(1, 2), keepdims=True) + 1e-300
        is_hit = (powers > _IMPULSE * usual).any(axis=(1, 2))
        if not is_hit.any():
            return
        chosen, left, powers, usual = (it[is_hit] for it in (chosen, left, powers, usual))
        blanked = windows[chosen] - left * (1 - 3 * usual / np.maximum(powers, 3 * usual))
        bits = detector.decode(receiver, blanked.astype(np.complex64)).bits
        other = detector.fit(receiver, windows[chosen], bits)
        left = detector.residual(receiver, windows[chosen], other)
        # The likelihood under noise with heavy tails.
        ratios = (np.square(abs(left)) + usual) / (powers + usual)
        is_better = np.log(ratios).sum(axis=(1, 2)) < -1e-3
        if not is_better.any():
            return
        chosen, left = chosen[is_better], left[is_better]
        found.put(chosen, other.take(is_better))


def repair(detector: BurstDetector, windows: Array, found: Detection, noise: float | None) -> None:
    """The better words go into `found`."""
    chosen = np.flatnonzero(found.fit < _CLEAN_FIT)
    if not chosen.size:
        return
    windows, best = windows[chosen], found.take(chosen)
    left = (1 - best.fit) * np.square(abs(windows), dtype=float).mean(axis=(1, 2))
    if noise and detector.rescuer and (hit := np.flatnonzero(left > _HIT * noise)).size:
        other = detector.decode(detector.rescuer, windows[hit])
        is_better = other.fit > best.fit[hit]
        best.put(hit[is_better], other.take(is_better))
    _blank_impulses(detector, windows, best)
    found.put(chosen, best)
