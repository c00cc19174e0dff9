"""SigMF recordings: raw samples beside their metadata in JSON, loose or in a tar archive.

They are read here, as a stream. The `sigmf` package validates what is written.
"""

import contextlib
import hashlib
import io
import json
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from .._support import arguments, extras, files
from .._support.arrays import Array
from .._support.output import require_writable
from .format import Blocks, Contents, Format, Request
from .raw import SampleType, read_pieces

_META, _DATA, _ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"


class _Recording(NamedTuple):
    metadata: Any
    data_name: str
    size: int
    open_data: Callable[[], contextlib.AbstractContextManager[IO[bytes]]]


def _files(path: Path) -> list[Path]:
    """The archive, or the metadata and the data."""
    if path.suffix.lower() == _ARCHIVE:
        return [path]
    suffixes = (suffix.upper() if path.suffix.isupper() else suffix for suffix in (_META, _DATA))
    return [path.with_suffix(suffix) for suffix in suffixes]


def _loose(path: Path) -> _Recording:
    meta, data = _files(path)
    if not meta.exists():
        raise ValueError(f"its metadata file {meta} is missing")
    metadata = json.loads(files.read_text(meta, "SigMF metadata file"))
    if name := metadata["global"].get("core:dataset"):
        # The specification lets it name a file in the same folder, and no other.
        data = meta.with_name(Path(name).name)
    if not data.is_file():
        raise ValueError(f"its data file {data} is missing")
    return _Recording(metadata, str(data), data.stat().st_size, lambda: data.open("rb"))


def _archived(path: Path, wanted: str | None) -> _Recording:
    @contextlib.contextmanager
    def open_member(name: str) -> Iterator[IO[bytes]]:
        with tarfile.open(path) as archive:
            file = archive.extractfile(members[name])
            assert file is not None
            yield file

    with tarfile.open(path) as archive:
        members = {member.name: member for member in archive if member.isfile()}
    # The tar of macOS adds a hidden file beside each.
    names = [
        name.removesuffix(_META)
        for name in members
        if name.endswith(_META) and not Path(name).name.startswith("._")
    ]
    chosen = [name for name in names if name == wanted] or [
        name for name in names if wanted in (None, Path(name).name)
    ]
    if len(chosen) != 1:
        raise ValueError(
            f"it holds the recordings {', '.join(names) or '(none)'}: choose one with --recording"
        )
    meta, data = chosen[0] + _META, chosen[0] + _DATA
    if data not in members:
        raise ValueError(f"its data file {data} is missing")
    with open_member(meta) as file:
        metadata = json.loads(file.read(files.MAX_TEXT_BYTES))
    return _Recording(metadata, data, members[data].size, lambda: open_member(data))


def read(path: Path, request: Request) -> Contents:
    is_archive = path.suffix.lower() == _ARCHIVE
    if request.recording is not None and not is_archive:
        raise ValueError(f"--recording applies to .sigmf archives, not to {path}")
    try:
        recording = _archived(path, request.recording) if is_archive else _loose(path)
        fields = recording.metadata["global"]
        kind = SampleType.parse(fields["core:datatype"])
        channels = arguments.integer(fields.get("core:num_channels", 1), "core:num_channels", 1)
        trailing = arguments.integer(
            fields.get("core:trailing_bytes", 0), "core:trailing_bytes", 0, recording.size
        )
        if any(part.get("core:header_bytes") for part in recording.metadata.get("captures", ())):
            raise ValueError("header bytes among its samples are not supported")
        expected = fields.get("core:sha512", "").strip().lower()
        count = kind.values_in(recording.data_name, recording.size - trailing)
    except KeyError as error:
        raise ValueError(f"{path} is not a usable SigMF recording: it lacks {error}") from None
    except (
        ValueError,
        TypeError,
        AttributeError,
        RecursionError,
        EOFError,
        tarfile.TarError,
    ) as error:
        raise ValueError(f"{path} is not a usable SigMF recording: {error}") from None

    def pieces() -> Iterator[Array]:
        digest, left = hashlib.sha512(), count * kind.size
        for piece in read_pieces(recording.open_data, recording.data_name, recording.size):
            if expected:
                digest.update(piece)
            yield kind.decode(piece[:left])
            left = max(left - len(piece), 0)
        if expected and digest.hexdigest() != expected:
            raise ValueError(
                f"{path} is damaged or cut short: {recording.data_name} does not match its hash"
            )

    return Contents((count,), pieces(), kind.is_complex, channels)


def _write_pair(meta: IO[bytes], data: IO[bytes], blocks: Blocks, width: int) -> None:
    sigmf = extras.require("sigmf", "sigmf")
    digest, kind = hashlib.sha512(), SampleType.parse(blocks.datatype or "cf32_le")
    for batch in blocks.batches:
        content = kind.encode(batch)
        digest.update(content)
        data.write(content)
    description = f"BMOCZ codewords of {width} samples" if width > 1 else "BMOCZ bursts"
    fields = {
        "datatype": kind.name.lower(),
        "sha512": digest.hexdigest(),
        "description": description,
    }
    recording = sigmf.SigMFFile(global_info={f"core:{key}": it for key, it in fields.items()})
    recording.add_capture(0)
    recording.validate()
    meta.write(json.dumps(recording.ordered_metadata(), indent=4).encode() + b"\n")
    meta.flush()


def write(path: Path, blocks: Blocks, width: int, is_bits: bool) -> None:
    if path.suffix.lower() == _ARCHIVE:
        with files.replacing(path) as file, tempfile.TemporaryFile() as data:
            meta = io.BytesIO()
            _write_pair(meta, data, blocks, width)
            with tarfile.open(fileobj=file, mode="w|") as archive:
                for suffix, part in ((_META, meta), (_DATA, data)):
                    member = tarfile.TarInfo(f"{path.stem}/{path.stem}{suffix}")
                    member.size = part.tell()
                    part.seek(0)
                    archive.addfile(member, part)
        return
    meta_path, data_path = _files(path)
    # Half of a new pair would spoil the other half of an old one.
    require_writable(meta_path)
    require_writable(data_path)
    with files.replacing(meta_path) as meta_file, files.replacing(data_path) as data_file:
        _write_pair(meta_file, data_file, blocks, width)


def metadata_for(source: Path, datatype: str, target: Path) -> dict[str, Any]:
    """Metadata that can lie at `target`, and describes the samples of `source`."""
    metadata: dict[str, Any] = {
        "global": {"core:datatype": datatype.lower(), "core:version": "1.2.0"}
    }
    data = source
    if source.suffix.lower() in (_META, _DATA):
        recording = _loose(source)
        metadata, data = dict(recording.metadata), Path(recording.data_name)
    if source.suffix.lower() == _ARCHIVE or data.parent.resolve() != target.parent.resolve():
        raise ValueError(
            f"SigMF metadata must lie in the folder of its samples, which {target} would not: "
            "write a .csv file"
        )
    if target.exists():
        try:
            own = _loose(target)
        except (ValueError, KeyError, TypeError, AttributeError):
            own = None
        if not own or not Path(own.data_name).samefile(data):
            raise ValueError(f"{target} does not describe {source}, and would be overwritten")
        metadata = dict(own.metadata)
    elif data.name != _files(target)[1].name:
        metadata["global"]["core:dataset"] = data.name
    return {"captures": [{"core:sample_start": 0}]} | metadata


FORMAT = Format(
    (_META, _DATA, _ARCHIVE), read, write, ("recording",), holds_bits=False, files=_files
)
