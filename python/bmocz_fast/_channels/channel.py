"""The stages that add the noise."""

from __future__ import annotations

import dataclasses
from typing import SupportsIndex

from numpy.typing import ArrayLike

from .._codes.code import CodeLike
from .._modems.registry import AnyModem
from .._support import arguments
from .._support.arrays import Array
from .pipeline import send_array
from .stage import NativeStage


@dataclasses.dataclass(frozen=True)
class Channel(NativeStage):
    """y_n = (h ∗ x)_n · exp(jφn) + w_n, where each block draws φ uniformly from ±`cfo`."""

    cfo: float = dataclasses.field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        vars(self).update(cfo=arguments.finite(self.cfo, "cfo"))
        super().__post_init__()

    def apply(
        self,
        codewords: ArrayLike,
        ebn0_db: float,
        *,
        seed: int | None = None,
        K: SupportsIndex | None = None,
        code: CodeLike | None = None,
        c: AnyModem | None = None,
    ) -> Array:
        """Sends blocks through this channel, outside a sweep.

        Args:
            codewords: The blocks, `(..., n)`.
            ebn0_db: The noise variance is `noise_variance(ebn0_db, K, code=code)`.
            seed: Without one, every call draws afresh.
            K: n − 1 unless it is given, as it must be for OFDM samples.
            code: Makes `ebn0_db` refer to the bits of its messages.
            c: In place of K, the modem that sent them. N0 is then that of its sweep.

        Returns:
            With L taps `(..., n + L − 1)`, and with several antennas `(..., antennas, n + L − 1)`.
        """
        return send_array((self,), codewords, "codewords", ebn0_db, seed, K, c, code)
