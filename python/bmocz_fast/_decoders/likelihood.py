"""Non-coherent maximum likelihood, exhaustive or by search."""

import dataclasses
from collections.abc import Sequence

from .. import _native
from .._channels.rayleigh import Rayleigh
from .._support import arguments
from .decoder import KernelDecoder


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

    def _knowledge(self) -> tuple[bool, Sequence[float] | None, float | None]:
        powers = None if isinstance(self.profile, str) else self.profile
        return self.profile == "channel", powers, self.noise_variance


@dataclasses.dataclass(frozen=True, kw_only=True)
class MaximumLikelihood(_Likelihood):
    """`"ml"`: tries all 2^K codewords, for K up to 20. With one tap it maximises |xᴴy|.

    In multipath, `profile` is what it knows of the mean tap powers; it never knows the taps.

    - `"channel"`: in a sweep over `Rayleigh`, that profile and the point's N0. Elsewhere, nothing.
    - `"unknown"`: nothing, so all delays weigh the same.
    - A sequence: these powers. Outside a sweep, give `noise_variance` too.
    """

    _name = "ml"
    _has_soft_output = True

    def _kernel(self) -> _native.Decoder:
        return _native.Decoder.maximum_likelihood(self._knowledge())


@dataclasses.dataclass(frozen=True, kw_only=True)
class Search(_Likelihood):
    """`"search"`: near-ML at any K, by a tabu search from DiZeT's decision.

    A move flips up to four neighbouring bits.
    It ends after `effort` moves without a better codeword; 0 is plain hill climbing.
    `profile` and `noise_variance` are as for `MaximumLikelihood`.
    """

    _name = "search"
    effort: int = 4

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self).update(effort=arguments.integer(self.effort, "effort", 0, 1000))

    def _kernel(self) -> _native.Decoder:
        return _native.Decoder.search(self.effort, self._knowledge())
