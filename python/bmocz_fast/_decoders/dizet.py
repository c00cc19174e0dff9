"""Direct zero testing."""

import dataclasses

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
