"""Where a point stands."""

from typing import NamedTuple

from .._links.link import Tallies
from .._results.counts import Counts


def added(first: Tallies, second: Tallies) -> Tallies:
    """An empty tuple stands for no counts."""
    return tuple(map(Counts.plus, first, second)) if first and second else first or second


class Progress(NamedTuple):
    """What a point has accepted. It is replaced whole, so an interrupt never sees half a step."""

    chunks: int = 0
    whole: Tallies = ()
    tail: Tallies = ()
    """A last chunk that `max_blocks` cut short. A longer run does that chunk again, in full."""

    @property
    def whole_blocks(self) -> int:
        return self.whole[0].blocks if self.whole else 0

    def counts(self, tally: int = 0) -> Counts:
        return (added(self.whole, self.tail)[tally:] or [Counts()])[0]
