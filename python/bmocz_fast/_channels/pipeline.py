"""Arrays through a list of stages. Neighbours that lie in Rust run as one."""

import functools
import itertools
import math
import os
from collections.abc import Sequence
from typing import Any, SupportsIndex

import numpy as np

from .. import _native
from .._codes.code import CodeLike, as_code
from .._dsp.segment import NativeSegment
from .._dsp.signal import SignalSpec, sent_signal
from .._modems.noise import bmocz_signal
from .._modems.registry import AnyModem, as_modem
from .._support import arguments, arrays, functions
from .._support.arrays import Array
from .._support.warn import warn
from .._waveforms.registry import Waveform
from .function import FunctionStage
from .stage import Impairment, Stage

# No sweep reaches this chunk, so it shares no stream with one.
SPARE_CHUNK = 2**64 - 1


class Draws:
    """The random numbers of one chunk: `stream` for Rust, and `rng` for Python."""

    def __init__(self, ebn0_db: float, seed: int, number: int) -> None:
        self._key = (ebn0_db, seed, number)
        self.stream = _native.Stream(*self._key)

    @functools.cached_property
    def rng(self) -> np.random.Generator:
        """Seeding it takes longer than sending a block, so it waits until it is needed."""
        return functions.chunk_generator(*self._key)


class Pipeline:
    """Native segments, with a user's function between each two. What a function does shows only
    when it runs, so the first batch lays the pipeline."""

    def __init__(
        self, stages: Sequence[Stage], waveform: Waveform | None = None, is_sweep: bool = False
    ) -> None:
        """With a waveform, the stages act on its samples."""
        self.functions = [stage for stage in stages if isinstance(stage, FunctionStage)]
        self._is_sweep = is_sweep
        self._stretches: list[dict[str, Any]] = [{}]
        noisy: list[dict[str, Any]] = []
        for stage in stages:
            if isinstance(stage, FunctionStage):
                self._stretches.append({})
                continue
            self._stretches[-1].setdefault("channel", []).append(stage._describe())
            if not isinstance(stage, Impairment):
                noisy.append(self._stretches[-1])
        for stretch in noisy:
            stretch["is_before_noise"] = stretch is not noisy[-1]
        if waveform:
            self._stretches[0]["modulate"] = waveform._describe()
            self._stretches[-1] |= {"demodulate": waveform._describe(), "is_sweep": is_sweep}
        self.segments: list[NativeSegment] = []
        self.inputs: list[Array] = []
        """One of the blocks that each function got."""
        self.outputs: list[tuple[int, ...]] = []
        """The shape of the blocks that each returned."""

    @property
    def working(self) -> list[NativeSegment]:
        """The segments that have something to do."""
        return list(itertools.compress(self.segments, self._stretches))

    def lay(
        self,
        signal: SignalSpec,
        samples: Array,
        draws: Draws,
        variance: float,
        power: float | None = None,
    ) -> Array:
        """Sends the first batch `(n, N)`, which `signal` describes. A function may write to it."""
        source = None
        for stretch, stage in zip(self._stretches, [*self.functions, None], strict=True):
            try:
                self.segments.append(segment := NativeSegment(signal, **stretch))
                if stretch:
                    samples = segment.send(samples, draws.stream, variance, power)
            except _native.BadValueError:
                raise
            except ValueError as error:
                raise after(source, error) from None
            if source := stage:
                given = samples.copy() if self._is_sweep else samples
                samples = stage.send(samples, variance, draws.rng)
                stage.require_finite(samples)
                signal = segment.output._replace(shape=samples.shape[1:])
                if self._is_sweep:
                    signal = stage.describe_output(segment.output, given, samples)
                    self.inputs.append(given[0])
                self.outputs.append(signal.shape)
        return samples

    def send_to_last(self, samples: Array, draws: Draws, variance: float) -> Array:
        """A later batch, up to the last segment. It may hold NaN, which that segment finds."""
        for index, stage in enumerate(self.functions):
            if index:
                self.functions[index - 1].require_finite(samples)
            if self._stretches[index]:
                samples = self.segments[index].send(samples, draws.stream, variance)
            samples = stage.send(samples, variance, draws.rng)
            if samples.shape[1:] != self.outputs[index]:
                raise ValueError(
                    f"{stage} changed the shape of its output: blocks that came as "
                    f"{self.outputs[index]} now come as {samples.shape[1:]}"
                )
        return samples

    def send(self, samples: Array, draws: Draws, variance: float) -> Array:
        """A later batch, all the way."""
        samples = self.send_to_last(samples, draws, variance)
        if self.functions:
            self.functions[-1].require_finite(samples)
        if self._stretches[-1]:
            return self.segments[-1].send(samples, draws.stream, variance)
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
    c: AnyModem | None,
    code: CodeLike | None,
) -> Array:
    """For a user's array, outside a sweep."""
    sent = arrays.complex_array(samples, name)
    batch, length, most = sent.shape[:-1], sent.shape[-1], arguments.MAX_ZEROS + 1
    point_db, variance, signal = arguments.real(ebn0_db, "ebn0_db"), 0.0, sent_signal(length)
    if c is not None and K is not None:
        raise ValueError("give c or K, not both: either sets the noise variance")
    if not all(isinstance(stage, Impairment) for stage in stages):
        if c is None and K is None and not 3 <= length <= most:
            wanted = f"K + 1, from 3 to {most}, unless K is given"
            raise arrays.shape_error(name, sent.shape, wanted, lambda size: 3 <= size <= most)
        if c is None:
            signal = bmocz_signal(length - 1 if K is None else K, code)
        else:
            signal = as_modem(c)._signal(as_code(code))
        variance = signal.noise_variance(point_db)
    if any(getattr(stage, "per", None) == "codeword" for stage in stages):
        _require_frames(batch, signal.blocks, name, code)
    key = int.from_bytes(os.urandom(8)) if seed is None else arguments.seed(seed)
    rows, power = sent.reshape(math.prod(batch), length), 1.0
    if isinstance(stages[0], FunctionStage):
        arrays.require_finite(sent, name)
        rows = rows.copy()
    if rows.size and any(isinstance(stage, Impairment) for stage in stages):
        power = float(np.mean(np.square(abs(rows), dtype=float)))
    try:
        draws = Draws(point_db, key, SPARE_CHUNK)
        received = Pipeline(stages).lay(
            signal._replace(shape=(length,)), rows, draws, variance, power
        )
    except _native.BadValueError:
        arrays.require_finite(sent, name)
        raise
    return received.reshape(*batch, *received.shape[1:])


def _require_frames(batch: tuple[int, ...], blocks: int, name: str, code: object) -> None:
    """Only the code says which blocks share a fade."""
    if code is None and len(batch) > 1:
        warn('per="codeword" gives each block its own fade here, since no code= is given')
    if blocks > 1 and batch[-1:] != (blocks,) and (len(batch) != 1 or batch[0] % blocks):
        raise ValueError(
            f'per="codeword" needs the {blocks} blocks of each codeword in a row, as (..., '
            f"{blocks}, N), but {name} has blocks in the shape {batch}"
        )
