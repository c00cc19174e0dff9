"""The baselines: phase-shift keying, differential or with pilots."""

import dataclasses
import functools
import json
import math
from typing import Any

from .. import _native
from .._support import arguments
from .modem import BlockModem, Tolerance

_build = functools.lru_cache(maxsize=16)(_native.Modem)


@dataclasses.dataclass(frozen=True)
class _Psk(BlockModem):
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
