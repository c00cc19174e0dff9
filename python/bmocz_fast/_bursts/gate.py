"""Which windows are worth decoding: those with more energy than the noise around them."""

import functools
from collections.abc import Callable

import numpy as np

from .. import _native
from .._support.arrays import Array, Doubles
from .frames import Frame

# The share of plain noise that passes.
_LEAK = 3e-4
# The share of a part of a frame that must be free of bursts, for its noise to show.
_QUIET = 0.1
_MIN_WINDOWS, _PART_WINDOWS = 30, 500
# Of the largest energy. Running sums may leave this much in digital silence.
_ROUNDING = 1e-13


def window_energies(values: Array, span: int) -> Doubles:
    """For each start and phase."""
    energies = np.empty((max(len(values) - span + 1, 0), values.shape[1]))
    _native.window_energies(values, values.shape[1], span, energies)
    return energies


@functools.cache
def _quantile(span: int, share: float) -> float:
    """Of a window's energy, in noise of unit variance."""
    from scipy.special import gammaincinv

    return float(gammaincinv(span, share))


def noise_variance(
    frame: Frame, energies: Doubles, span: int, has_burst: Callable[[int], bool]
) -> float | None:
    """None if even the quiet windows hold bursts. `has_burst` looks for one around a symbol."""
    start, end = frame.recorded.start, frame.recorded.stop
    apart = energies[start : max(end - span + 1, start) : span, 0]
    if not apart.size:
        return None
    # A gain control may change the noise, so the quietest part of the frame counts.
    parts = max(len(apart) // _PART_WINDOWS, 1)
    table = apart[: len(apart) // parts * parts].reshape(parts, -1)
    rank = int(_QUIET * table.shape[1])
    places = table.argpartition(rank)[:, rank] + np.arange(parts) * table.shape[1]
    quiet = int(places[apart[places].argmin()])
    if apart[quiet] <= _ROUNDING * apart.max():
        return 0.0
    if has_burst(start + quiet * span):
        return None
    return float(apart[quiet]) / _quantile(span, _QUIET)


def least_energy(frame: Frame, energies: Doubles, noise: float | None, span: int) -> float:
    """The energy that a window must exceed to be decoded. All windows pass where the noise does not
    show, or the recording is too short to be sure of it."""
    if not noise or len(frame.recorded) < _MIN_WINDOWS * span:
        return _ROUNDING * float(energies.max(initial=0))
    return noise * _quantile(span, 1 - _LEAK)
