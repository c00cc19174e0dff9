"""Non-coherent maximum likelihood, exhaustive or by search."""

import dataclasses
import sys
from collections.abc import Sequence

import numpy as np

from .._channels.fading import Rayleigh
from .._support import arguments
from .._support.arrays import Array, Doubles
from .decoder import KernelDecoder, Setting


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

    def _soft_decode(self, samples: Array, setting: Setting, noise: Doubles, threads: int) -> Array:
        if isinstance(self.profile, str) or self.noise_variance is not None:
            return super()._soft_decode(samples, setting, noise, threads)
        # The variance weighs the taps too, so each one needs a decoder of its own.
        batch = setting.batch(samples)
        blocks = samples.reshape(-1, *samples.shape[len(batch) :])
        variances = np.broadcast_to(noise, len(blocks))
        ratios = np.empty((len(blocks), setting.constellation.num_zeros), samples.real.dtype)
        order = variances.argsort()
        values, starts = np.unique(variances[order], return_index=True)
        for variance, chosen in zip(values, np.split(order, starts[1:]), strict=False):
            informed = dataclasses.replace(self, noise_variance=min(variance, sys.float_info.max))
            ratios[chosen] = informed._soft_decode(
                blocks[chosen], setting, variances[chosen], threads
            )
        return ratios.reshape(*batch, ratios.shape[-1])


@dataclasses.dataclass(frozen=True, kw_only=True)
class MaximumLikelihood(_Likelihood):
    """`"ml"`: tries all 2^K codewords, for K up to 20. With one tap it maximises |xᴴy|.

    In multipath, `profile` is what it knows of the mean tap powers; it never knows the taps.

    - `"channel"`: in a sweep with fading, its profile and the point's N0. Elsewhere, nothing.
    - `"unknown"`: nothing, so all delays weigh the same.
    - A sequence: these powers. For `decode` in multipath, give `noise_variance` too.
    """

    _name = "ml"


@dataclasses.dataclass(frozen=True, kw_only=True)
class Search(_Likelihood):
    """`"search"`: near-ML at any K, by a tabu search from DiZeT's decision.

    A move flips up to four neighbouring bits.
    It ends after `effort` moves without a better codeword; 0 is plain hill climbing. While the
    best word leaves more unexplained than noise would, the block gets a second try: ML up to
    K = 16, and beyond that a walk 16 times as long. Up to K = 10, ML is faster than a walk of
    effort 4 or more, and takes its place.
    `profile` and `noise_variance` are as for `MaximumLikelihood`.
    """

    _name = "search"
    effort: int = 4

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self).update(effort=arguments.integer(self.effort, "effort", 0, 1000))
