"""The probability that the weaker of two correlated tests comes out the stronger."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._channels.registry import NAMED, as_stages
from .._support.arrays import Bits, Doubles


class Cases(NamedTuple):
    """Tests with one correlation ρ. The values of γ·N0 are `powers`, and count with `weights`."""

    powers: Doubles
    weights: Doubles
    correlation: float


def all_messages(count: int) -> Bits:
    return (np.arange(2**count)[:, None] >> np.arange(count) & 1).astype(np.uint8)


def is_fading(channel: object) -> bool:
    medium, *rest = as_stages(channel)
    if rest or medium not in NAMED.values():
        raise ValueError(
            "the closed form covers AWGN and Rayleigh with one tap, one antenna, no cfo, no "
            f"Doppler and no other stage, got {channel}"
        )
    return medium == NAMED["rayleigh"]


def error_rates(cases: Sequence[Cases], variances: Any, fading: bool) -> Any:
    """The weighted sum over all cases, for each noise variance."""
    probability: Callable[[Doubles, float], Doubles] = _rayleigh if fading else _awgn
    rates = np.zeros(np.shape(variances))
    for index, variance in np.ndenumerate(variances):
        for powers, weights, correlation in cases if variance else ():
            rates[index] += weights @ probability(powers / max(variance, 1e-150), correlation)
    rates = np.maximum(rates, 0)
    return rates if rates.ndim else float(rates)


def _awgn(gamma: Doubles, rho: float) -> Doubles:
    # The integrand is smooth and periodic, so the midpoint rule converges geometrically.
    nodes = int(np.clip(32 / math.sqrt(max(1 - rho**2, 1e-12)), 96, 4096))
    slopes = -0.5 / (1 + rho * np.cos(np.pi * (np.arange(nodes) + 0.5) / nodes))
    pieces = np.array_split(gamma, 1 + gamma.size * nodes // 2**16)
    return np.concatenate([np.exp(np.outer(piece, slopes)).mean(axis=1) / 2 for piece in pieces])


def _rayleigh(gamma: Doubles, rho: float) -> Doubles:
    rest = 4 * (gamma + 1 - rho**2)
    root = np.sqrt(gamma**2 + rest)
    return np.asarray(rest / root / (root + gamma) / 2)
