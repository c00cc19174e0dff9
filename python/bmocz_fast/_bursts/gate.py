"""Which windows are worth decoding: those with more energy than the noise around them."""

import functools
from collections.abc import Callable

import numpy as np

from .._support.arrays import Array, Doubles
from .frames import Frame

# The share of plain noise that passes.
_LEAK = 3e-4
# The share of a frame that must be free of bursts, for its noise to show.
_QUIET = 0.1
_MIN_WINDOWS = 30


def window_energies(values: Array, span: int) -> Doubles:
    """For each start and phase."""
    totals = np.zeros((len(values) + 1, values.shape[1]))
    totals[1:] = values.real**2 + values.imag**2
    np.cumsum(totals, axis=0, out=totals)
    return totals[span:] - totals[:-span]


@functools.cache
def _factor(span: int) -> float:
    """From the quiet quantile of a window's noise energy to the one that leaks."""
    from scipy.special import gammaincinv

    return float(gammaincinv(span, 1 - _LEAK) / gammaincinv(span, _QUIET))


def least_energy(
    frame: Frame, energies: Doubles, span: int, has_burst: Callable[[int], bool]
) -> float:
    """It is 0 where the noise does not show: in a short recording, beside digital silence, or
    where even the quiet windows hold bursts. `has_burst` looks around one symbol."""
    start, end = frame.recorded.start, frame.recorded.stop
    apart = energies[start : max(end - span + 1, start) : span, 0]
    if len(apart) < _MIN_WINDOWS:
        return 0.0
    quiet = int(np.argpartition(apart, rank := int(_QUIET * len(apart)))[rank])
    if not apart[quiet] or has_burst(start + quiet * span):
        return 0.0
    return float(apart[quiet]) * _factor(span)
