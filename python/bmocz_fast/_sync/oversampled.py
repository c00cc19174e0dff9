"""Decoding through a small frequency offset."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

from .._decoders.dizet import DiZeT
from .._modems.modem import Modem, Tolerance
from .._support import arguments
from .synchroniser import Synchroniser


@dataclasses.dataclass(frozen=True)
class Oversampled(Synchroniser):
    """`"oversampled"`: undoes a frequency offset within ±π/K, and decodes with `inner`.

    It tests the zeros at evenly spaced offsets in that range. For DiZeT, it keeps the offset at
    which the polynomial comes nearest to having a zero in every pair. Any other decoder tries the
    nearest few, and the word with the best non-coherent score is kept.

    Args:
        inner: Any decoder. A network or a callable is too slow to try every offset, so DiZeT judges
            them for it.
        factor: The number of offsets. If it is odd, one of them is 0.

    References:
        P. Walk, P. Jung, B. Hassibi and H. Jafarkhani, "MOCZ for Blind Short-Packet Communication:
        Practical Aspects", IEEE Transactions on Wireless Communications 19(10), 2020.

    Examples:
        >>> from bmocz_fast import FrequencyOffset, apply_channel, decode, encode
        >>> samples = apply_channel(FrequencyOffset(0.6), encode([1, 0, 1, 1], 4), 10)
        >>> decode(samples, 4, decoder=Oversampled("ml", factor=31))
        array([1, 0, 1, 1], dtype=uint8)
    """

    _name = "oversampled"
    factor: int = dataclasses.field(default=15, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self).update(factor=arguments.integer(self.factor, "factor", 1, 1024))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle of release 0.2.0 has no inner decoder.
        vars(self).update({"inner": DiZeT()} | state)

    def _describe(self) -> dict[str, Any]:
        described = super()._describe()
        # Stored descriptions are compared by their keys, and the released ones lack this.
        if isinstance(self.inner, DiZeT):
            del described["inner"]
        return described

    def _tolerance(self, modem: Modem) -> Tolerance:
        inner = self._inner._tolerance(modem)
        own = math.pi / modem._size()[0]
        return inner._replace(offset=max(own, inner.offset) if self._is_native() else own)
