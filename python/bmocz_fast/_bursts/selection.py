"""One burst for each cluster of windows that fit.

A strong burst also fits a few samples off its start, and one of its samples alone looks like a
word whose energy lies at one end. Bursts do not overlap, so the windows that together explain the
most energy are kept.
"""

import bisect
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from .._support.arrays import Bits

# Only an endless train of overlapping windows has more, and it must not fill the memory.
_MAX_WAITING = 50_000


class Window(NamedTuple):
    place: int
    """In timing phases from the start of the recording."""
    weight: float
    is_whole: bool
    earlier: bool
    later: bool
    """Whether a window with clearly more energy overlaps it from that side."""
    bits: Bits
    fit: float
    cfo: float


def _best(windows: list[Window], distance: int) -> list[Window]:
    """The heaviest choice whose places lie `distance` apart, by dynamic programming."""
    places, totals = [window.place for window in windows], [0.0]
    free = [bisect.bisect_right(places, place - distance) for place in places]
    for window, before in zip(windows, free, strict=True):
        totals.append(max(totals[-1], totals[before] + window.weight))
    chosen, count = [], len(windows)
    while count:
        if totals[count] > totals[count - 1]:
            chosen.append(windows[count - 1])
            count = free[count - 1]
        else:
            count -= 1
    return chosen[::-1]


def _clusters(windows: Iterable[Window], distance: int) -> Iterator[Window]:
    waiting: list[Window] = []
    free = -float("inf")
    for window in windows:
        if waiting and (
            window.place >= waiting[-1].place + distance or len(waiting) > _MAX_WAITING
        ):
            yield from (chosen := _best(waiting, distance))
            waiting, free = [], chosen[-1].place + distance if chosen else free
        if window.place >= free:
            waiting.append(window)
    yield from _best(waiting, distance)


def select(windows: Iterable[Window], distance: int, span: int) -> Iterator[Window]:
    """`windows` come in order. Two bursts start `distance` apart or more, and one lasts `span`."""
    chosen = _clusters(windows, distance)
    before, window = None, next(chosen, None)
    while window:
        after = next(chosen, None)
        sides = ((window.earlier, before), (window.later, after))
        is_edge = any(
            is_shadowed and not (other and abs(other.place - window.place) < 2 * span)
            for is_shadowed, other in sides
        )
        if window.is_whole and not is_edge:
            yield window
        before, window = window, after
