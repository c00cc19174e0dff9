"""A block whose start the receiver does not know."""

import dataclasses

from .._support import arguments
from .stage import Impairment


@dataclasses.dataclass(frozen=True)
class Delay(Impairment):
    """Puts each block 0 to `max_samples` samples into a window that much longer, with zeros
    around it. All delays are equally likely, and one serves all antennas. It adds no noise, so
    put it before the stage that does.

    >>> from bmocz_fast import apply_channel
    >>> apply_channel(Delay(4), [1, 2, 3], 10).shape
    (7,)
    """

    _name = "delay"
    _flags = ("Delays each block by up to this many samples.",)
    max_samples: int

    def __post_init__(self) -> None:
        vars(self).update(max_samples=arguments.integer(self.max_samples, "max_samples", 0))
        super().__post_init__()
