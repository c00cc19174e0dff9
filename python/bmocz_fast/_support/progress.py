"""A progress bar for terminals and notebooks."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

_REFRESH_SECONDS = 0.1


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def wants_bar(progress: object) -> bool:
    """Reads a `progress` argument: True, False, a callback, or None for "where one fits"."""
    if progress is None:
        return _in_notebook() or bool(sys.stderr and sys.stderr.isatty())
    if not isinstance(progress, bool) and not callable(progress):
        raise TypeError(f"progress must be None, True, False or a callback, got {progress!r}")
    return progress is True


class Throttle:
    """Says yes the first time, and then no more often than an interval."""

    def __init__(self, seconds: float = _REFRESH_SECONDS) -> None:
        self.seconds = seconds
        self._last = -float("inf")

    def is_due(self) -> bool:
        now = time.monotonic()
        if now - self._last < self.seconds:
            return False
        self._last = now
        return True

    @contextlib.contextmanager
    def charged(self, share: float = 0.1) -> Iterator[None]:
        """Around work that was due. Puts its next turn off, to keep it to a share of the time."""
        started = time.monotonic()
        yield
        ended = time.monotonic()
        self._last = max(self._last, started + (ended - started) / share - self.seconds)


@contextlib.contextmanager
def bar(shown: bool) -> Iterator[Callable[[float, str], None]]:
    """Yields a function that takes the fraction done and a short text."""
    if not shown:
        yield lambda fraction, text: None
    elif _in_notebook():
        # Plain HTML needs no widget extension.
        display = sys.modules["IPython"].display.display
        handle = display({"text/plain": ""}, raw=True, display_id=True)
        yield lambda fraction, text: handle.update(
            {
                "text/html": f'<progress value="{fraction:.3f}"></progress> {text}',
                "text/plain": text,
            },
            raw=True,
        )
    else:
        from rich import console, progress

        columns = [
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
        ]
        with progress.Progress(
            *columns,
            progress.TextColumn("{task.description}", markup=False),
            console=console.Console(stderr=True),
            auto_refresh=False,
            redirect_stdout=False,
            redirect_stderr=False,
        ) as display:
            task = display.add_task("", total=1.0)
            yield lambda fraction, text: display.update(
                task, completed=fraction, description=text, refresh=True
            )
