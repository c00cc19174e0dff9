"""Direct zero testing, plain and oversampled."""

import dataclasses
import math

from .._modems.modem import Modem, Tolerance
from .._support import arguments
from .decoder import KernelDecoder


@dataclasses.dataclass(frozen=True)
class DiZeT(KernelDecoder):
    """`"dizet"`: direct zero testing, the standard decoder.

    It evaluates the received polynomial Y, of N coefficients, at both places that zero k may have.
    With the pair's radius r and e = exp(jθ_k), bit k is 1 when |Y(r·e)| < r^(N−1)·|Y(e/r)|. A tie
    is 0.

    References:
        P. Walk, P. Jung and B. Hassibi, "MOCZ for Blind Short-Packet Communication: Basic
        Principles", IEEE Transactions on Wireless Communications 18(11), 2019.

    Examples:
        >>> from bmocz_fast import decode, encode
        >>> decode(encode([1, 0, 1], 3), 3, decoder=DiZeT())
        array([1, 0, 1], dtype=uint8)
    """

    _name = "dizet"

    def _is_exact(self) -> bool:
        return True


@dataclasses.dataclass(frozen=True, kw_only=True)
class Oversampled(KernelDecoder):
    """`"oversampled"`: DiZeT under a frequency offset within ±π/K.

    It tests the zeros at evenly spaced offsets in that range, and keeps the offset at which the
    polynomial comes nearest to having a zero in every pair.

    Args:
        factor: The number of offsets. If it is odd, one of them is 0.

    References:
        P. Walk, P. Jung, B. Hassibi and H. Jafarkhani, "MOCZ for Blind Short-Packet Communication:
        Practical Aspects", IEEE Transactions on Wireless Communications 19(10), 2020.

    Examples:
        >>> from bmocz_fast import FrequencyOffset, apply_channel, decode, encode
        >>> samples = apply_channel(FrequencyOffset(0.6), encode([1, 0, 1, 1], 4), 10)
        >>> decode(samples, 4, decoder=Oversampled(factor=31))
        array([1, 0, 1, 1], dtype=uint8)
    """

    _name = "oversampled"
    factor: int = 15

    def __post_init__(self) -> None:
        vars(self).update(factor=arguments.integer(self.factor, "factor", 1, 1024))

    def _tolerance(self, modem: Modem) -> Tolerance:
        return modem._tolerance()._replace(offset=math.pi / modem._size()[0])
