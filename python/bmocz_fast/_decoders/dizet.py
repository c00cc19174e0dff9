"""Direct zero testing, plain and oversampled."""

import dataclasses

from .._support import arguments
from .decoder import KernelDecoder


@dataclasses.dataclass(frozen=True)
class DiZeT(KernelDecoder):
    """`"dizet"`: bit k is 1 when |Y(r·e)| < r^(N−1)·|Y(e/r)|, with e = exp(jθ_k). A tie is 0.

    From Walk, Jung and Hassibi, "MOCZ for Blind Short-Packet Communication:
    Basic Principles", 2019.
    """

    _name = "dizet"

    def _is_exact(self) -> bool:
        return True


@dataclasses.dataclass(frozen=True, kw_only=True)
class Oversampled(KernelDecoder):
    """`"oversampled"`: DiZeT on the best of `factor` rotations within ±π/K, for a frequency
    offset that small. With an odd factor, one of those rotations is 0."""

    _name = "oversampled"
    factor: int = 15

    def __post_init__(self) -> None:
        vars(self).update(factor=arguments.integer(self.factor, "factor", 1, 1024))
