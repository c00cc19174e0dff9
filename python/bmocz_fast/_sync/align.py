"""Decoding of a block at an unknown start."""

from __future__ import annotations

import dataclasses
import math

from .._modems.modem import Modem, Tolerance
from .._support import arguments
from .synchroniser import Synchroniser


@dataclasses.dataclass(frozen=True)
class Align(Synchroniser):
    """`"align"`: finds the block inside a longer window, and decodes it with `inner`.

    It decodes at every start whose energy does not rule it out, and keeps the word with the best
    non-coherent score. It also finds how many taps the channel has, so spare ones cost little.
    For a network or a callable, search judges the starts.

    Args:
        inner: Any decoder, `Derotate` and `Oversampled` included.
        taps: The most that the channel may have. None takes those of a sweep's channel, or those of
            a `PilotPsk`, or else 1.

    Examples:
        >>> import numpy as np
        >>> from bmocz_fast import decode, encode
        >>> decode(np.pad(encode([1, 0, 1, 1], 4), (3, 6)), 4, decoder=Align())
        array([1, 0, 1, 1], dtype=uint8)
    """

    _name = "align"
    taps: int | None = dataclasses.field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.taps is not None:
            vars(self).update(taps=arguments.integer(self.taps, "taps", 1, 2**20))

    def _tolerance(self, modem: Modem) -> Tolerance:
        inner = self._inner._tolerance(modem)
        return inner._replace(taps=min(self.taps or math.inf, inner.taps), starts=math.inf)
