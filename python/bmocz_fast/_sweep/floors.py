"""The look for an error floor, before importance sampling is trusted.

Errors that need neither a fade nor noise are drawn only at their true rate, from a tenth of the
blocks. A point could meet its stop rule with far rarer errors before it had seen one.
"""

import math
import weakref
from typing import NamedTuple

from .._channels.pipeline import SPARE_CHUNK
from .._links.link import Chunk, Link, Tallies
from .._native import MAX_WEIGHT
from .._support.warn import warn
from .progress import added
from .stopping import MIN_EFFECTIVE_ERRORS

_BUDGET_NANOSECONDS = 10**9
_ENOUGH_ERRORS = 100


class Floor(NamedTuple):
    least_blocks: int = 0
    """What a point must run, to see a floor that was found."""
    unseen: float = 0.0
    """The largest block error rate of a floor that the look may have missed."""


_known: "weakref.WeakKeyDictionary[Link, Floor]" = weakref.WeakKeyDictionary()


def look_for_floor(link: Link) -> Floor:
    if link not in _known:
        plain = link.noiseless_probe() if link.sampling == "importance" else None
        _known[link] = _look(*plain) if plain else Floor()
    return _known[link]


def _look(plain: Link, conclusive: float) -> Floor:
    """After `conclusive` blocks, every case has come up."""
    most = math.ceil(min(conclusive, max(_BUDGET_NANOSECONDS / plain.cost, 256)))
    tallies: Tallies = ()
    blocks = errors = number = 0
    while blocks < most and errors < _ENOUGH_ERRORS:
        size = min(max(blocks, 256), most - blocks)
        tallies = added(tallies, plain.run(Chunk(math.inf, number, SPARE_CHUNK, size)))
        counts = [each.block_errors for each in tallies[: plain.watched]]
        blocks, errors, number = blocks + size, min(counts), number + 1
    unseen = 0.0 if errors or blocks >= conclusive else 3 / blocks
    if not any(counts):
        return Floor(unseen=unseen)
    rate = min(filter(None, counts)) / blocks
    least = math.ceil(MIN_EFFECTIVE_ERRORS * MAX_WEIGHT / rate)
    warn(
        f"this link has an error floor: without noise it loses {rate:.2g} of its blocks. "
        f"Importance sampling does not seek those errors, so its rates hold only from {least:,} "
        "blocks a point, which the stop rules wait for"
    )
    return Floor(least, unseen)
