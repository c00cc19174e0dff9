"""Running sweeps: their workers, their progress and Ctrl-C."""

import contextlib
import datetime
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from .._support.machine import thread_count
from .._support.progress import Throttle, bar, wants_bar
from .diagnostics import warn_of_few_errors, warn_of_inverted_bits
from .scheduler import Scheduler
from .sweep import Options, Sweep
from .workers import open_workers

Outcome = TypeVar("Outcome")

_NOTE = "This exception's .result has the sweep's counts so far."


class SweepInterrupted(KeyboardInterrupt):
    """Ctrl-C during a sweep. It is a `KeyboardInterrupt`.

    Attributes:
        result: What the call would have returned, with the counts so far.

    Examples:
        >>> from bmocz_fast import simulate_ber
        >>> try:
        ...     result = simulate_ber(7, range(10))
        ... except SweepInterrupted as stop:
        ...     result = stop.result
        >>> len(result.ber)
        10
    """

    def __init__(self, result: Any) -> None:
        super().__init__(
            "the sweep was interrupted; this exception's .result has the counts so far"
        )
        self.result = result

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.result,)


@contextlib.contextmanager
def keeping_counts(outcome: Callable[[], object]) -> Iterator[None]:
    """Whatever ends the block gets the counts so far as its `.result`."""
    try:
        yield
    except KeyboardInterrupt:
        raise SweepInterrupted(outcome()) from None
    except BaseException as error:
        vars(error)["result"] = outcome()
        if _NOTE not in getattr(error, "__notes__", ()):
            error.add_note(_NOTE)
        raise


def run(
    sweeps: Sequence[Sweep],
    options: Options,
    outcome: Callable[[], Outcome],
    *,
    cautious: bool = True,
) -> Outcome:
    """`outcome` makes what the user gets, from the sweeps as they stand."""
    threads = None if options.threads is None else thread_count(options.threads)
    is_shown, throttle = wants_bar(options.progress), Throttle()
    started, storing = time.monotonic(), Throttle(1.0)

    def report(so_far: Callable[[], Outcome]) -> None:
        if callable(options.progress):
            options.progress(so_far())
        text = f"{sum(sweep.blocks() for sweep in sweeps):,} blocks"
        if latest := scheduler.latest():
            text = f"{latest[0].name}{latest[1]:g} dB; {text}"
        elif any(sweep.link.annealed for sweep in sweeps):
            text = "a pilot run plans the importance sampling"
        done, spent = scheduler.fraction_done(), time.monotonic() - started
        if spent > 2 and 0.01 < done < 1:
            text += f"; about {datetime.timedelta(seconds=round(spent / done - spent))} left"
        show(done, text)

    def tick() -> None:
        if latest := scheduler.latest():
            latest[0].store(if_due=True)
        # A sweep that has ended gets no further turn of its own.
        if len(sweeps) > 1 and options.checkpoint and storing.is_due():
            with storing.charged(0.02):
                for sweep in sweeps:
                    sweep.store(if_due=True)
        if (is_shown or options.progress) and throttle.is_due():
            with throttle.charged():
                report(outcome)

    def settled_outcome() -> Outcome:
        for sweep in sweeps:
            sweep.link.own.settle()
        return outcome()

    with keeping_counts(settled_outcome), contextlib.ExitStack() as stack:
        for sweep in sweeps:
            sweep.resume(stack)
        scheduler, links = Scheduler(sweeps), {sweep.link: sweep.points_db for sweep in sweeps}
        workers = stack.enter_context(open_workers(links, options.executor, threads))
        for sweep in sweeps:
            sweep.store()
            stack.callback(sweep.finish)
        show = stack.enter_context(bar(is_shown))
        scheduler.run(workers, tick)
        result = settled_outcome()
        report(lambda: result)
        for sweep in sweeps if cautious else ():
            warn_of_inverted_bits(sweep)
            warn_of_few_errors(sweep)
    return result
