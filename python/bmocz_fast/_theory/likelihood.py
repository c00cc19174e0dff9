"""A bound on the block error rate of maximum likelihood."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._channels.registry import ChannelLike
from .._modems.constellation import Constellation
from .._modems.mocz import ZeroModem
from .._modems.modem import Modem
from .._modems.registry import AnyModem, as_modem
from .._support.arrays import Array
from .pairs import Cases, all_messages, error_rates, is_fading

MAX_LISTED_BITS = 14
# Pairs are gathered on a grid of ln(1 − ρ), with this spacing, down to the rounding of ρ.
_STEP, _LOWEST = 2e-3, -36.0


def ml_union_bound(c: AnyModem, ebn0_db: ArrayLike, channel: ChannelLike = "awgn") -> Any:
    """An upper bound on the block error rate of `"ml"`, in the shape of `ebn0_db`, up to 14 bits.

    It is the sum over all other codewords of the probability that one outscores the word sent,
    averaged over the words sent. For two words of energy E with the correlation
    ρ = |xᴴx′|/E, that probability is the formula of `dizet_ber` with γ = (1 − ρ²)·E/N0. In AWGN
    the bound is tight at low rates. In Rayleigh fading it stays a constant factor too high.

    Args:
        c: A constellation, K for `Constellation.huffman(K)`, or another modem whose words have one
            energy.
        ebn0_db: A number gives a float, and an array an array.
        channel: "awgn" or "rayleigh".

    References:
        J. G. Proakis and M. Salehi, Digital Communications, 5th edition, McGraw-Hill, 2008.

    Examples:
        >>> f"{ml_union_bound(7, 12):.1e}"
        '3.3e-04'
    """
    modem, fading = as_modem(c), is_fading(channel)
    count, _, energy = modem._size()
    if count > MAX_LISTED_BITS:
        raise ValueError(
            f"the bound lists all pairs of codewords, for K up to {MAX_LISTED_BITS}, got {count}"
        )
    weights = np.zeros(int(-_LOWEST / _STEP) + 2)
    for correlations in pair_correlations(modem):
        places = np.log(np.clip(1 - correlations, np.exp(_LOWEST), 1)) / -_STEP
        below = places.astype(np.intp)
        weights += np.bincount(below, 1 - (places - below), weights.size)
        weights += np.bincount(below + 1, places - below, weights.size)
    gaps = np.exp(-_STEP * np.flatnonzero(weights))
    cases = [
        Cases(np.array([energy * gap * (2 - gap)]), np.array([2 * weight / 2**count]), 1 - gap)
        for gap, weight in zip(gaps, weights[weights > 0], strict=True)
    ]
    variances = np.asarray(modem._signal(None).noise_variance(ebn0_db))
    bound = np.minimum(error_rates(cases, variances, fading), 1.0)
    return bound if bound.ndim else float(bound)


def _unit_words(modem: Modem) -> Array:
    """Zeros give their spectra without the simulator's encoder."""
    count, size, energy = modem._size()
    if isinstance(modem, Constellation | ZeroModem):
        circle = np.exp(2j * np.pi * np.arange(size) / size)
        words = np.ones((2**count, size), complex)
        for zeros in modem.zeros(all_messages(count)).T:
            words *= circle - zeros[:, None]
    else:
        words = modem._modulate(all_messages(count), complex)
        if not np.allclose(np.square(abs(words)).sum(axis=1), energy):
            raise ValueError("this needs words of one energy, and those of this modem differ")
    return np.asarray(words / np.linalg.norm(words, axis=1, keepdims=True))


def pair_correlations(modem: Modem) -> Iterator[Array]:
    """ρ for every pair of codewords, once each, some at a time."""
    words = _unit_words(modem)
    step = 2**20 // len(words)
    for start in range(0, len(words), step):
        products = abs(words[start : start + step].conj() @ words[start:].T)
        yield products[np.arange(len(products))[:, None] < np.arange(products.shape[1])]
