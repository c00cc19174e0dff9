"""Writing a file: whole or not at all."""

import contextlib
import errno
import hashlib
import io
import os
import re
import shutil
import stat
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

PARTIAL_SUFFIX = ".partial"
# File systems allow a name of 255 bytes, and a companion's adds up to 18.
_MAX_STEM_BYTES = 237
_MAX_LINKS = 40


def short_name(path: Path) -> str:
    """Stands for the file in the names of its companions."""
    name = os.fsencode(path.name)
    return path.name if len(name) <= _MAX_STEM_BYTES else hashlib.sha256(name).hexdigest()


def _descriptor(path: Path) -> Path | None:
    """The open file that a path such as /dev/stdout leads to, as /proc/PID/fd/N or /dev/fd/N."""
    for _ in range(_MAX_LINKS):
        path = Path(os.path.realpath(path.parent)) / path.name
        if re.fullmatch(r"/(dev|proc/\d+(/task/\d+)?)/fd/\d+", path.as_posix()):
            return path
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


def is_stream(path: Path) -> bool:
    """Whether it is a pipe, a device or an open file, which is written to and never replaced."""
    return bool(_descriptor(path)) or (path.exists() and not path.is_file())


class _Forward(io.FileIO):
    """A file that is open for appending ignores a seek, so no writer may count on one."""

    def seekable(self) -> bool:
        return False


def _open_stream(path: Path) -> IO[bytes]:
    for printed in filter(None, (sys.stdout, sys.stderr)):
        printed.flush()
    descriptor = _descriptor(path)
    if descriptor and (descriptor.parts[1] == "dev" or descriptor.parts[2] == str(os.getpid())):
        # Opening it anew would empty it, or write at a position of our own.
        return io.BufferedWriter(_Forward(os.dup(int(descriptor.name)), "w"))
    return io.BufferedWriter(_Forward(path, "a"))


def _partial(target: Path) -> Path:
    return target.with_name(f".{short_name(target)}.{os.urandom(4).hex()}{PARTIAL_SUFFIX}")


def require_writable(path: Path) -> None:
    """Raises now what `replacing` would raise after the work, as far as that can be known."""
    try:
        if path.is_dir():
            raise ValueError(f"{path} is a folder")
        if not path.parent.is_dir():
            raise ValueError(f"the folder {path.parent} does not exist")
        with contextlib.suppress(FileNotFoundError):
            path.stat()  # It refuses a name that is too long, and a loop of links.
        if (path.exists() or _descriptor(path)) and not os.access(path, os.W_OK):
            raise ValueError(f"{path} cannot be written")
        if not is_stream(path):
            # Only a trial tells: permissions say nothing of a read-only mount, or a full quota.
            trial = _partial(path.resolve())
            try:
                trial.write_bytes(b"\n")
            finally:
                with contextlib.suppress(OSError):
                    trial.unlink()
    except OSError as error:
        raise ValueError(f"{path} cannot be written in its folder: {error.strerror}") from None


@contextlib.contextmanager
def replacing(path: Any) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once it is complete and on the disk."""
    target = as_path(path)
    if is_stream(target):
        with _open_stream(target) as file:
            yield file
        return
    target = target.resolve()
    partial = _partial(target)
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            _synchronise(file)
        if target.exists():
            with contextlib.suppress(PermissionError):  # Some network drives have no modes.
                partial.chmod(stat.S_IMODE(target.stat().st_mode))
        _move(partial, target)
    except OSError as error:
        if error.errno and error.filename in (None, str(partial)):
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def _synchronise(file: IO[bytes]) -> None:
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):  # It is not offered.
            raise


def _move(partial: Path, target: Path) -> None:
    try:
        partial.replace(target)
    except OSError as error:
        # A file that is mounted into a container, or is another user's in a shared folder,
        # can be written to but not replaced.
        if error.errno not in (errno.EBUSY, errno.EPERM):
            raise
        shutil.copyfile(partial, target)


def as_path(path: object, name: str = "path") -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be a string or a path, got {path!r}")
    return Path(path).expanduser()
