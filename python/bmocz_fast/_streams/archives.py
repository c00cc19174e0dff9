"""SigMF's archives: tar, which may be compressed, and ZIP."""

import contextlib
import gzip
import lzma
import shutil
import tarfile
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

from .._support import files

_MODES: dict[str, Any] = {".sigmf": "w|", ".sigmf.gz": "w|gz", ".sigmf.xz": "w|xz"}
_ZIP = ".sigmf.zip"
SUFFIXES = (*_MODES, _ZIP)
_DAMAGE = (
    EOFError,
    tarfile.TarError,
    zipfile.BadZipFile,
    gzip.BadGzipFile,
    lzma.LZMAError,
    zlib.error,
)


def suffix_of(path: Path) -> str | None:
    return next((it for it in SUFFIXES if path.name.lower().endswith(it)), None)


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[tarfile.TarFile | zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) if suffix_of(path) == _ZIP else tarfile.open(path) as archive:
            yield archive
    except _DAMAGE as error:
        raise ValueError(f"the archive is damaged or cut short: {error}") from None


def sizes(path: Path) -> dict[str, int]:
    """Of the files in it, by name."""
    with _opened(path) as archive:
        if isinstance(archive, zipfile.ZipFile):
            return {it.filename: it.file_size for it in archive.infolist() if not it.is_dir()}
        return {it.name: it.size for it in archive if it.isfile()}


@contextlib.contextmanager
def member(path: Path, name: str) -> Iterator[IO[bytes]]:
    with _opened(path) as archive:
        file = (
            archive.open(name)
            if isinstance(archive, zipfile.ZipFile)
            else archive.extractfile(name)
        )
        assert file is not None
        yield file


def write(path: Path, members: Mapping[str, IO[bytes]]) -> None:
    """Each file is taken from its start up to its position."""
    suffix = suffix_of(path)
    with files.replacing(path) as file:
        if suffix in _MODES:
            with tarfile.open(fileobj=file, mode=_MODES[suffix]) as tar:
                for name, part in members.items():
                    entry = tarfile.TarInfo(name)
                    entry.size = part.tell()
                    part.seek(0)
                    tar.addfile(entry, part)
            return
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, part in members.items():
                part.seek(0)
                with archive.open(name, "w", force_zip64=True) as target:
                    shutil.copyfileobj(part, target)
