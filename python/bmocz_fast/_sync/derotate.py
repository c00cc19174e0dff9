"""Decoding through any frequency offset."""

from __future__ import annotations

import dataclasses
import math

from .._modems.modem import Modem, Tolerance
from .._support import arguments
from .synchroniser import Synchroniser


@dataclasses.dataclass(frozen=True)
class Derotate(Synchroniser):
    """`"derotate"`: estimates each block's frequency offset, undoes it, and decodes with `inner`.

    The likeliest offsets are decoded and refined, and the word with the best non-coherent score is
    kept. With one tap they come from the magnitude spectrum, which all codewords share. In
    multipath or with a code they come from the zeros, and cover the whole circle. The constellation
    must have no rotational symmetry, and a cyclic code should be `interleaved`.

    Args:
        inner: Any decoder. A network or a callable is too slow to try every candidate, so DiZeT
            judges them for it.
        candidates: How many offsets to try at each start. Where they come from the zeros, all
            others follow at the best starts.

    References:
        P. Huggins, A. J. Perre and A. Şahin, "Fourier-Domain CFO Estimation Using Jutted Binary
        Modulation on Conjugate-Reciprocal Zeros", arXiv:2506.07256, 2025.

    Examples:
        >>> from bmocz_fast import Constellation, FrequencyOffset, apply_channel, decode, encode
        >>> c = Constellation.jutted(8, radius=1.2, asymmetry=1.2)
        >>> samples = apply_channel(FrequencyOffset(2), encode([1, 0, 0, 1] * 2, c), 10)
        >>> decode(samples, c, decoder=Derotate("search"))
        array([1, 0, 0, 1, 1, 0, 0, 1], dtype=uint8)
    """

    _name = "derotate"
    candidates: int = dataclasses.field(default=4, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self).update(candidates=arguments.integer(self.candidates, "candidates", 1, 64))

    def _tolerance(self, modem: Modem) -> Tolerance:
        return self._inner._tolerance(modem)._replace(offset=math.inf)
