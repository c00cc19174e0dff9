"""What no scheme can beat, and about what the best one reaches."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from .._channels.awgn import Awgn
from .._channels.fading import Rayleigh
from .._channels.registry import ChannelLike, as_stages
from .._support import arguments, arrays
from .._support.arrays import Doubles

_MOST_BITS = _MOST_SAMPLES = 2**17
# More would need a threshold that double precision cannot hold.
_MOST_BITS_TO_A_SAMPLE = 64
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
# The edges of a quadrature's panels, in widths from a feature of the integrand.
_EDGES = np.arange(-12.0, 13.0, 2.0)
# In nats of the signal-to-noise ratio. Beyond it, all rates are at their limits.
_WIDEST = 300.0

# From the logarithms of a block's energy over N0, to its error rates.
_Curve = Callable[[Doubles], Doubles]


def _log_outside_cone(slope: float, shifts: Doubles, freedom: int) -> Doubles:
    """ln P(Z + shift < slope·χ), for a standard normal Z, and a χ of so many degrees of freedom.

    That is the noncentral t distribution, whose library forms lose their far tail. Here it is an
    integral over χ, of a function that is concave in logarithms.
    """
    from scipy import special

    def log_integrand(radii: Doubles) -> Any:
        density = special.xlogy(freedom - 1, radii) - radii**2 / 2
        return density + special.log_ndtr(slope * radii - shifts[:, None])

    low, high = np.zeros((len(shifts), 1)), freedom**0.5 + 1 + shifts[:, None]
    for _ in range(20):
        grid = low + (high - low) * np.linspace(0, 1, 9)
        peaks = np.take_along_axis(grid, log_integrand(grid).argmax(axis=1)[:, None], axis=1)
        low, high = np.maximum(peaks - (high - low) / 8, 0), peaks + (high - low) / 8
    # A steep slope narrows the peak, or cuts a step into its side.
    width = 1 / math.hypot(1, slope)
    steps = np.minimum(shifts[:, None] / max(slope, 1), peaks + _EDGES[-1])
    edges = np.hstack([peaks + _EDGES, peaks + _EDGES * width, steps + _EDGES * width])
    edges = np.sort(edges.clip(0))
    halves = np.diff(edges)[..., None] / 2
    radii = (edges[:, :-1, None] + halves * (1 + _NODES)).reshape(len(shifts), -1)
    weights = (halves * _WEIGHTS).reshape(len(shifts), -1)
    total = special.logsumexp(np.where(weights > 0, log_integrand(radii), -np.inf), 1, weights)
    return np.asarray(total - special.gammaln(freedom / 2) - (freedom / 2 - 1) * math.log(2))


def _sphere_packing(bits: int, samples: int) -> _Curve:
    from scipy import optimize

    freedom = 2 * samples - 1

    # The cone around a word takes its share of all directions. The unknown is asinh(cot θ).
    def excess(unknown: float) -> float:
        share = _log_outside_cone(-math.sinh(unknown), np.zeros(1), freedom)[0]
        return float(share + bits * math.log(2))

    slope = math.sinh(optimize.brentq(excess, -0.1, 2 + bits / freedom, xtol=1e-15))
    # Past this shift the rate underflows.
    most = slope * (freedom**0.5 + 40) + 40

    def curve(levels: Doubles) -> Doubles:
        shifts = np.minimum(np.sqrt(2) * np.exp(levels / 2), most)
        pieces = np.array_split(shifts, len(shifts) // 1024 + 1)
        return np.concatenate([np.exp(_log_outside_cone(slope, it, freedom)) for it in pieces])

    return curve


def _normal(bits: int, samples: int) -> _Curve:
    from scipy import special

    def curve(levels: Doubles) -> Doubles:
        ratio = np.exp(levels) / samples
        dispersion = ratio / (1 + ratio) * (2 + ratio) / (1 + ratio)
        margin = samples * np.log1p(ratio) - bits * math.log(2) + math.log(2 * samples) / 2
        return np.asarray(special.ndtr(-margin / np.sqrt(samples * dispersion)))

    return curve


def _faded(curve: _Curve, levels: Doubles, antennas: int, step: float) -> Doubles:
    """The mean over the gain, whose power has a gamma distribution. The trapezoid rule in its
    logarithm converges exponentially, once the `step` resolves the curve."""
    from scipy import special

    coarse = np.arange(-_WIDEST, _WIDEST, 2.0)
    top = min(coarse[curve(coarse) > 1e-300].max(initial=-_WIDEST) + 2, levels.max() + 8)
    # Far below an energy of N0 the curve is level, and needs no evaluation.
    nodes = np.arange(top, min(levels.min(), 0) - 40, -step)
    rates = np.full(len(nodes), curve(coarse[:1])[0])
    rates[nodes > -60] = curve(np.r_[nodes[nodes > -60], 0])[:-1]

    def mean(level: float) -> float:
        gains = nodes - level
        density = antennas * gains - np.exp(gains.clip(max=20)) - special.gammaln(antennas)
        return float(step * (rates * np.exp(density)).sum())

    return np.array([mean(level) for level in levels])


def _limit(
    make: Callable[[int, int], _Curve],
    sizes: tuple[SupportsIndex, SupportsIndex],
    ebn0_db: ArrayLike,
    channel: ChannelLike,
) -> Any:
    bits = arguments.integer(sizes[0], "bits", 1, _MOST_BITS)
    samples = arguments.integer(sizes[1], "samples", 1, _MOST_SAMPLES)
    if bits > _MOST_BITS_TO_A_SAMPLE * samples:
        raise ValueError(
            f"a sample may carry up to {_MOST_BITS_TO_A_SAMPLE} bits, got {bits} in {samples}"
        )
    stages, given = as_stages(channel), arrays.real_array(ebn0_db, "ebn0_db")
    antennas, per = getattr(stages[0], "antennas", 1), getattr(stages[0], "per", "block")
    if stages not in ((Awgn(),), (Rayleigh(antennas=antennas, per=per),)):
        raise ValueError(f"this limit is for AWGN and flat Rayleigh fading, got {channel!r}")
    levels = (given.ravel() * math.log(10) / 10 + math.log(bits)).clip(-_WIDEST, _WIDEST)
    rates = levels
    if levels.size and stages == (Awgn(),):
        rates = make(bits, samples)(levels)
    elif levels.size:
        step = 0.2 / max(min(bits, samples), antennas, 16) ** 0.5
        rates = _faded(make(bits, samples), levels, antennas, step)
    rates = np.where(given == math.inf, 0, rates.reshape(given.shape).clip(max=1))
    return float(rates) if rates.ndim == 0 else rates


def sphere_packing_bound(
    bits: SupportsIndex, samples: SupportsIndex, ebn0_db: ArrayLike, channel: ChannelLike = "awgn"
) -> Any:
    """Shannon's lower bound on the BLER of any words of equal energy.

    It holds even for a receiver that is told the channel's gain. It is the probability that noise
    takes a word out of the cone that has 2^−`bits` of all directions.

    Args:
        bits: Those of a message.
        samples: The complex samples that carry it, pilots included.
        ebn0_db: A number gives a float, and an array an array.
        channel: "awgn", "rayleigh", or a `Rayleigh` with one tap and any antennas. One fade lasts
            the whole message.

    References:
        C. E. Shannon, "Probability of Error for Optimal Codes in a Gaussian Channel", Bell System
        Technical Journal 38(3), 1959.

    Examples:
        >>> round(sphere_packing_bound(16, 33, 2.782), 5)
        0.001
    """
    return _limit(_sphere_packing, (bits, samples), ebn0_db, channel)


def normal_approximation(
    bits: SupportsIndex, samples: SupportsIndex, ebn0_db: ArrayLike, channel: ChannelLike = "awgn"
) -> Any:
    """About the BLER of the best code, for a receiver that is told the gain. It is no bound.

    For B bits in N samples it is Q((N·C − B + ½·log2(2N))/√(N·V)), with the capacity C and the
    dispersion V of a sample. In fading it is the mean of that over the gain.

    Args:
        bits: Those of a message.
        samples: The complex samples that carry it, pilots included.
        ebn0_db: A number gives a float, and an array an array.
        channel: As for `sphere_packing_bound`.

    References:
        Y. Polyanskiy, H. V. Poor and S. Verdú, "Channel Coding Rate in the Finite Blocklength
        Regime", IEEE Transactions on Information Theory 56(5), 2010.

    Examples:
        >>> round(normal_approximation(16, 33, 3.593), 5)
        0.001
    """
    return _limit(_normal, (bits, samples), ebn0_db, channel)
