"""The baselines: phase-shift keying, differential or with pilots."""

import dataclasses
import functools
import json
import math
from typing import Any

from .. import _native
from .._support import arguments, functions
from .modem import BlockModem, Tolerance

LAYOUTS = ("lead", "comb")
_build = functools.lru_cache(maxsize=16)(_native.Modem)


@dataclasses.dataclass(frozen=True)
class _Psk(BlockModem):
    """Rust builds it from its class's name and its fields, and checks their values."""

    bits_per_block: int
    order: int = dataclasses.field(default=2, kw_only=True)

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self._ours()):
            value = getattr(self, field.name)
            if field.name == "layout":
                value = arguments.choice(value, "layout", LAYOUTS)
            elif value is not None or field.default is not None:
                most = 2**20 if field.name == "fft_size" else 2**16
                value = arguments.integer(value, field.name, 1, most)
            vars(self)[field.name] = value
        self._size()

    def _ours(self) -> type:
        """Its class, or the one that a user's subclass derives from."""
        return next(kind for kind in type(self).__mro__ if kind.__module__ == __name__)

    def _record(self) -> dict[str, Any]:
        fields = functions.recorded_fields(self, self._ours())
        return {"modem": {"name": self._ours().__name__, **fields}}

    @property
    def _kernel(self) -> _native.Modem:  # type: ignore[override]
        return _build(json.dumps(self._record()["modem"]))


@dataclasses.dataclass(frozen=True)
class Dpsk(_Psk):
    """Differential phase-shift keying: a baseline that, like BMOCZ, needs no channel estimate.

    One reference symbol leads each block, and the bits lie in each later symbol's phase against the
    one before, with Gray's labels. The default decoder compares the two. `"ml"` is multiple-symbol
    differential detection, which decides on the whole block.

    Args:
        bits_per_block: A multiple of log2(`order`).
        order: The number of phases.

    References:
        J. G. Proakis and M. Salehi, Digital Communications, 5th edition, McGraw-Hill, 2008.

        K. M. Mackenthun, "A Fast Algorithm for Multiple-Symbol Differential Detection of MPSK",
        IEEE Transactions on Communications 42(2/3/4), 1994.

    Examples:
        >>> Dpsk(3).modulate([1, 0, 1]).real.round()
        array([ 1., -1., -1.,  1.])
    """

    def _tolerance(self) -> Tolerance:
        turn = math.pi / self.order
        return Tolerance(turn, turn / 4, taps=1, starts=1)


@dataclasses.dataclass(frozen=True, repr=False)
class PilotPsk(_Psk):
    """Coherent phase-shift keying with Gray's labels, and pilots that sound the channel.

    The default decoder estimates it from the pilots alone, and then equalises the block by linear
    MMSE. `"ml"` decides on the whole block, so that the other symbols help with the estimate.

    Args:
        bits_per_block: A multiple of log2(`order`).
        order: The number of phases.
        pilots: Their number, which is at least that of the taps. Their energy counts toward Eb.
        taps: The most that the channel may have, up to 64. The pilots are ones for one tap, and a
            Zadoff-Chu sequence for more.
        layout: "lead" sends the pilots first, for one carrier. "comb" spreads them evenly, for the
            subcarriers of `Ofdm`.
        fft_size: That of a comb's OFDM, which `decode` cannot see. None takes that of a sweep's
            waveform, or else the samples of a block.

    References:
        J. G. Proakis and M. Salehi, Digital Communications, 5th edition, McGraw-Hill, 2008.

        O. Edfors, M. Sandell, J.-J. van de Beek, S. K. Wilson and P. O. Börjesson, "OFDM Channel
        Estimation by Singular Value Decomposition", IEEE Transactions on Communications 46(7),
        1998.

    Examples:
        >>> from bmocz_fast import decode
        >>> import numpy as np
        >>> modem = PilotPsk(4, order=4, pilots=3, taps=2)
        >>> decode(np.convolve(modem.modulate([1, 0, 1, 1]), [0.5j, -1]), modem), modem.energy
        (array([1, 0, 1, 1], dtype=uint8), 5.0)
    """

    pilots: int = dataclasses.field(default=1, kw_only=True)
    taps: int = dataclasses.field(default=1, kw_only=True, metadata=functions.OPTIONAL)
    layout: str = dataclasses.field(default="lead", kw_only=True, metadata=functions.OPTIONAL)
    fft_size: int | None = dataclasses.field(
        default=None, kw_only=True, metadata=functions.OPTIONAL
    )

    def _tolerance(self) -> Tolerance:
        """The last symbol must keep the pilots' phase."""
        turn = math.pi / self.order / self.energy
        if self.layout == "comb":
            return Tolerance(turn, turn, taps=1, starts=1, subcarrier_taps=self.taps)
        return Tolerance(turn, turn, taps=self.taps, starts=1)

    def __repr__(self) -> str:
        fields = functions.recorded_fields(self, PilotPsk).items()
        return f"{type(self).__qualname__}({', '.join(f'{key}={it!r}' for key, it in fields)})"
