"""The look for an error floor, before importance sampling is trusted.

Errors that need neither a fade nor noise may be drawn only at their true rate, from a tenth of the
blocks. A point could meet its stop rule with far rarer errors before it had seen one.
"""

import math
import weakref
from collections.abc import Iterator
from typing import NamedTuple

from .._channels.pipeline import SPARE_CHUNK
from .._links.link import Chunk, Link, Tallies
from .._native import MAX_WEIGHT
from .._support.warn import warn
from .progress import added
from .stopping import MIN_EFFECTIVE_ERRORS

_BUDGET_NANOSECONDS = 10**9
_ENOUGH_ERRORS = 100
_MOST_ANNEALED_BLOCKS = 2**18


class Floor(NamedTuple):
    least_blocks: int = 0
    """What a point must run, to see a floor that was found."""
    unseen: float = 0.0
    """The largest block error rate of a floor that the look may have missed."""


_known: "weakref.WeakKeyDictionary[Link, Floor]" = weakref.WeakKeyDictionary()


def look_for_floor(link: Link) -> Floor:
    if link not in _known:
        plain = link.noiseless_probe() if link.sampling == "importance" else None
        _known[link] = _look(link, *plain) if plain else Floor()
    return _known[link]


def _noiseless(link: Link, most: int) -> Iterator[Tallies]:
    """The counts of the tallies that it watches, as its blocks double."""
    tallies: Tallies = ()
    blocks = number = 0
    while blocks < most:
        size = min(max(blocks, 256), most - blocks)
        tallies = added(tallies, link.run(Chunk(math.inf, number, SPARE_CHUNK, size)))
        blocks, number = blocks + size, number + 1
        yield tallies[: link.watched]


def _anneals_to(link: Link, errors: int, blocks: int) -> bool:
    """Whether it finds a floor of so many errors in so many blocks, and ten times as fast as plain
    sampling. Annealing does that where a floor comes from rare draws of the channel."""
    if link.annealed != 1:
        return False
    most = min(MIN_EFFECTIVE_ERRORS * blocks // (10 * errors), _MOST_ANNEALED_BLOCKS)
    for (counts,) in _noiseless(link, most):
        if counts.effective_errors(True) >= MIN_EFFECTIVE_ERRORS:
            expected = counts.weighted_block_errors / counts.blocks * blocks
            return errors <= 1.4 * expected + 3 * math.sqrt(expected) + 1
    return False


def _look(link: Link, plain: Link, conclusive: float) -> Floor:
    """After `conclusive` blocks, every case has come up."""
    most = math.ceil(min(conclusive, max(_BUDGET_NANOSECONDS / plain.cost, 256)))
    for tallies in _noiseless(plain, most):
        counts = [each.block_errors for each in tallies]
        blocks, errors = tallies[0].blocks, min(counts)
        if errors >= _ENOUGH_ERRORS:
            break
    unseen = 0.0 if errors or blocks >= conclusive else 3 / blocks
    if not any(counts):
        return Floor(unseen=unseen)
    rate = min(filter(None, counts)) / blocks
    found = f"this link has an error floor: without noise it loses {rate:.2g} of its blocks"
    if _anneals_to(link, errors, blocks):
        warn(found)
        return Floor()
    least = math.ceil(MIN_EFFECTIVE_ERRORS * MAX_WEIGHT * max(link.annealed, 1) / rate)
    warn(
        f"{found}. Importance sampling does not seek those errors, so its rates hold only from "
        f"{least:,} blocks a point, which the stop rules wait for"
    )
    return Floor(least, unseen)
