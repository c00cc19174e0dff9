"""The one scheduler: it cuts points into chunks, and accepts their counts in order.

Chunk sizes follow from the link alone, and the stop rule looks only at an unbroken run of
chunks from the first. So the counts do not depend on who ran what, or when.
"""

import dataclasses
import math
import queue
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from typing import NamedTuple

from .._links.link import Chunk
from .._results.counts import Counts
from .stopping import StopRule
from .workers import Outcome, Workers

_CHUNK_NANOSECONDS = 20_000_000
_FIRST_CHUNK_SHARE = 1024
_POLL_SECONDS = 0.05


class Progress(NamedTuple):
    """What a point has accepted. It is replaced whole, so an interrupt never sees half a step."""

    chunks: int = 0
    whole: Counts = Counts()
    tail: Counts = Counts()
    """A last chunk that `max_blocks` cut short. A longer run does that chunk again, in full."""

    @property
    def counts(self) -> Counts:
        return self.whole.plus(self.tail)


@dataclasses.dataclass
class _Point:
    ebn0_db: float
    sent_chunks: int
    sent_blocks: int
    wanted_blocks: float = 0.0
    early: dict[int, Counts] = dataclasses.field(default_factory=dict)


class Scheduler:
    def __init__(
        self,
        levels: Iterable[float],
        seed: int,
        rule: StopRule,
        cost: int,
        progress: dict[float, Progress],
    ) -> None:
        """Advances `progress` in place, at these levels. `cost` is the link's."""
        self._seed, self._rule, self._progress = seed, rule, progress
        self._levels = list(dict.fromkeys(levels))
        self._full_size = max(16, _CHUNK_NANOSECONDS // cost // 16 * 16)
        self._first_size = min(
            self._full_size, max(256, self._full_size // _FIRST_CHUNK_SHARE // 16 * 16)
        )
        self._open: dict[float, _Point] = {}
        self.simd_levels: set[str] = set()
        for level in self._levels:
            state = progress.setdefault(level, Progress())
            self._open[level] = _Point(level, state.chunks, state.whole.blocks)
            self._review(self._open[level])

    def _size(self, number: int) -> int:
        """Small at first, so that an easy point ends early, and doubling up to about 20 ms."""
        return min(self._full_size, self._first_size << min(number, 32))

    def _review(self, point: _Point) -> None:
        state = self._progress[point.ebn0_db]
        if state.counts.blocks >= self._rule.max_blocks or self._rule.progress(state.whole) >= 1:
            del self._open[point.ebn0_db]
        else:
            # However close it is, an open point needs one more chunk.
            point.wanted_blocks = max(
                self._rule.expected_blocks(state.whole), state.whole.blocks + 1
            )

    def _next_task(self, workers: Workers) -> list[Chunk]:
        """The next chunks of the first point that wants more, or none."""
        point = next(
            (point for point in self._open.values() if point.sent_blocks < point.wanted_blocks),
            None,
        )
        if point is None:
            return []
        # A bundle is a share of what is left, so that all workers have some to the end.
        goal = point.sent_blocks + math.ceil(
            (point.wanted_blocks - point.sent_blocks) / workers.capacity()
        )
        chunks: list[Chunk] = []
        while point.sent_blocks < min(goal, self._rule.max_blocks) and len(chunks) < workers.bundle:
            blocks = min(self._size(point.sent_chunks), self._rule.max_blocks - point.sent_blocks)
            chunks.append(Chunk(point.ebn0_db, self._seed, point.sent_chunks, blocks))
            point.sent_chunks += 1
            point.sent_blocks += blocks
        return chunks

    def _accept(self, chunks: list[Chunk], outcome: Outcome) -> None:
        level = chunks[0].ebn0_db
        if point := self._open.get(level):
            self.simd_levels.add(outcome.simd_level)
            point.early |= {
                chunk.number: counts for chunk, counts in zip(chunks, outcome.counts, strict=True)
            }
        while (point := self._open.get(level)) and (
            state := self._progress[level]
        ).chunks in point.early:
            counts = point.early.pop(state.chunks)
            if counts.blocks == self._size(state.chunks):
                self._progress[level] = Progress(state.chunks + 1, state.whole.plus(counts))
            else:
                self._progress[level] = state._replace(tail=counts)
            self._review(point)

    def fraction_done(self) -> float:
        """By blocks, as far as they can be foreseen."""
        done = [self._progress[level].whole.blocks for level in self._levels]
        left = [
            point.wanted_blocks - self._progress[level].whole.blocks
            for level, point in self._open.items()
        ]
        return sum(done) / (sum(done) + sum(left)) if left else 1.0

    def run(self, workers: Workers, tick: Callable[[], None]) -> None:
        """Calls `tick` on this thread after each task, and while it waits."""
        running: dict[Future[Outcome | None], list[Chunk]] = {}
        finished: queue.SimpleQueue[Future[Outcome | None]] = queue.SimpleQueue()

        def submit(chunks: list[Chunk], with_link: bool) -> None:
            future = workers.submit(chunks, with_link)
            running[future] = chunks
            future.add_done_callback(finished.put)

        try:
            while self._open:
                while len(running) < workers.capacity() and (chunks := self._next_task(workers)):
                    submit(chunks, False)
                try:
                    future = finished.get(timeout=_POLL_SECONDS)
                except queue.Empty:
                    tick()
                    continue
                chunks = running.pop(future)
                if outcome := future.result():
                    self._accept(chunks, outcome)
                    tick()
                else:
                    submit(chunks, True)
        finally:
            if not workers.cancels_on_close:
                for future in running:
                    future.cancel()
