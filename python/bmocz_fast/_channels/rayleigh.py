"""Rayleigh block fading."""

import dataclasses
import math
import numbers
from collections.abc import Sequence

from .. import _native
from .._support import arguments, arrays
from .channel import Channel


@dataclasses.dataclass(frozen=True)
class Rayleigh(Channel):
    """New CN(0, p_l) taps for each block and antenna.

    `profile` holds the linear powers p_l, and is scaled to sum to 1. Eb/N0 is that of one antenna.

    >>> Rayleigh((3, 1), antennas=2).profile
    (0.75, 0.25)
    """

    _name = "rayleigh"
    profile: Sequence[float] = (1.0,)
    antennas: int = dataclasses.field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        if isinstance(self.profile, numbers.Number):
            raise ValueError(
                f"profile must list the taps' powers, got {self.profile!r}: four equal taps are "
                "Rayleigh([1] * 4), and four antennas are Rayleigh(antennas=4)"
            )
        powers = arrays.real_vector(self.profile, "profile").tolist()
        vars(self).update(profile=powers, antennas=arguments.integer(self.antennas, "antennas", 1))
        super().__post_init__()
        total = math.fsum(powers)
        # A profile that is already scaled stays as it is, to the last bit.
        scale = 1.0 if math.isclose(total, 1.0, rel_tol=1e-14) else total
        vars(self).update(profile=tuple(power / scale for power in powers))

    def _kernel(self) -> _native.Channel:
        return _native.Channel.rayleigh(self.profile, self.antennas, self.cfo)
