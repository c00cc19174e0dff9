"""Figures of merit of a constellation."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._modems.constellation import Constellation, ConstellationLike, as_constellation
from .._modems.encoding import encode
from .._modems.registry import AnyModem, as_modem
from .._support import arrays
from .._support.arrays import Array, Doubles
from .likelihood import MAX_LISTED_BITS, pair_correlations

_MAX_LISTED_BITS = 12
_BEAM = 64
_MAX_STARTS = 32


def _circle(constellation: Constellation) -> tuple[Array, Doubles]:
    """Points of the unit circle, and |X|² there at unit energy, which all codewords share. They
    are so close that a mean over them is the integral."""
    count = constellation.num_zeros
    size = int(min(max(2 * count + 2, 20 / math.log(constellation.radii.min())), 2**15))
    power = np.square(abs(np.fft.fft(encode(np.zeros(count), constellation), size))) / (count + 1)
    return np.exp(-2j * np.pi * np.arange(size) / size), power


def _largest_correlation(constellation: Constellation) -> float:
    """⟨x, x′⟩ depends only on which zeros differ, and which way. A beam of such patterns grows
    round the circle."""
    (points, power), order = _circle(constellation), np.argsort(constellation.phases % (2 * np.pi))
    radii, directions = constellation.radii[order], np.exp(1j * constellation.phases[order])
    count, best = len(order), 0.0
    gaps = abs(directions - np.roll(directions, -1))
    starts = np.argsort((radii - 1) * gaps)[
        : 1 if constellation._kernel.is_huffman() else min(_MAX_STARTS, 2048 // count)
    ]
    for start in starts:
        beam = power[None] / len(points) + 0j
        for step in range(min(count, 64)):
            radius, direction = radii[(start + step) % count], directions[(start + step) % count]
            flip = (points / radius - direction) / (points - direction / radius)
            beam = np.vstack([beam * flip, beam * flip.conj(), beam] if step else [beam * flip])
            sizes = abs(beam.sum(axis=1))
            beam, best = beam[np.argsort(-sizes)[:_BEAM]], max(best, sizes.max())
    # At large radii, a word whose bits alternate is closest to its complement.
    alternating = np.argsort(order) % 2
    first, second = encode([alternating, 1 - alternating], constellation)
    return max(best, float(abs(np.vdot(first, second))) / (count + 1))


def minimum_distance(c: AnyModem) -> float:
    """The least distance d between two codewords, after one is turned to its nearest phase.

    With the energy E = K + 1, d² = 2E − 2·max|⟨x, x′⟩|. Up to K = 12 all pairs are compared.
    Beyond, it searches among patterns of neighbouring zeros, so the true distance may be smaller.

    Args:
        c: A constellation, K for `Constellation.huffman(K)`, or another modem of up to 14 bits
            whose words have one energy.

    Examples:
        >>> from bmocz_fast import Constellation
        >>> round(minimum_distance(Constellation.huffman(2, radius=2.618034)) ** 2 / 3 * 7, 3)
        8.0
    """
    modem = as_modem(c)
    count, _, energy = modem._size()
    if isinstance(modem, Constellation) and count > _MAX_LISTED_BITS:
        largest = _largest_correlation(modem)
    elif count <= MAX_LISTED_BITS:
        largest = max(each.max(initial=0) for each in pair_correlations(modem))
    else:
        raise ValueError(
            f"this lists all pairs of words, up to {MAX_LISTED_BITS} bits, got {count}"
        )
    return math.sqrt(max(2 * energy * (1 - largest), 0))


def zero_stability(c: ConstellationLike, bits: ArrayLike) -> Any:
    """How little noise moves a codeword's zeros.

    It is the mean of log2(1 + |X(z)/(z − α_k)|²) over the unit circle and over the zeros α_k, for X
    of unit energy.

    Args:
        c: A constellation, or K for `Constellation.huffman(K)`.
        bits: One message `(K,)` gives a float, and several `(..., K)` an array.

    References:
        P. Huggins and A. Şahin, "Jutted BMOCZ for Non-Coherent OFDM", arXiv:2603.27495, 2026.

    Examples:
        >>> round(zero_stability(16, [1] * 16), 3)
        1.189
    """
    constellation = as_constellation(c)
    message = arrays.bit_array(bits, constellation.num_zeros)
    arrays.require_bits(message, "bits")
    points, power = _circle(constellation)
    inner, outer = (
        np.array([np.log2(1 + power / np.square(abs(points - zero))).mean() for zero in zeros])
        for zeros in constellation.zeros([[bit] * constellation.num_zeros for bit in (0, 1)])
    )
    stability = np.where(message, outer, inner).mean(axis=-1)
    return float(stability) if stability.ndim == 0 else stability
