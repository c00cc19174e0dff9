"""Checks of what a sweep assumes of a user's function: that every block is a fresh, independent
draw. A rate and its interval are wrong without that, and look no different.

The function is called a few times on the same input. Its outputs form a table, with a row for each
call and a column for each block, whose entries must all be independent. Then the difference
between two rows has no likeness from one column to the next, nor that between two columns from
one row to the next.
"""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from .._channels.pipeline import SPARE_CHUNK
from .._support import functions
from .._support.arrays import Array
from .._support.own.part import OwnPart
from .._support.warn import warn

TRIAL_BLOCKS = 256
# A right function passes a test at this many sigma but once in three million times.
_SIGMA = 5
_FEWEST_COINCIDENCES = 8
_MOST_BATCHES = 4
# Rows of one array may be rounded differently, as in a matrix product.
_ROUNDING = 1e-5


def repeated_calls(
    part: OwnPart, call: Callable[[np.random.Generator], Array], calls: int, batch: int
) -> list[Array]:
    """The outputs `(blocks, values)` of that many calls, each on a stream of its own. Where a batch
    is small, several make one output. There are none if it fails: a sweep would name that fault,
    if its own input causes it."""
    batches = min(-(-TRIAL_BLOCKS // batch), _MOST_BATCHES)
    seeds = range(1, calls * batches + 1)
    streams = [functions.chunk_generator(0.0, seed, SPARE_CHUNK) for seed in seeds]
    state = streams[0].bit_generator.state
    try:
        with np.errstate(all="ignore"):
            table = np.array([call(rng) for rng in streams])
    except Exception:
        return []
    is_unused = streams[0].bit_generator.state == state
    part.is_unseeded = is_unused and not np.array_equal(table[0], table[-1], equal_nan=True)
    return list(table.reshape(calls, batches * batch, -1))


def _are_alike(first: Array, second: Array, scale: float) -> bool:
    """A sign test of the products of their rows, whose distribution is symmetric if the two are
    independent differences."""
    products = np.sum((first * second.conj()).real, axis=1)
    signs = np.sign(products[abs(products) > (_ROUNDING * scale) ** 2])
    is_copy = len(signs) >= _FEWEST_COINCIDENCES and np.array_equal(first, second)
    return is_copy or bool(signs.sum() > _SIGMA * math.sqrt(len(signs)))


def _scale(outputs: Sequence[Array]) -> float:
    return float(np.linalg.norm(outputs[0], axis=1).max())


def warn_if_repeated(name: str, outputs: Sequence[Array]) -> bool:
    """Warns of draws that are the same in every call."""
    steps = [output[:-1:2] - output[1::2] for output in outputs]
    is_found = len(steps) > 1 and _are_alike(steps[0], steps[1], _scale(outputs))
    if is_found:
        warn(
            f"the blocks of {name} repeat: it makes the same random draws in every call, as it "
            "does if it seeds a generator of its own. One batch is then counted again and again, "
            "so the rate and its interval are wrong: draw from the rng that it is given"
        )
    return is_found


def warn_if_shared(name: str, outputs: Sequence[Array]) -> None:
    """Warns of draws that neighbouring blocks have in common."""

    def is_shared(change: Array) -> bool:
        even, odd, scale = change[:-1:2], change[1::2], _scale(outputs)
        # The mean shows a faint draw that the whole batch shares, and neighbours a passing one.
        return _are_alike(even, odd.mean(axis=0), scale) or _are_alike(even, odd, scale)

    if any(is_shared(first - second) for first, second in itertools.combinations(outputs, 2)):
        warn(
            f"the blocks of {name} are not independent: several of one call share a random draw, "
            "such as one fade for the whole batch. The intervals are then far too narrow, and a "
            "point stops too soon: draw anew for each block"
        )
