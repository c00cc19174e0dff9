"""One link at some points: its options, and its counts so far."""

import contextlib
import itertools
import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from .. import _native
from .._links.link import Link, Tallies
from .._results.record import MAX_POINTS, Point, Record, join_names, stream_key
from .._results.result import checked_label
from .._support import arguments, arrays, files
from .._support.locking import locked
from .checkpoint import Checkpoint
from .floors import look_for_floor
from .progress import Progress
from .stopping import StopRule

_LOWEST_DB = -600


class Options(NamedTuple):
    """The sweep options of `simulate_ber`, as the user gave them."""

    target_errors: int | None = 1000
    target_precision: float | None = None
    max_blocks: int | float = 100_000_000
    seed: int = 0
    threads: int | None = None
    executor: Any = None
    checkpoint: files.PathLike | None = None
    progress: bool | Callable[[Any], object] | None = None
    label: str | None = None


class Sweep:
    def __init__(
        self,
        link: Link,
        points_db: list[float],
        options: Options,
        states: dict[float, Progress] | None = None,
        name: str | None = None,
    ) -> None:
        """`states` are those of an earlier sweep of this link and seed, to go on from. A sweep of a
        grid has a `name`, and the grid holds one lock for all their checkpoints."""
        self.name, self._needs_lock = "" if name is None else f"{name}, ", name is None
        self.link, self.points_db, self.seed = link, points_db, arguments.seed(options.seed)
        self.keys = list(dict.fromkeys(map(stream_key, points_db)))
        errors, precision = options.target_errors, options.target_precision
        stopping: dict[str, Any] = {
            "target_errors": None
            if errors is None
            else arguments.integer(errors, "target_errors", 1),
            "target_precision": None
            if precision is None
            else arguments.between(precision, "target_precision", 0, 1),
            "max_blocks": arguments.integer(options.max_blocks, "max_blocks", 1),
        }
        is_weighted, bits = link.sampling == "importance", link.bits_per_block
        self.floor = look_for_floor(link)
        self.rule = StopRule(
            **stopping,
            weighted=is_weighted,
            bits_per_block=bits,
            least_blocks=self.floor.least_blocks,
            annealed=link.annealed,
        )
        self._base = Record(
            link.describe(),
            (),
            stopping,
            checked_label(options.label),
            _native.VERSION,
            "",
            0.0,
            bits,
        )
        path = options.checkpoint
        self._path = None if path is None else files.as_path(path, "checkpoint")
        self._checkpoint: Checkpoint | None = None
        self.states = {} if states is None else states
        self.milestones: dict[float, list[Tallies]] = {}
        """Each point's counts whenever its blocks had doubled, which show a rate that drifts."""
        self.simd_levels: set[str] = set()
        self._started = time.perf_counter()

    def resume(self, stack: contextlib.ExitStack) -> None:
        """Takes the counts of its checkpoint, if it has one, and holds that file's lock."""
        if self._path is not None:
            if self._needs_lock:
                stack.enter_context(locked(self._path))
            self._checkpoint = Checkpoint(self._path, self.seed)
            self._base = self._checkpoint.resume(self.link, self.points_db, self._base, self.states)
        self.link.own.settle()

    def advance(self, point_db: float, state: Progress) -> None:
        self.states[point_db], passed = state, self.milestones.setdefault(point_db, [])
        if state.whole and (not passed or state.whole_blocks >= 2 * passed[-1][0].blocks):
            passed.append(state.whole)

    def store(self, *, if_due: bool = False) -> None:
        if self._checkpoint and if_due:
            self._checkpoint.update(self.record, self.states)
        elif self._checkpoint:
            self._checkpoint.write(self.record(), self.states)

    def finish(self) -> None:
        if self._checkpoint:
            self.link.own.settle()
            self.store()

    def record(self, tally: int = 0) -> Record:
        states = (self.states.get(stream_key(point_db), Progress()) for point_db in self.points_db)
        points = zip(self.points_db, states, strict=True)
        return self._base._replace(
            points=tuple(
                Point(point_db, state.counts(tally), (self.seed,)) for point_db, state in points
            ),
            identity=self.link.own.identity,
            simd_level=join_names(self._base.simd_level, *self.simd_levels),
            elapsed=self._base.elapsed + time.perf_counter() - self._started,
        )

    def blocks(self) -> int:
        return sum(state.counts().blocks for state in self.states.values())


def read_points(ebn0_db: Any) -> list[float]:
    if (
        isinstance(ebn0_db, Iterable)
        and not hasattr(ebn0_db, "ndim")
        and not isinstance(ebn0_db, str | bytes)
    ):
        ebn0_db = list(itertools.islice(ebn0_db, MAX_POINTS + 1))  # It may be endless.
    points_db = arrays.real_vector(ebn0_db, "ebn0_db")
    if not 1 <= points_db.size <= MAX_POINTS:
        raise ValueError(
            f"ebn0_db must have 1 to {MAX_POINTS:,} points, "
            f"got {'more' if points_db.size else 'none'}"
        )
    arrays.refuse(
        points_db < _LOWEST_DB, points_db, "ebn0_db", f"it must be at least {_LOWEST_DB} dB"
    )
    return [point_db + 0.0 for point_db in points_db.tolist()]
