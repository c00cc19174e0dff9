"""A multipath channel that does not change."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from .._support import arrays
from .channel import Channel


@dataclasses.dataclass(frozen=True)
class FixedTaps(Channel):
    """A filter that never changes, and noise: y_n = Σ_l h_l·x_{n−l}·exp(jφn) + w_n.

    Before fading, "awgn" or other fixed taps it only filters, and the later stage adds the noise.

    Args:
        taps: The complex h_l. They are used as given, without scaling.
        cfo: The largest frequency offset in radians per sample. Each block draws its own, uniformly
            from ±`cfo`.

    Examples:
        >>> FixedTaps([1, -1]).apply([1, 2, 4], float("inf")).real.round(6)
        array([ 1.,  1.,  2., -4.])
    """

    _name = "fixed_taps"
    taps: Sequence[complex]

    def __post_init__(self) -> None:
        taps = arrays.complex_array(self.taps, "taps")
        if taps.ndim != 1:
            raise ValueError(f"taps must be a flat sequence, got shape {taps.shape}")
        arrays.require_finite(taps, "taps")
        vars(self).update(taps=tuple(taps.tolist()))
        super().__post_init__()

    def _describe(self) -> dict[str, Any]:
        return super()._describe() | {"taps": [(tap.real, tap.imag) for tap in self.taps]}
