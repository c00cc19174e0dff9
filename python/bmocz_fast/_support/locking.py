"""One writer to a checkpoint."""

import contextlib
import glob
from collections.abc import Iterator
from pathlib import Path

from .files import PARTIAL_SUFFIX


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Holds a lock beside the file. The system releases it when the process dies."""
    import filelock

    target = path.resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"the folder of the checkpoint {path} does not exist")
    lock = filelock.FileLock(target.with_name(target.name + ".lock"))
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise ValueError(
            f"the checkpoint {path} is in use by another run: wait for it, or give this run its own"
        ) from None
    try:
        # A kill in the middle of a write leaves one of these, and the checkpoint intact.
        for partial in target.parent.glob(f".{glob.escape(target.name)}.{'?' * 8}{PARTIAL_SUFFIX}"):
            partial.unlink()
        yield
    finally:
        lock.release()
