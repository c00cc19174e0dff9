"""Reading files, and documents that have a version. Nothing goes through pickle."""

import codecs
import contextlib
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from . import arguments
from .output import as_path as as_path
from .output import replacing as replacing

PathLike: TypeAlias = str | os.PathLike[str]

# The largest sweep, of 10,000 points, takes a thirtieth of this.
MAX_TEXT_BYTES = 200 * 2**20
SHIPPED = Path(__file__).parent.parent / "_models"


def read_bytes(path: PathLike, kind: str, limit: int) -> bytes:
    with as_path(path).open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        # A pipe reports no size, so the read has a limit too.
        pieces = [file.read(size)] if size <= limit else []
        while not size and len(pieces) << 20 <= limit + 2**21 and (piece := file.read(2**20)):
            pieces.append(piece)
    data = b"".join(pieces)
    if max(size, len(data)) > limit:
        raise ValueError(f"{path} is too large to be a {kind}: the limit is {limit >> 20} MiB")
    return data


def read_text(path: PathLike, kind: str, limit: int = MAX_TEXT_BYTES) -> str:
    """Decodes what editors and spreadsheets write. All that we read back is ASCII, so an
    unmarked code page needs no guess."""
    data = read_bytes(path, kind, limit)
    encoding = json.detect_encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("ascii", errors="replace")


def header(kind: str, version: int) -> dict[str, Any]:
    return {"format": f"bmocz_fast.{kind}", "format_version": version}


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON's parser would let the last of two equal keys win."""
    fields = dict(pairs)
    if len(fields) < len(pairs):
        raise ValueError("an object has two fields of one name")
    return fields


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not a number that JSON allows")


def parse_document(text: str, source: object, versions: Mapping[str, int]) -> dict[str, Any]:
    """A JSON document of one of these kinds, in at most the version given for it."""
    kind = next(iter(versions))
    try:
        document = json.loads(text, object_pairs_hook=_unique, parse_constant=_refuse_constant)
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
    write_readable(path, json.dumps(document, indent=1, allow_nan=False).encode() + b"\n")


def write_readable(path: PathLike, data: bytes) -> None:
    """Writes nothing that `read_text` would refuse."""
    if len(data) > MAX_TEXT_BYTES:
        raise ValueError(
            f"{path} would be too large to load again: the limit is {MAX_TEXT_BYTES >> 20} MiB"
        )
    with replacing(path) as file:
        file.write(data)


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
