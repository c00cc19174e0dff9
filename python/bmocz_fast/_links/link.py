"""What a sweep needs of any link."""

import abc
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .. import _native
from .._results.counts import Counts
from .._support.arrays import Bits, Doubles
from .._support.own.part import OwnParts

# What Python is handed at a time, in real numbers and in blocks.
_BATCH_VALUES = 2**17
_BATCH_BLOCKS = 4096
NO_WEIGHTS = np.empty(0)
PROBE_BLOCKS = 256
# Annealing moves a chunk's blocks in error together. A chunk this large has a tile of them.
ANNEALED_BLOCKS = 2**17


class Chunk(NamedTuple):
    """With a link, all that a chunk's counts depend on."""

    ebn0_db: float
    seed: int
    number: int
    blocks: int


Tallies: TypeAlias = tuple[Counts, ...]
"""The counts of a chunk: one set, or for a comparison several."""


class Link(abc.ABC):
    """It can be pickled, and is checked when it is made."""

    bits_per_block: int
    own: OwnParts
    """The parts that are the user's."""
    sampling = "plain"
    cost: int
    """A guess at the nanoseconds per block, which is the same on every machine."""
    memory = 0
    """About the bytes that each thread works in."""
    annealed = 0
    """How many decoders share its annealed blocks, which multiplies their weights. It is 0 under
    any other sampling."""
    watched = 1
    """How many of its tallies, from the first, must meet the stop rule."""

    @property
    def estimator(self) -> dict[str, int]:
        """What its description says of its weights, on which their intervals depend."""
        return {"annealed": self.annealed} if self.annealed else {}

    @abc.abstractmethod
    def describe(self) -> dict[str, Any]:
        """What a result records of it."""

    @abc.abstractmethod
    def fingerprints(self, points_db: Sequence[float], is_legacy: bool) -> dict[str, Any]:
        """For each of the user's parts, its answers to fixed input at these Eb/N0 values. They
        show a change that its identity cannot, such as one in a file that it reads.

        The input is the link's own blocks. If it `is_legacy`, it is what checkpoints up to version
        2 used, which is alike for all links."""

    @abc.abstractmethod
    def run(self, chunk: Chunk) -> Tallies: ...

    def noiseless_probe(self) -> "tuple[Link, float] | None":
        """Unless it is proved free of an error floor: itself under plain sampling, and the number
        of noiseless blocks that would prove it."""
        return None


def batch_size(width: int) -> int:
    """For blocks of `width` real numbers. A power of two, which a network's own batches divide."""
    return min(_BATCH_BLOCKS, max(16, _BATCH_VALUES >> (width - 1).bit_length()))


def batches(blocks: int, step: int) -> Iterator[int]:
    for start in range(0, blocks, step):
        _native.check_stop()
        yield min(step, blocks - start)


def compare(sent: Bits, decided: Bits, weights: Doubles = NO_WEIGHTS) -> Counts:
    return Counts(*_native.compare(sent, decided, sent.shape[1], weights))
