"""Root-raised-cosine pulses, for recordings with several samples to a symbol."""

import dataclasses
import math
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from .._support import arguments, arrays
from .._support.arrays import Array, Doubles

_MAX_DENOMINATOR = 1000


@dataclasses.dataclass(frozen=True)
class Pulse:
    """A root-raised-cosine pulse of unit energy. Each coefficient of a block is one symbol.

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
        if not 0.05 <= rolloff <= 1:
            raise ValueError(f"rolloff must be from 0.05 to 1, got {rolloff}")
        rate = arguments.between(self.samples_per_symbol, "samples_per_symbol", 0, 4097)
        if rate < 1 + rolloff:
            raise ValueError(
                f"samples_per_symbol must be at least 1 + rolloff = {1 + rolloff:g}, or the pulse "
                f"would alias; got {rate:g}. For one sample to a symbol, give no pulse"
            )
        vars(self).update(rolloff=rolloff, samples_per_symbol=int(rate) if rate % 1 == 0 else rate)

    @property
    def _rate(self) -> Fraction:
        most = min(_MAX_DENOMINATOR, math.ceil(20_000 / self.samples_per_symbol))
        return Fraction(self.samples_per_symbol).limit_denominator(most)

    @property
    def _reach(self) -> int:
        """The symbols to either side of its peak. What is cut off lies 50 dB down."""
        return max(8, math.ceil(2.5 / self.rolloff))

    @property
    def delay(self) -> float:
        """The samples from the start of what `modulate` gives to the peak of its first symbol."""
        return float(self._reach * self._rate)

    def _taps(self, steps: int) -> Doubles:
        """At this many points to a symbol, scaled so that its recorded samples have unit energy."""
        time, rolloff = (
            np.arange(-self._reach * steps, self._reach * steps + 1) / steps,
            self.rolloff,
        )
        # The flat part of the spectrum and its two slopes. This form has no poles to step around.
        slopes = sum(
            np.cos(np.pi * (time + side / 4)) * np.sinc(rolloff * time + side / 4)
            for side in (-1, 1)
        )
        shape: Doubles = (1 - rolloff) * np.sinc((1 - rolloff) * time) + rolloff * slopes
        return shape / math.sqrt(self._rate)

    def modulate(self, blocks: ArrayLike) -> Array:
        """Turns symbols `(..., N)` into samples, with the pulse's tails at both ends."""
        from scipy.signal import upfirdn

        symbols, rate = arrays.complex_array(blocks, "blocks"), self._rate
        arrays.require_finite(symbols, "blocks")
        taps = self._taps(rate.numerator).astype(symbols.real.dtype)
        samples: Array = upfirdn(taps, symbols, rate.numerator, rate.denominator)
        return samples
