"""The one scheduler: it cuts points into chunks, and accepts their counts in order.

Chunk sizes follow from the link alone, and the stop rule looks only at an unbroken run of
chunks from the first. So the counts do not depend on who ran what, or when.
"""

import dataclasses
import math
import queue
from collections.abc import Callable, Sequence
from concurrent.futures import Future

from .. import _native
from .._links.link import ANNEALED_BLOCKS, Chunk, Tallies
from .._results.counts import Counts
from .progress import Progress, added
from .sweep import Sweep
from .workers import Outcome, Workers

_CHUNK_NANOSECONDS = 20_000_000
_POLL_SECONDS = 0.05


@dataclasses.dataclass(eq=False)
class _Point:
    sweep: Sweep
    ebn0_db: float
    sent_chunks: int
    sent_blocks: int
    wanted_blocks: float = 0.0
    early: dict[int, Tallies] = dataclasses.field(default_factory=dict)

    @property
    def state(self) -> Progress:
        return self.sweep.states[self.ebn0_db]

    def size(self, number: int) -> int:
        """Small at first, so that an easy point ends early, and doubling up to about 20 ms."""
        link = self.sweep.link
        nanoseconds = max(_CHUNK_NANOSECONDS, ANNEALED_BLOCKS * link.cost if link.annealed else 0)
        return _native.chunk_blocks(link.cost, nanoseconds, number)


class Scheduler:
    def __init__(self, sweeps: Sequence[Sweep]) -> None:
        """Advances their states in place."""
        self._open: dict[_Point, None] = {}
        self._work_done = 0
        self._latest: _Point | None = None
        for sweep in sweeps:
            for point_db in sweep.keys:
                state = sweep.states.setdefault(point_db, Progress())
                point = _Point(sweep, point_db, state.chunks, state.whole_blocks)
                self._open[point] = None
                self._review(point)

    def _review(self, point: _Point) -> None:
        state, rule = point.state, point.sweep.rule
        watched = state.whole[: point.sweep.link.watched] or [Counts()]
        if state.counts().blocks >= rule.max_blocks or rule.progress(watched) >= 1:
            del self._open[point]
        else:
            # However close it is, an open point needs one more chunk.
            point.wanted_blocks = max(rule.expected_blocks(watched), state.whole_blocks + 1)

    def _next_task(self, workers: Workers) -> tuple[_Point, list[Chunk]] | None:
        """The next chunks of the first point that wants more."""
        point = next(
            (point for point in self._open if point.sent_blocks < point.wanted_blocks), None
        )
        if point is None:
            return None
        # A bundle is a share of what is left, so that all workers have some to the end.
        share = math.ceil((point.wanted_blocks - point.sent_blocks) / workers.capacity())
        goal, most = point.sent_blocks + share, point.sweep.rule.max_blocks
        chunks: list[Chunk] = []
        while point.sent_blocks < min(goal, most) and len(chunks) < workers.bundle:
            blocks = min(point.size(point.sent_chunks), most - point.sent_blocks)
            chunks.append(Chunk(point.ebn0_db, point.sweep.seed, point.sent_chunks, blocks))
            point.sent_chunks += 1
            point.sent_blocks += blocks
        return point, chunks

    def _accept(self, point: _Point, chunks: list[Chunk], outcome: Outcome) -> None:
        if point in self._open:
            point.sweep.simd_levels.add(outcome.simd_level)
            point.early |= zip((chunk.number for chunk in chunks), outcome.tallies, strict=True)
            self._latest = point
        while point in self._open and (state := point.state).chunks in point.early:
            tallies = point.early.pop(state.chunks)
            if tallies[0].blocks == point.size(state.chunks):
                state = Progress(state.chunks + 1, added(state.whole, tallies))
            else:
                state = state._replace(tail=tallies)
            point.sweep.advance(point.ebn0_db, state)
            self._work_done += tallies[0].blocks * point.sweep.link.cost
            self._review(point)

    def fraction_done(self) -> float:
        """Of this run's work, as far as it can be foreseen."""
        left = sum(
            (point.wanted_blocks - point.state.whole_blocks) * point.sweep.link.cost
            for point in self._open
        )
        return self._work_done / (self._work_done + left) if left else 1.0

    def latest(self) -> tuple[Sweep, float] | None:
        """The point that last got counts."""
        return (self._latest.sweep, self._latest.ebn0_db) if self._latest else None

    def run(self, workers: Workers, tick: Callable[[], None]) -> None:
        """Calls `tick` on this thread after each task, and while it waits."""
        running: dict[Future[Outcome | None], tuple[_Point, list[Chunk]]] = {}
        finished: queue.SimpleQueue[Future[Outcome | None]] = queue.SimpleQueue()

        def submit(point: _Point, chunks: list[Chunk], with_link: bool) -> None:
            future = workers.submit(point.sweep.link, chunks, with_link)
            running[future] = (point, chunks)
            future.add_done_callback(finished.put)

        try:
            while self._open:
                while len(running) < workers.capacity() and (task := self._next_task(workers)):
                    submit(*task, False)
                try:
                    future = finished.get(timeout=_POLL_SECONDS)
                except queue.Empty:
                    tick()
                    continue
                task = running.pop(future)
                if outcome := future.result():
                    self._accept(*task, outcome)
                    tick()
                else:
                    submit(*task, True)
        finally:
            if not workers.cancels_on_close:
                for future in running:
                    future.cancel()
