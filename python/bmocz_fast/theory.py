"""Closed-form error rates. They share no code with the simulator, and so can check it."""

import math as _math
from collections.abc import Iterator as _Iterator
from typing import Any as _Any

import numpy as _np
from numpy.typing import ArrayLike as _ArrayLike

from ._channels import registry as _channels
from ._signals import constellation as _constellation
from ._signals.noise import noise_variance as _noise_variance
from ._support import arguments as _arguments
from ._support.arrays import Doubles as _Doubles

__all__ = ["dizet_ber"]

_MAX_LISTED_BITS = 16
_SAMPLE_SIZE = 2**17


def dizet_ber(
    c: _constellation.ConstellationLike,
    ebn0_db: _ArrayLike,
    channel: _channels.ChannelLike = "awgn",
    *,
    seed: int = 0,
) -> _Any:
    """DiZeT's bit error rate in AWGN or flat Rayleigh fading, in the shape of `ebn0_db`.

    Up to K = 16 it is the exact mean over all messages. **Beyond that it is the mean over a
    sample** of 2^17 messages, drawn from `seed`; compare two seeds to see the sampling error.

    With β the zero of a pair that was not sent, γ = |X(β)|² / (N0·Σ|β|²ⁿ), and ρ the
    correlation of the pair's two tests, a bit is wrong with probability

        AWGN:      (1/2π) ∫₀^π exp(−γ / (2 + 2ρ·cos t)) dt
        Rayleigh:  ½ · (1 − γ/√(γ² + 4γ + 4 − 4ρ²))

    The first is the usual form in Marcum's Q, as an integral in which nothing cancels.

    >>> f"{dizet_ber(7, 10):.2e}"
    '2.95e-03'
    """
    constellation = _constellation.as_constellation(c)
    medium, *rest = _channels.as_stages(channel)
    if rest or medium not in _channels.NAMED.values():
        raise ValueError(
            "the closed form covers AWGN and Rayleigh with one tap, one antenna, no cfo, no "
            f"Doppler and no other stage, got {channel}"
        )
    probability = _awgn if medium == _channels.NAMED["awgn"] else _rayleigh
    variances = _np.asarray(_noise_variance(ebn0_db, constellation.num_zeros))
    pairs = list(_margins(constellation, _np.random.default_rng(_arguments.seed(seed))))
    rates = _np.empty(variances.shape)
    for index, variance in _np.ndenumerate(variances):
        means = [probability(margins / max(variance, 1e-150), rho) for margins, rho in pairs]
        rates[index] = _np.mean(means) if variance else 0.0
    return rates if rates.ndim else float(rates)


def _margins(
    constellation: _constellation.Constellation, generator: "_np.random.Generator"
) -> _Iterator[tuple[_Doubles, float]]:
    """For each pair, γ·N0 over the messages, and ρ.

    Only the inner zero is tested: complementing a message mirrors its polynomial, so the
    outer one has the same distribution. A Huffman constellation's pairs are all alike, too.
    """
    count = constellation.num_zeros
    shrink, direction = 1 / constellation.radii, _np.exp(1j * constellation.phases)

    def log_factors(points: _Any) -> tuple[_Doubles, _Doubles]:
        """ln|z − e/r|² and ln|z/r − e|², the factors of a 0 and a 1, equal on the unit circle."""
        with _np.errstate(divide="ignore"):
            return 2 * _np.log(abs(points - direction * shrink)), 2 * _np.log(
                abs(points * shrink - direction)
            )

    circle = _np.exp(2j * _np.pi * _np.arange(count + 1) / (count + 1))
    log_gain = 2 * _math.log(count + 1) - _np.logaddexp.reduce(
        log_factors(circle[:, None])[0].sum(axis=1)
    )
    pairs = range(1 if constellation._is_huffman() else count)
    for pair in pairs:
        zero, one = log_factors(direction[pair] * shrink[pair])
        others = _np.arange(count) != pair
        is_listed = count <= _MAX_LISTED_BITS
        sums = _np.full(1 if is_listed else _SAMPLE_SIZE // len(pairs), log_gain + one[pair])
        for choices in _np.stack([zero[others], one[others]], axis=1):
            sums = (
                _np.add.outer(choices, sums).ravel()
                if is_listed
                else sums + choices[generator.integers(2, size=sums.size)]
            )
        norm = _np.sum(shrink[pair] ** (2 * _np.arange(count + 1)))
        yield _np.exp(sums) / norm, (count + 1) * shrink[pair] ** count / norm


def _awgn(gamma: _Doubles, rho: float) -> float:
    # The integrand is smooth and periodic, so the midpoint rule converges geometrically.
    nodes = int(_np.clip(32 / _math.sqrt(max(1 - rho**2, 1e-12)), 96, 4096))
    slopes = -0.5 / (1 + rho * _np.cos(_np.pi * (_np.arange(nodes) + 0.5) / nodes))
    pieces = _np.array_split(gamma, 1 + gamma.size * nodes // 2**16)
    return float(
        sum(_np.exp(_np.outer(piece, slopes)).sum() for piece in pieces) / (2 * nodes * gamma.size)
    )


def _rayleigh(gamma: _Doubles, rho: float) -> float:
    rest = 4 * (gamma + 1 - rho**2)
    root = _np.sqrt(gamma**2 + rest)
    return float(_np.mean(rest / root / (root + gamma)) / 2)
