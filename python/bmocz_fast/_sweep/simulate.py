"""The sweep."""

import contextlib
import itertools
import time
from collections.abc import Callable, Iterable
from typing import Any

from numpy.typing import ArrayLike

from .. import _native
from .._channels.registry import ChannelLike, as_channel
from .._decoders.registry import DecoderLike, as_decoder
from .._results.record import MAX_POINTS, SAMPLINGS, Point, Record, join_names, stream_key
from .._results.result import Result, checked_label
from .._signals.constellation import ConstellationLike, as_constellation
from .._signals.ofdm import Ofdm
from .._support import arguments, arrays, files
from .._support.locking import locked
from .._support.machine import thread_count
from .._support.progress import Throttle, bar, wants_bar
from .cautions import warn_of_few_errors, warn_of_floors
from .checkpoint import Checkpoint
from .link import Link
from .scheduler import Progress, Scheduler
from .stopping import StopRule
from .workers import open_workers

_LOWEST_DB = -600


class SweepInterrupted(KeyboardInterrupt):
    """Ctrl-C during a sweep. `result` holds the counts so far."""

    def __init__(self, result: Result) -> None:
        super().__init__(
            "the sweep was interrupted; this exception's .result has the counts so far"
        )
        self.result = result

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.result,)


def simulate_ber(
    c: ConstellationLike,
    ebn0_db: ArrayLike | Iterable[float],
    *,
    decoder: DecoderLike = "dizet",
    channel: ChannelLike = "awgn",
    waveform: Ofdm | None = None,
    target_errors: int | None = 1000,
    target_precision: float | None = None,
    max_blocks: int | float = 100_000_000,
    sampling: str = "plain",
    seed: int = 0,
    threads: int | None = None,
    executor: Any = None,
    checkpoint: files.PathLike | None = None,
    progress: bool | Callable[[Result], object] | None = None,
    label: str | None = None,
) -> Result:
    """Measures bit and block error rates by Monte-Carlo simulation.

    On one release and SIMD level, a seed gives the same counts for any thread count, executor,
    interruption and resume, and whichever other points the sweep has.

    Args:
        c: A constellation, or K for `Constellation.huffman(K)`.
        ebn0_db: Eb/N0 per information bit in dB: a number, or up to 10,000 of them.
        decoder: A name, a decoder object, or a callable from samples `(n, N)` to bits `(n, K)`.
            A callable is called from several threads at once, unless `threads` is 1.
        channel: "awgn", "rayleigh" or a channel object.
        waveform: An `Ofdm` to send the codewords through, in the time domain.
        target_errors: A point ends at this many block errors, or a little above. Under
            importance sampling, effective errors count. None runs exactly `max_blocks`.
        target_precision: Takes the place of `target_errors`: a point ends when the BER's 95%
            interval is within this fraction of it, such as 0.05.
        max_blocks: The most blocks for a point.
        sampling: "plain", or "importance" for rare errors.
        seed: From 0 to 2^64 − 1.
        threads: None means the cores that this process may use. With an executor, how many
            workers to keep busy; None asks the executor.
        executor: A `concurrent.futures.Executor` or a Dask `Client`. It is left open.
        checkpoint: A file that is written as the sweep goes, and resumed if it exists.
        progress: None shows a bar on a terminal or in a notebook. A callback gets the result
            so far, on the calling thread, and once at the end. It is called up to ten times a
            second, and less often if it would take over a tenth of the time.
        label: A name for tables and legends.

    Raises:
        SweepInterrupted: On Ctrl-C.

    >>> simulate_ber(7, [0, 6], target_errors=None, max_blocks=1e4).blocks
    array([10000, 10000])
    """
    if waveform is not None and not isinstance(waveform, Ofdm):
        raise TypeError(f"waveform must be an Ofdm or None, got {waveform!r}")
    sampling = arguments.choice(sampling, "sampling", SAMPLINGS)
    link = Link(as_constellation(c), as_decoder(decoder), as_channel(channel), waveform, sampling)
    levels, seed, cost = _levels(ebn0_db), arguments.seed(seed), link.cost()
    rule = StopRule(
        None if target_errors is None else arguments.integer(target_errors, "target_errors", 1),
        None
        if target_precision is None
        else arguments.between(target_precision, "target_precision", 0, 1),
        arguments.integer(max_blocks, "max_blocks", 1),
        sampling == "importance",
    )
    threads = None if threads is None else thread_count(threads)
    stopping = {
        name: getattr(rule, name) for name in ("target_errors", "target_precision", "max_blocks")
    }
    base = Record(link.describe(), (), stopping, checked_label(label), _native.VERSION, "", 0.0)
    warn_of_floors(link)
    states: dict[float, Progress] = {}
    is_shown, throttle, started = wants_bar(progress), Throttle(), time.perf_counter()

    def snapshot() -> Record:
        return base._replace(
            points=tuple(
                Point(level, states[stream_key(level)].counts, (seed,)) for level in levels
            ),
            simd_level=join_names(base.simd_level, *scheduler.simd_levels),
            elapsed=base.elapsed + time.perf_counter() - started,
        )

    def report(record: Record) -> None:
        if callable(progress):
            progress(Result(record))
        show(
            scheduler.fraction_done(),
            f"{sum(state.counts.blocks for state in states.values()):,} blocks",
        )

    def tick() -> None:
        if store:
            store.update(snapshot, states)
        if (is_shown or progress) and throttle.is_due():
            with throttle.charged():
                report(snapshot())

    with contextlib.ExitStack() as stack:
        store = None
        if checkpoint is not None:
            path = files.as_path(checkpoint, "checkpoint")
            stack.enter_context(locked(path))
            store = Checkpoint(path, seed, link.fingerprint())
            base = store.resume(base, states)
        scheduler = Scheduler(map(stream_key, levels), seed, rule, cost, states)
        try:
            workers = stack.enter_context(open_workers(link, executor, threads))
            if store:
                store.write(snapshot(), states)
                stack.callback(lambda: store.write(snapshot(), states))
            show = stack.enter_context(bar(is_shown))
            scheduler.run(workers, tick)
            record = snapshot()
            report(record)
        except KeyboardInterrupt:
            # Leaving by the exception tells the workers not to wait for their chunks.
            raise SweepInterrupted(Result(snapshot())) from None
    warn_of_few_errors(record)
    return Result(record)


def _levels(ebn0_db: Any) -> list[float]:
    if (
        isinstance(ebn0_db, Iterable)
        and not hasattr(ebn0_db, "ndim")
        and not isinstance(ebn0_db, str | bytes)
    ):
        ebn0_db = list(itertools.islice(ebn0_db, MAX_POINTS + 1))  # It may be endless.
    levels = arrays.real_vector(ebn0_db, "ebn0_db")
    if not 1 <= levels.size <= MAX_POINTS:
        raise ValueError(
            f"ebn0_db must have 1 to {MAX_POINTS:,} points, got {'more' if levels.size else 'none'}"
        )
    arrays.refuse(levels < _LOWEST_DB, levels, "ebn0_db", f"it must be at least {_LOWEST_DB} dB")
    return [level + 0.0 for level in levels.tolist()]
