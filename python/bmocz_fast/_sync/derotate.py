"""Decoding through any frequency offset."""

import dataclasses
import math

from .._decoders import registry
from .._modems.modem import Modem, Tolerance
from .._support import arguments
from .synchroniser import Synchroniser


@dataclasses.dataclass(frozen=True)
class Derotate(Synchroniser):
    """`"derotate"`: estimates each block's frequency offset, undoes it, and decodes with `inner`.

    All codewords share one magnitude spectrum, which an offset shifts. The likeliest shifts are
    decoded, and the word x with the best fit |xᴴy|² to the samples y is kept. It needs one tap, and
    a constellation without rotational symmetry.

    Args:
        inner: Any decoder. A network or a callable is too slow to try every candidate, so DiZeT
            judges them for it.
        candidates: How many offsets to try.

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


registry.NAMED[Derotate._name] = Derotate()
