"""Arrays through a list of stages. Neighbours that lie in Rust run as one."""

import itertools
import math
import os
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, SupportsIndex

import numpy as np

from .. import _native
from .._codes.code import CodeLike
from .._dsp.segment import NativeSegment
from .._modems.noise import noise_variance
from .._support import arguments, arrays, functions
from .._support.arrays import Array
from .._waveforms.ofdm import Ofdm
from .function import FunctionStage
from .stage import Impairment, Stage

# No sweep reaches this chunk, so it shares no stream with one.
SPARE_CHUNK = 2**64 - 1


class Draws(NamedTuple):
    """The random numbers of one chunk: for Rust, and for Python."""

    stream: _native.Stream
    rng: np.random.Generator

    @classmethod
    def of(cls, ebn0_db: float, seed: int, number: int) -> "Draws":
        key = (ebn0_db, seed, number)
        return cls(_native.Stream(*key), functions.chunk_generator(*key))


class Pipeline:
    def __init__(
        self, stages: Sequence[Stage], waveform: Ofdm | None = None, width: int = 0
    ) -> None:
        """In a sweep, a block has `width` values. With a waveform, the stages act on its
        samples."""
        # What Rust does before each function, and after the last.
        stretches: list[dict[str, Any]] = [{}]
        for stage in stages:
            if isinstance(stage, FunctionStage):
                stretches.append({})
            else:
                stretches[-1].setdefault("channel", []).append(stage._describe())
        if waveform:
            stretches[0]["modulate"] = waveform._describe()
            stretches[-1] |= {"demodulate": (waveform._describe(), width), "is_sweep": True}
        self.functions = [stage for stage in stages if isinstance(stage, FunctionStage)]
        passages = [NativeSegment(**stretch) if stretch else None for stretch in stretches]
        self.last = passages[-1] or NativeSegment()
        """What follows the last function."""
        self._segments = [
            segment
            for pair in itertools.zip_longest(passages, self.functions)
            for segment in pair
            if segment
        ]

    def send(
        self,
        samples: Array,
        draws: Draws,
        variance: float,
        power: float,
        observe: Callable[[NativeSegment | FunctionStage, Array], None] | None = None,
        is_whole: bool = True,
    ) -> Array:
        """`samples` is `(n, N)`, and a function may write to it. `observe` sees what enters
        each segment. Unless it `is_whole`, it ends at the last function, whose output is unchecked."""
        source = None
        for segment in self._segments:
            try:
                if observe:
                    observe(segment, samples)
                if isinstance(segment, NativeSegment):
                    samples = segment.send(samples, draws.stream, variance, power)
                    continue
            except _native.BadValueError:
                raise
            except ValueError as error:
                raise after(source, error) from None
            samples, source = segment.send(samples, variance, draws.rng), segment
            if not is_whole and segment is self.functions[-1]:
                break
            segment.require_finite(samples)
        return samples


def after(stage: FunctionStage | None, error: ValueError) -> ValueError:
    """Names the function whose output does not fit what follows it."""
    return ValueError(f"the output of {stage} does not fit: {error}") if stage else error


def send_array(
    stages: Sequence[Stage],
    samples: Any,
    name: str,
    ebn0_db: float,
    seed: int | None,
    K: SupportsIndex | None,
    code: CodeLike | None,
) -> Array:
    """For a user's array, outside a sweep."""
    sent = arrays.complex_array(samples, name)
    batch, length, most = sent.shape[:-1], sent.shape[-1], arguments.MAX_ZEROS + 1
    point_db, variance = arguments.real(ebn0_db, "ebn0_db"), 0.0
    if not all(isinstance(stage, Impairment) for stage in stages):
        if K is None and not 3 <= length <= most:
            wanted = f"K + 1, from 3 to {most}, unless K is given"
            raise arrays.shape_error(name, sent.shape, wanted, lambda size: 3 <= size <= most)
        variance = noise_variance(point_db, length - 1 if K is None else K, code=code)
    key = int.from_bytes(os.urandom(8)) if seed is None else arguments.seed(seed)
    rows, power = sent.reshape(math.prod(batch), length), 1.0
    if isinstance(stages[0], FunctionStage):
        arrays.require_finite(sent, name)
        rows = rows.copy()
    if rows.size and any(isinstance(stage, Impairment) for stage in stages):
        power = float(np.mean(np.square(abs(rows), dtype=float)))
    try:
        received = Pipeline(stages).send(
            rows, Draws.of(point_db, key, SPARE_CHUNK), variance, power
        )
    except _native.BadValueError:
        arrays.require_finite(sent, name)
        raise
    return received.reshape(*batch, *received.shape[1:])
