"""An oscillator whose phase wanders."""

import dataclasses

from .._support import arguments
from .stage import Impairment


@dataclasses.dataclass(frozen=True)
class PhaseNoise(Impairment):
    """Multiplies sample n by exp(jθ_n), where θ is a Wiener walk from θ_0 = 0 in each block.
    One oscillator serves all antennas. It adds no noise.

    Args:
        deviation: The standard deviation of each step θ_n − θ_{n−1}, in radians.

    >>> from bmocz_fast import apply_channel
    >>> abs(apply_channel(PhaseNoise(0.1), [1, 2, 3], 10)).round(6)
    array([1., 2., 3.])
    """

    _name = "phase_noise"
    _flags = ("Adds a random walk of the phase, with this deviation per sample.",)
    deviation: float

    def __post_init__(self) -> None:
        vars(self).update(deviation=arguments.finite(self.deviation, "deviation"))
        super().__post_init__()
