"""The `bmocz-fast` command."""

import contextlib
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence

import click

from .._native import VERSION
from .._results.table import printable
from .codec import decode, encode
from .grid import warn_of_repeats
from .plot import plot
from .receive import receive
from .reproduce import reproduce
from .simulate import simulate
from .train import train
from .transmit import transmit

_INTERRUPTED = 130
# From a batch scheduler, a closed terminal, and a limit on processor time.
_ENDING_SIGNALS = ("SIGTERM", "SIGHUP", "SIGXCPU")


class _Commands(click.Group):
    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, found, rest = super().resolve_command(ctx, args)
        if found:
            warn_of_repeats(found, click.Context(found, ctx, resilient_parsing=True), rest)
        return name, found, rest


@click.group(
    cls=_Commands,
    commands=[simulate, plot, encode, decode, transmit, receive, train, reproduce],
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
)
@click.version_option(VERSION, prog_name="bmocz-fast")
def command() -> None:
    """Simulate binary modulation on conjugate-reciprocal zeros."""


def _say(kind: str, text: object) -> None:
    click.echo(f"{kind}: {printable(' '.join(str(text).split()))}", err=True)


@contextlib.contextmanager
def _ending_as_ctrl_c() -> Iterator[None]:
    """Takes over the signals that would kill us at once. One that `nohup` ignores stays so."""
    is_main = threading.current_thread() is threading.main_thread()
    known = [getattr(signal, name) for name in _ENDING_SIGNALS if hasattr(signal, name)]
    taken = [number for number in known if is_main and signal.getsignal(number) == signal.SIG_DFL]

    def interrupt(*_: object) -> None:
        # Schedulers signal a job and its steps alike, and the second must not cut the saving off.
        for number in taken:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    for number in taken:
        signal.signal(number, interrupt)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns the exit code. What a user can cause ends in one line, not a traceback."""
    # Intervals and labels may hold what a legacy console cannot show.
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), _ending_as_ctrl_c():
            warnings.filterwarnings("default", category=RuntimeWarning)
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            return int(command.main(arguments, prog_name="bmocz-fast", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except click.ClickException as error:
        _say("error", error.format_message())
        return error.exit_code
    except click.Abort:
        _say("error", "interrupted")
        return _INTERRUPTED
    except (
        ValueError,
        TypeError,
        OSError,
        ImportError,
        MemoryError,
        FloatingPointError,
        RuntimeError,
    ) as error:
        _say("error", str(error) or type(error).__name__)
        return 1
