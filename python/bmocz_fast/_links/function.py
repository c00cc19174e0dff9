"""A whole link as one function of the user's."""

import reprlib
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from .._channels.pipeline import SPARE_CHUNK
from .._results.counts import Counts
from .._support import arrays, functions
from .._support.arrays import Bits
from .._support.own.part import OwnPart, OwnParts
from . import trial
from .link import Chunk, Link, Tallies, batch_size, batches, compare

LinkFunction: TypeAlias = Callable[[int, float, np.random.Generator], Any]

_TRIAL_BITS = 2**14
_SHAPE_BLOCKS = 19  # No usual block has this many bits, so a transposed answer shows.
_NANOSECONDS_PER_BIT = 100


class FunctionLink(Link):
    def __init__(self, function: LinkFunction, ebn0_db: float) -> None:
        """A trial of a few blocks at `ebn0_db` shows how many bits they have."""
        if not callable(function):
            raise TypeError(f"link must be a function of (blocks, ebn0_db, rng), got {function!r}")
        self._function, self._name = OwnPart(function), f"the link {functions.name_of(function)}"
        self.own = OwnParts({self._name: self._function})
        self.bits_per_block = 0
        self.bits_per_block = self._trial(_SHAPE_BLOCKS, ebn0_db)[0].shape[1]
        self.cost = _NANOSECONDS_PER_BIT * self.bits_per_block
        self._step = batch_size(self.bits_per_block)
        self._check_draws(min(ebn0_db, 0.0))

    def _check_draws(self, ebn0_db: float) -> None:
        """Only errors show what it draws, so the Eb/N0 must be low."""
        batch = min(self._step, max(trial.TRIAL_BLOCKS, _TRIAL_BITS // self.bits_per_block))
        calls = trial.repeated_calls(
            self._function, lambda rng: np.not_equal(*self._call(batch, ebn0_db, rng)), 4, batch
        )
        errors = [wrong.astype(np.float32) for wrong in calls]
        if not trial.warn_if_repeated(self._name, errors):
            trial.warn_if_shared(self._name, [it.sum(axis=1, keepdims=True) for it in errors])

    def _call(self, blocks: int, ebn0_db: float, rng: np.random.Generator) -> tuple[Bits, Bits]:
        try:
            output = self._function.call(self._function.value, blocks, ebn0_db, rng)
        except Exception as error:
            raise functions.blame(self._name, error) from error
        if not isinstance(output, tuple | list) or len(output) != 2:
            raise TypeError(f"{self._name} must return (sent, decided), got {reprlib.repr(output)}")
        sent = self._bits(output[0], "sent", blocks, self.bits_per_block)
        return sent, self._bits(output[1], "decided", blocks, sent.shape[1])

    def _bits(self, values: object, role: str, blocks: int, width: int) -> Bits:
        name = f"in the output of {self._name}, {role}"
        array = arrays.numeric_array(values, name)
        if array.ndim != 2 or array.shape != (blocks, width or max(array.shape[1], 1)):
            raise ValueError(
                f"{name} must have the shape ({blocks}, {width or 'bits'}), got {array.shape}"
            )
        bits = arrays.bit_array(array, array.shape[1], name)
        arrays.require_bits(bits, name)
        return bits

    def _trial(self, blocks: int, ebn0_db: float) -> tuple[Bits, Bits]:
        return self._call(blocks, ebn0_db, functions.chunk_generator(ebn0_db, 0, SPARE_CHUNK))

    def describe(self) -> dict[str, Any]:
        return {"link": functions.describe(self._function.value), "sampling": self.sampling}

    def fingerprints(self, points_db: Sequence[float], is_legacy: bool) -> dict[str, Any]:
        trials = (self._trial(self._step, point_db) for point_db in points_db)
        return {
            self._name: [functions.sketch(sent + 1j * (sent ^ decided)) for sent, decided in trials]
        }

    def run(self, chunk: Chunk) -> Tallies:
        rng, counts = functions.chunk_generator(*chunk[:3]), Counts()
        for blocks in batches(chunk.blocks, self._step):
            counts = counts.plus(compare(*self._call(blocks, chunk.ebn0_db, rng)))
        return (counts,)
