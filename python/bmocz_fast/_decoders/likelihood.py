"""Non-coherent maximum likelihood, exhaustive or by search."""

import dataclasses
import sys
from collections.abc import Sequence

import numpy as np

from .._channels.fading import Rayleigh
from .._support import arguments
from .._support.arrays import Array, Doubles
from .decoder import KernelDecoder, ReceiverConfig, for_each_variance


@dataclasses.dataclass(frozen=True, kw_only=True)
class _Likelihood(KernelDecoder):
    profile: str | Sequence[float] = "channel"
    noise_variance: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.profile, str):
            vars(self).update(
                profile=arguments.choice(self.profile, "profile", ("channel", "unknown"))
            )
        else:
            vars(self).update(profile=Rayleigh(self.profile).profile)
        if self.noise_variance is not None:
            if isinstance(self.profile, str):
                raise ValueError("noise_variance applies only where profile holds tap powers")
            variance = arguments.real(self.noise_variance, "noise_variance")
            vars(self).update(
                noise_variance=variance and arguments.between(variance, "noise_variance", 0)
            )

    def _is_exact(self) -> bool:
        return True

    def _soft_decode(
        self, samples: Array, config: ReceiverConfig, noise: Doubles, threads: int
    ) -> Array:
        if isinstance(self.profile, str) or self.noise_variance is not None:
            return super()._soft_decode(samples, config, noise, threads)

        # The variance weighs the taps too, so each one needs a decoder of its own.
        def informed(blocks: Array, variance: float) -> Array:
            decoder = dataclasses.replace(self, noise_variance=min(variance, sys.float_info.max))
            return decoder._soft_decode(blocks, config, np.array([variance]), threads)

        return for_each_variance(informed, samples, config, noise)


@dataclasses.dataclass(frozen=True, kw_only=True)
class MaximumLikelihood(_Likelihood):
    """`"ml"`: the likeliest of all 2^K codewords for an unknown channel, for K up to 20.

    With one tap, that is the codeword x with the largest correlation |xᴴy| with the samples y. In
    multipath it may know the mean powers of the taps, but never the taps themselves. For another
    modem it is that modem's best decoder, at any size.

    Args:
        profile: What it knows of those powers. "channel" is, in a sweep with fading, the profile
            and the point's N0, and elsewhere nothing. "unknown" weighs all delays the same. A
            sequence gives the powers.
        noise_variance: N0, which `decode` needs with a sequence of powers in multipath.

    References:
        P. Walk, P. Jung and B. Hassibi, "MOCZ for Blind Short-Packet Communication: Basic
        Principles", IEEE Transactions on Wireless Communications 18(11), 2019.

    Examples:
        >>> from bmocz_fast import FixedTaps, decode, encode
        >>> samples = FixedTaps([1, 0.5j]).apply(encode([1, 0, 1, 1], 4), 20, seed=0)
        >>> decode(samples, 4, decoder=MaximumLikelihood(profile=[4, 1], noise_variance=0.0125))
        array([1, 0, 1, 1], dtype=uint8)
    """

    _name = "ml"


@dataclasses.dataclass(frozen=True, kw_only=True)
class Search(_Likelihood):
    """`"search"`: nearly the decisions of `MaximumLikelihood`, at any K.

    It is a tabu search from DiZeT's decision, in which a move flips up to four neighbouring bits.
    While the best word leaves more of the block unexplained than noise would, the block gets a
    second try: ML up to K = 16, and beyond that a search 16 times as long. Up to K = 10, ML is
    faster than a search of effort 4 or more, and takes its place.

    Args:
        effort: The search ends after this many moves without a better codeword. 0 only climbs.
        profile: As for `MaximumLikelihood`.
        noise_variance: As for `MaximumLikelihood`.

    References:
        F. Glover, "Tabu Search, Part I", ORSA Journal on Computing 1(3), 1989.

    Examples:
        >>> from bmocz_fast import simulate_ber
        >>> better = simulate_ber(32, 7, decoder=Search(effort=8))
        >>> bool(better.bler[0] < simulate_ber(32, 7).bler[0])
        True
    """

    _name = "search"
    effort: int = 4

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self).update(effort=arguments.integer(self.effort, "effort", 0, 1000))
