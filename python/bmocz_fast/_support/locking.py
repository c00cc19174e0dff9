"""One writer to a checkpoint."""

import contextlib
import glob
from collections.abc import Iterator
from pathlib import Path

from .output import PARTIAL_SUFFIX, is_stream, short_name
from .warn import warn


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Holds a lock beside the file. The system releases it when the process dies. Where there
    are no such locks, as on Lustre, the lock is the file itself, which a killed job leaves."""
    import filelock

    target = path.resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"the folder of the checkpoint {path} does not exist")
    if is_stream(path):
        raise ValueError(f"the checkpoint {path} must be an ordinary file, to be read again")
    name = short_name(target)
    lock = filelock.FileLock(target.with_name(name + ".lock"))
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise ValueError(
            f"the checkpoint {path} is in use by another run: give this run its own, or, if that "
            f"run was killed, delete {lock.lock_file}"
        ) from None
    except (OSError, NotImplementedError) as error:
        warn(
            f"cannot lock the checkpoint {path} ({error}), so nothing keeps a second run from "
            "overwriting it. This run goes on"
        )
        yield
        return
    try:
        # A kill in the middle of a write leaves one of these, and the checkpoint intact.
        for partial in target.parent.glob(f".{glob.escape(name)}.{'?' * 8}{PARTIAL_SUFFIX}"):
            with contextlib.suppress(OSError):
                partial.unlink()
        yield
    finally:
        # A lock that the server has lost must not cost the result.
        with contextlib.suppress(OSError):
            lock.release()
