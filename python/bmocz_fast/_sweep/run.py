"""Running a link at some points: the options, the checkpoint, the progress and Ctrl-C."""

import contextlib
import itertools
import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from .. import _native
from .._links.link import Link
from .._results.record import MAX_POINTS, Point, Record, join_names, stream_key
from .._results.result import Result, checked_label
from .._support import arguments, arrays, files
from .._support.locking import locked
from .._support.machine import thread_count
from .._support.progress import Throttle, bar, wants_bar
from .cautions import warn_of_few_errors
from .checkpoint import Checkpoint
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


class Options(NamedTuple):
    """The sweep options of `simulate_ber`, as the user gave them."""

    target_errors: int | None = 1000
    target_precision: float | None = None
    max_blocks: int | float = 100_000_000
    seed: int = 0
    threads: int | None = None
    executor: Any = None
    checkpoint: files.PathLike | None = None
    progress: bool | Callable[[Result], object] | None = None
    label: str | None = None


def run(link: Link, levels: list[float], options: Options) -> Result:
    (
        target_errors,
        target_precision,
        max_blocks,
        seed,
        threads,
        executor,
        checkpoint,
        progress,
        label,
    ) = options
    seed = arguments.seed(seed)
    rule = StopRule(
        None if target_errors is None else arguments.integer(target_errors, "target_errors", 1),
        None
        if target_precision is None
        else arguments.between(target_precision, "target_precision", 0, 1),
        arguments.integer(max_blocks, "max_blocks", 1),
        link.sampling == "importance",
    )
    threads = None if threads is None else thread_count(threads)
    stopping = {
        name: getattr(rule, name) for name in ("target_errors", "target_precision", "max_blocks")
    }
    base = Record(
        link.describe(),
        (),
        stopping,
        checked_label(label),
        _native.VERSION,
        "",
        0.0,
        link.bits_per_block,
    )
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
            store = Checkpoint(path, seed)
            base = store.resume(link, levels, base, states)
        scheduler = Scheduler(map(stream_key, levels), seed, rule, link.cost, states)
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
        except Exception as error:
            if any(state.counts.blocks for state in states.values()):
                vars(error)["result"] = Result(snapshot())
                error.add_note("This exception's .result has the sweep's counts so far.")
            raise
    warn_of_few_errors(record)
    return Result(record)


def read_levels(ebn0_db: Any) -> list[float]:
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
