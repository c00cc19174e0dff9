"""Reading and writing files: whole or not at all, with a version, and never through pickle."""

import codecs
import contextlib
import json
import os
import stat
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any, TypeAlias

from . import arguments

PathLike: TypeAlias = str | os.PathLike[str]

# The largest sweep, of 10,000 points, takes a tenth of this.
MAX_TEXT_BYTES = 64 * 2**20
PARTIAL_SUFFIX = ".partial"
SHIPPED = Path(__file__).parent.parent / "_models"


def as_path(path: object, name: str = "path") -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be a string or a path, got {path!r}")
    return Path(path).expanduser()


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` once it is complete and on the disk."""
    target = as_path(path)
    if target.exists() and not target.is_file():
        # A pipe or a device must be written to, not replaced.
        with target.open("wb") as file:
            yield file
        return
    target = target.resolve()
    partial = target.with_name(f".{target.name}.{os.urandom(4).hex()}{PARTIAL_SUFFIX}")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            partial.chmod(stat.S_IMODE(target.stat().st_mode))
        partial.replace(target)
    except OSError as error:
        if error.errno and error.filename in (None, str(partial)):
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def read_bytes(path: PathLike, kind: str, limit: int) -> bytes:
    with as_path(path).open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        # A pipe reports no size, so the read has a limit too.
        data = file.read(size or limit + 1) if size <= limit else b""
    if max(size, len(data)) > limit:
        raise ValueError(f"{path} is too large to be a {kind}: the limit is {limit >> 20} MiB")
    return data


def read_text(path: PathLike, kind: str) -> str:
    """Decodes what editors and spreadsheets write. All that we read back is ASCII, so an
    unmarked code page needs no guess."""
    data = read_bytes(path, kind, MAX_TEXT_BYTES)
    encoding = json.detect_encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("ascii", errors="replace")


def header(kind: str, version: int) -> dict[str, Any]:
    return {"format": f"bmocz_fast.{kind}", "format_version": version}


def parse_document(text: str, source: object, versions: Mapping[str, int]) -> dict[str, Any]:
    """A JSON document of one of these kinds, in at most the version given for it."""
    kind = next(iter(versions))
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{source} is cut short or is not a bmocz_fast {kind}: {error}") from None
    found = str(document.get("format")) if isinstance(document, dict) else ""
    if not found.startswith("bmocz_fast."):
        raise ValueError(f"{source} is not a bmocz_fast {kind}: it does not declare that format")
    found = found.removeprefix("bmocz_fast.")
    if found not in versions:
        raise ValueError(f"{source} holds a {found}, not a {kind}")
    with interpreting(source):
        version = arguments.integer(document["format_version"], "format_version", 1)
    if version > versions[found]:
        raise ValueError(
            f"{source} has {found} format version {version!r}, and this release reads up to "
            f"{versions[found]}: upgrade bmocz_fast"
        )
    return dict(document)


def write_document(path: PathLike, document: Mapping[str, Any]) -> None:
    with replacing(path) as file:
        file.write(json.dumps(document, indent=1, allow_nan=False).encode() + b"\n")


@contextlib.contextmanager
def interpreting(source: object) -> Iterator[None]:
    """Blames the file for whatever goes wrong while its fields are read."""
    try:
        yield
    except KeyError as error:
        raise ValueError(f"{source} is damaged: it lacks the field {error}") from None
    except (
        TypeError,
        ValueError,
        AttributeError,
        IndexError,
        OverflowError,
        RuntimeError,
    ) as error:
        raise ValueError(f"{source} is damaged: {error}") from None
