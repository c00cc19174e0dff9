"""How well the ordinary contents of a band explain a window, without any word.

Each explanation is a Gaussian model. Its evidence is its log-likelihood ratio over white noise,
less the log of how many such models were tried. A word's evidence must exceed the best of them.
"""

import functools
import math

import numpy as np

from .._support.arrays import Array, Doubles

# Of a window's mean power. No model gets credit for explaining more: timing errors leave as much.
FLOOR = 3e-3
# What the frequency and the width of a line cost, in nats.
_LINE_COST = 3.0


def _two_levels(sums: Array, counts: Array, size: int) -> Array:
    """`counts` of the samples have the energy `sums`, and a variance of their own. The mean power
    of all is 1."""
    others = size - counts
    inside = np.log(sums / counts + np.float32(FLOOR))
    outside = np.log(np.maximum(size - sums, 0) / others + np.float32(FLOOR))
    gains: Array = -counts * inside - others * outside
    return gains


@functools.lru_cache(maxsize=4)
def _impulse_costs(size: int, bits: int) -> Array:
    """Some words are little more than two or three impulses. So several impulses pay as a word
    does, and win only if they fit better."""
    counts = np.arange(1, size // 2 + 1)
    ways = np.log((size - counts + 1) / counts).cumsum()
    costs: Array = (ways + (counts > 1) * bits * math.log(2)).astype(np.float32)
    return costs


def _uneven(powers: Array, bits: int) -> Array:
    """An edge at any place, or impulses at any places. Coarse quantisation looks like those."""
    size = powers.shape[1]
    counts = np.arange(1, size, dtype=np.float32)
    powers = powers / (powers.mean(axis=1, keepdims=True) + np.float32(1e-30))
    edge = _two_levels(powers[:, :-1].cumsum(axis=1), counts, size).max(axis=1) - math.log(size)
    largest = np.sort(powers)[:, ::-1][:, : size // 2]
    impulses = _two_levels(largest.cumsum(axis=1), counts[: size // 2], size)
    best: Array = np.maximum(edge, (impulses - _impulse_costs(size, bits)).max(axis=1))
    return best


def evidence(windows: Array, bits: int) -> Doubles:
    """In nats, for each of the windows `(n, symbols)`, in which a word would carry `bits`."""
    powers = windows.real**2 + windows.imag**2
    # A tone, a drifting offset or a narrow signal makes each sample predict the next.
    energies, errors = powers.sum(axis=1) + 1e-30, windows.copy()
    factors = (windows[:, 1:] * windows[:, :-1].conj()).sum(axis=1) / energies
    errors[:, 1:] -= factors[:, None] * windows[:, :-1]
    left = errors.real**2 + errors.imag**2
    line = -windows.shape[1] * np.log(left.sum(axis=1) / energies + FLOOR) - _LINE_COST
    best: Doubles = np.maximum(
        _uneven(powers, bits), line + _uneven(left, bits).clip(0), dtype=float
    )
    return best
