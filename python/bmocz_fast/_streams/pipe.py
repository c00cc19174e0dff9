"""Raw samples as they arrive, from standard input or a named pipe."""

import contextlib
import itertools
import select
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from . import raw
from .format import Contents, Request

STANDARD = Path("-")
# Samples wait no longer than this for more to follow.
_PAUSE_SECONDS = 0.1
_READ_BYTES = 2**20
# Enough to see what kind of data it is.
_HEAD_BYTES = 64


def is_pipe(path: Path) -> bool:
    return path == STANDARD or path.is_fifo() or path.is_char_device() or path.is_socket()


def _has_more(file: IO[bytes], seconds: float) -> bool:
    try:
        return bool(select.select([file], [], [], max(seconds, 0))[0])
    except (OSError, ValueError):  # Windows can ask only a socket.
        return seconds > 0


def _arrivals(path: Path) -> Iterator[bytes]:
    """An empty piece says that no more has come for now."""
    with contextlib.ExitStack() as stack:
        file = sys.stdin.buffer if path == STANDARD else stack.enter_context(path.open("rb"))
        due = None
        while True:
            if due is not None and not _has_more(file, due - time.monotonic()):
                due = None
                yield b""
            if not (piece := file.read1(_READ_BYTES)):  # type: ignore[union-attr]
                return
            due = due or time.monotonic() + _PAUSE_SECONDS
            yield piece


def read(path: Path, request: Request) -> Contents:
    name, arrivals, head = (
        Path("standard input") if path == STANDARD else path,
        _arrivals(path),
        b"",
    )
    while len(head) < _HEAD_BYTES and (piece := next(arrivals, None)) is not None:
        head += piece
    kind = raw.sample_type(name, request, [head])

    def counted() -> Iterator[bytes]:
        size = 0
        for piece in itertools.chain([head], arrivals):
            size += len(piece)
            yield piece
        kind.values_in(name, size, request)

    return Contents((0,), kind.stream(counted()), kind.is_complex, is_live=True)
