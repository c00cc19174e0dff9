"""Root-raised-cosine pulses, for sweeps and recordings with several samples to a symbol."""

from __future__ import annotations

import dataclasses
import functools
import json
from fractions import Fraction
from typing import Any

from numpy.typing import ArrayLike

from .. import _native
from .._support import arguments, arrays
from .._support.arrays import Array, Doubles

_build = functools.lru_cache(maxsize=16)(_native.Pulse)


@dataclasses.dataclass(frozen=True)
class Pulse:
    """A root-raised-cosine pulse of unit energy. Each coefficient of a block is one symbol.

    As a sweep's `waveform`, the channel's stages act on its samples, and a matched filter follows.

    Args:
        samples_per_symbol: At least 1 + `rolloff`. It may be a fraction, such as 48,000/1,800.
        rolloff: The bandwidth beyond the symbol rate, as a share of it, from 0.05 to 1.

    Examples:
        >>> pulse = Pulse(4)
        >>> int(abs(pulse.modulate([1, 0, 0])).argmax()) == pulse.delay
        True
    """

    samples_per_symbol: float
    rolloff: float = dataclasses.field(default=0.35, kw_only=True)

    def __post_init__(self) -> None:
        rolloff = arguments.finite(self.rolloff, "rolloff")
        rate = arguments.between(self.samples_per_symbol, "samples_per_symbol", 0, 4097)
        vars(self).update(rolloff=rolloff, samples_per_symbol=int(rate) if rate % 1 == 0 else rate)
        self._kernel()

    def _describe(self) -> dict[str, Any]:
        return {
            "name": "pulse",
            "samples_per_symbol": self.samples_per_symbol,
            "rolloff": self.rolloff,
        }

    def _kernel(self) -> _native.Pulse:
        """Building it checks its values."""
        return _build(json.dumps(self._describe()))

    @property
    def _rate(self) -> Fraction:
        return Fraction(*self._kernel().rate())

    @property
    def _reach(self) -> int:
        """The symbols to either side of its peak."""
        return self._kernel().reach()

    @property
    def delay(self) -> float:
        """The samples from the start of what `modulate` gives to the peak of its first symbol."""
        return float(self._reach * self._rate)

    def _taps(self, steps: int) -> Doubles:
        """At this many points to a symbol, scaled so that its recorded samples have unit energy."""
        return self._kernel().taps(steps)

    def modulate(self, blocks: ArrayLike) -> Array:
        """Turns symbols `(..., N)` into samples, with the pulse's tails at both ends."""
        from scipy.signal import upfirdn

        symbols, rate = arrays.complex_array(blocks, "blocks"), self._rate
        arrays.require_finite(symbols, "blocks")
        taps = self._taps(rate.numerator).astype(symbols.real.dtype)
        samples: Array = upfirdn(taps, symbols, rate.numerator, rate.denominator)
        return samples
