"""From a stream of samples to its bursts, with a frame to each thread."""

import collections
import contextlib
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Future

import numpy as np

from .._support import arguments
from .._support.arrays import Array
from .._support.machine import affordable, thread_count
from .._support.threads import thread_pool
from .._waveforms.pulse import Pulse
from .bursts import Bursts
from .detector import BurstDetector
from .frames import Cut, Framer
from .search import Findings, FrameSearch
from .selection import Selector
from .summary import Summary

FALSE_ALARMS = 1e-6
# About the most that a thread holds of a frame.
_FRAME_BYTES = 2**26


class Finder:
    def __init__(
        self,
        detector: BurstDetector,
        pulse: Pulse | None,
        *,
        false_alarms: float = FALSE_ALARMS,
        threshold: float | None = None,
        threads: int | None = None,
        carrier: float = 0.0,
        is_descending: bool = False,
    ) -> None:
        if pulse is not None and not isinstance(pulse, Pulse):
            raise TypeError(f"pulse must be a Pulse or None, got {pulse!r}")
        self._detector, self._order = detector, -1 if is_descending else 1
        self._framer = framer = Framer(detector.span, detector.width, pulse, carrier)
        rate = arguments.between(false_alarms, "false_alarms", 0, 1)
        if threshold is None:
            self.threshold = detector.threshold(rate / framer.phases)
        elif rate == FALSE_ALARMS:
            self.threshold = arguments.between(threshold, "threshold", 0, 1)
        else:
            raise ValueError("false_alarms sets the threshold: give only one of the two")
        # A user's own part need not be safe in threads.
        wanted = 1 if threads is None and detector.is_users else thread_count(threads)
        self._threads = affordable(wanted, _FRAME_BYTES)
        self.duration = round((detector.span - 1) * framer.rate) + 1
        """The samples from a burst's first symbol to its last."""
        self.summary = Summary(detector, self.threshold)

    def _search(self, cut: Cut, threads: int = 1) -> Findings:
        frame = self._framer.frame(cut)
        return FrameSearch(self._detector, frame, self.threshold, self._order, threads).run()

    def _findings(self, cuts: Iterator[Cut]) -> Generator[Findings, None, None]:
        """In the order of the frames."""
        if self._threads == 1:
            yield from (self._search(cut) for cut in cuts if cut.own)
            return
        pending: collections.deque[Future[Findings]] = collections.deque()
        with thread_pool(self._threads) as pool:
            while True:
                try:
                    cut = next(cuts, None)
                except (ValueError, OSError):
                    # The frames before the damage are as good as any.
                    yield from (future.result() for future in pending)
                    raise
                is_prompt = cut is None or cut.is_prompt
                if cut and cut.own and is_prompt and not pending:
                    yield self._search(cut, self._threads)
                elif cut and cut.own:
                    pending.append(pool.submit(self._search, cut))
                while len(pending) > (0 if is_prompt else self._threads + 1):
                    yield pending.popleft().result()
                if cut is None:
                    return

    def _bursts(self, rows: Array) -> Bursts:
        self.summary.add_bursts(rows)
        rate = float(self._framer.rate)
        starts = np.round(rows["place"] * rate / self._framer.phases).clip(0).astype(np.int64)
        cfo = self._order * rows["cfo"] / rate + 0.0
        return Bursts(starts, rows["bits"].copy(), rows["fit"].copy(), cfo, self.threshold)

    def scan(
        self, pieces: Iterable[object], is_live: bool = False
    ) -> Generator[Bursts, None, None]:
        """Some bursts at a time. Close it to end its threads early. In a live stream, an empty
        piece marks a pause, at which the bursts so far are given."""
        selector = Selector(self._detector, self._framer.phases)
        with contextlib.closing(self._findings(self._framer.cut(pieces, is_live))) as frames:
            for findings in frames:
                self.summary.add_frame(findings)
                if len(rows := selector.add(findings.windows, findings.horizon)):
                    yield self._bursts(rows)
        yield self._bursts(selector.finish())
        self.summary.warn_of_conventions()
