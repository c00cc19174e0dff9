"""DiZeT's bit error rate."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._channels.registry import ChannelLike
from .._modems.constellation import Constellation, ConstellationLike, as_constellation
from .._modems.noise import noise_variance
from .._support import arguments
from .._support.arrays import Doubles
from .pairs import Cases, error_rates, is_fading

_MAX_LISTED_BITS = 16
# Beyond this, a grid for each pair of an uneven constellation takes minutes.
_MAX_GRIDS = 256
_SAMPLE_SIZE = 2**17
# The spacing of the grid of log powers: for one pair, and for each of many.
_FINE_STEP, _COARSE_STEP = 0.002, 0.008
_NODES = np.arange(-2, 4)


def dizet_ber(
    c: ConstellationLike,
    ebn0_db: ArrayLike,
    channel: ChannelLike = "awgn",
    *,
    seed: int = 0,
) -> Any:
    """DiZeT's bit error rate in AWGN or flat Rayleigh fading, in the shape of `ebn0_db`.

    It is the mean over all messages: for Huffman's constellation at any K, and for any other up
    to K = 256. **Beyond that it is the mean over a sample** of 2^17 messages, drawn from `seed`;
    compare two seeds to see the sampling error.

    With β the zero of a pair that was not sent, γ = |X(β)|² / (N0·Σ|β|²ⁿ), and ρ the
    correlation of the pair's two tests, a bit is wrong with probability

        AWGN:      (1/2π) ∫₀^π exp(−γ / (2 + 2ρ·cos t)) dt
        Rayleigh:  ½ · (1 − γ/√(γ² + 4γ + 4 − 4ρ²))

    The first is the usual form in Marcum's Q, as an integral in which nothing cancels.

    Args:
        c: A constellation, or K for `Constellation.huffman(K)`.
        ebn0_db: A number gives a float, and an array an array.
        channel: "awgn" or "rayleigh".
        seed: Of that sample of messages, where one is drawn.

    References:
        J. G. Proakis and M. Salehi, Digital Communications, 5th edition, McGraw-Hill, 2008.

    Examples:
        >>> f"{dizet_ber(7, 10):.2e}"
        '2.95e-03'
    """
    constellation, fading = as_constellation(c), is_fading(channel)
    variances = np.asarray(noise_variance(ebn0_db, constellation.num_zeros))
    cases = list(_cases(constellation, np.random.default_rng(arguments.seed(seed))))
    return error_rates(cases, variances, fading)


def _cases(constellation: Constellation, generator: np.random.Generator) -> Iterator[Cases]:
    """One for each pair.

    Only the inner zero is tested: complementing a message mirrors its polynomial, so the
    outer one has the same distribution. A Huffman constellation's pairs are all alike, too.
    """
    count = constellation.num_zeros
    shrink, direction = 1 / constellation.radii, np.exp(1j * constellation.phases)

    def log_factors(points: Any) -> Doubles:
        """ln|z − e/r|² and ln|z/r − e|², the factors of a 0 and a 1, equal on the unit circle."""
        with np.errstate(divide="ignore"):
            return np.asarray(
                2 * np.log(np.abs([points - direction * shrink, points * shrink - direction]))
            )

    circle = np.exp(2j * np.pi * np.arange(count + 1) / (count + 1))
    log_gain = 2 * math.log(count + 1) - np.logaddexp.reduce(
        log_factors(circle[:, None])[0].sum(axis=1)
    )
    pairs = 1 if constellation._is_huffman() else count
    for pair in range(pairs):
        factors = log_factors(direction[pair] * shrink[pair])
        terms = np.delete(factors, pair, axis=1).T
        if count <= _MAX_LISTED_BITS:
            sums, weights = _list_sums(terms)
        elif pairs <= _MAX_GRIDS:
            sums, weights = _convolve_sums(terms, _FINE_STEP if pairs == 1 else _COARSE_STEP)
        else:
            choices = generator.integers(2, size=(_SAMPLE_SIZE // pairs, count - 1))
            sums = terms[np.arange(count - 1), choices].sum(axis=1)
            weights = np.full(sums.size, 1 / sums.size)
        norm = np.sum(shrink[pair] ** (2 * np.arange(count + 1)))
        powers = np.exp(sums + log_gain + factors[1, pair]) / norm
        yield Cases(powers, weights / pairs, (count + 1) * shrink[pair] ** count / norm)


def _list_sums(terms: Doubles) -> tuple[Doubles, Doubles]:
    """The distribution of a sum of independent terms, each of which has two values."""
    sums = np.zeros(1)
    for choices in terms:
        sums = np.add.outer(choices, sums).ravel()
    return sums, np.full(sums.size, 1 / sums.size)


def _convolve_sums(terms: Doubles, step: float) -> tuple[Doubles, Doubles]:
    """The same on a grid. A value between grid points is shared among six of them by Lagrange's
    weights, which keeps the mean of any smooth function to the sixth order in the step."""
    weights, start = np.ones(1), float(terms.min(axis=1).sum())
    for gap in np.sort(np.ptp(terms, axis=1)) / step:
        whole, shares = int(gap), np.ones(_NODES.size)
        for node in _NODES:
            shares *= np.where(
                node == _NODES, 1, (gap - whole - node) / np.where(node == _NODES, 1, _NODES - node)
            )
        grown = np.zeros(weights.size + whole + _NODES.size - 1)
        grown[whole:] = np.convolve(weights, shares)
        grown[-_NODES[0] :][: weights.size] += weights
        # The far ends hold nothing that a double could show beside the rest.
        kept = np.flatnonzero(abs(grown) > 1e-200)
        weights, start = grown[kept[0] : kept[-1] + 1] / 2, start + step * (kept[0] + _NODES[0])
    return start + step * np.arange(weights.size), weights
