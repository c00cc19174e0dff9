"""The baselines: phase-shift keying, differential or with pilots."""

import dataclasses
import functools
import json
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from .._support import arguments, arrays
from .._support.arrays import Array
from .._support.machine import thread_count
from .modem import Modem, Tolerance

_build = functools.lru_cache(maxsize=16)(_native.Modem)


@dataclasses.dataclass(frozen=True)
class _Psk(Modem):
    """Rust builds it from its class's name and its fields, and checks their values."""

    bits_per_block: int
    order: int = dataclasses.field(default=2, kw_only=True)

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self._ours()):
            value = getattr(self, field.name)
            vars(self)[field.name] = arguments.integer(value, field.name, 1, 2**16)
        self._size()

    def _ours(self) -> type:
        """Its class, or the one that a user's subclass derives from."""
        return next(kind for kind in type(self).__mro__ if kind.__module__ == __name__)

    def _record(self) -> dict[str, Any]:
        fields = {it.name: getattr(self, it.name) for it in dataclasses.fields(self._ours())}
        return {"modem": {"name": self._ours().__name__, **fields}}

    @property
    def _kernel(self) -> _native.Modem:  # type: ignore[override]
        return _build(json.dumps(self._record()["modem"]))

    @property
    def energy(self) -> float:
        """That of a block, which is its number of symbols: the known ones are paid for too."""
        return self._size()[2]

    def modulate(self, bits: ArrayLike) -> Array:
        """Turns bits `(..., bits_per_block)` into symbols of unit power, with Gray's labels."""
        given = arrays.bit_array(bits, self.bits_per_block, symbol=self._symbol)
        return self._modulate(given, np.complex128, thread_count(None, given.size))

    def demodulate(self, samples: ArrayLike, noise_variance: float) -> Array:
        """Turns `(N,)`, `(n, N)` or `(n, antennas, N)` into ln P(1)/P(0) for each bit, under an
        unknown gain. It has no equaliser, and drops the tail of a channel."""
        given, length = arrays.complex_array(samples, "samples"), self._size()[1]
        if given.shape[-1] < length or given.ndim > 3:
            raise arrays.shape_error("samples", given.shape, f"{length} or more", length.__le__)
        arrays.require_finite(given, "samples")
        variance = arguments.between(noise_variance or 1e-30, "noise_variance", 0)
        blocks = _native.Blocks(
            self._kernel, length, given.shape[1] if given.ndim == 3 else 1, "{}"
        )
        llrs = np.empty((*given.shape[:-1][:1], self.bits_per_block))
        blocks.meter('{"soft_bits": {"name": "dizet"}}').measure(
            np.ascontiguousarray(given[..., :length], complex), np.array([variance]), llrs, 1
        )
        return llrs


@dataclasses.dataclass(frozen=True)
class Dpsk(_Psk):
    """Differential phase-shift keying: a baseline that, like BMOCZ, needs no channel estimate.

    One reference symbol leads each block, and each later one is compared with the one before.

    Args:
        bits_per_block: A multiple of log2(`order`).
        order: The number of phases.

    References:
        J. G. Proakis and M. Salehi, Digital Communications, 5th edition, McGraw-Hill, 2008.

    Examples:
        >>> Dpsk(3).modulate([1, 0, 1]).real.round()
        array([ 1., -1., -1.,  1.])
    """

    def _tolerance(self) -> Tolerance:
        turn = math.pi / self.order
        return Tolerance(turn, turn / 4, taps=1, starts=1)


@dataclasses.dataclass(frozen=True)
class PilotPsk(_Psk):
    """Coherent phase-shift keying, with the gain estimated from the pilots that lead each block.

    Args:
        bits_per_block: A multiple of log2(`order`).
        order: The number of phases.
        pilots: Their number. Their energy counts toward Eb.

    References:
        J. G. Proakis and M. Salehi, Digital Communications, 5th edition, McGraw-Hill, 2008.

    Examples:
        >>> PilotPsk(8, order=4, pilots=2).energy
        6.0
    """

    pilots: int = dataclasses.field(default=1, kw_only=True)

    def _tolerance(self) -> Tolerance:
        """The last symbol must keep the pilots' phase."""
        turn = math.pi / self.order / self.energy
        return Tolerance(turn, turn, taps=1, starts=1)
