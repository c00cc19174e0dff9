"""SigMF recordings: raw samples beside their metadata in JSON, loose or in an archive.

They are read here, as a stream. The `sigmf` package validates what is written.
"""

import collections
import contextlib
import functools
import hashlib
import io
import json
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from .._support import arguments, extras, files
from .._support.output import require_writable
from . import archives
from .format import Blocks, Contents, Format, Request, report_cut
from .raw import SampleType, read_pieces

META, DATA = ".sigmf-meta", ".sigmf-data"


class Recording(NamedTuple):
    metadata: Any
    data_name: str
    size: int
    open_data: Callable[[], contextlib.AbstractContextManager[IO[bytes]]]


def _files(path: Path) -> list[Path]:
    """The archive, or the metadata and the data."""
    if archives.suffix_of(path):
        return [path]
    suffixes = (suffix.upper() if path.suffix.isupper() else suffix for suffix in (META, DATA))
    return [path.with_suffix(suffix) for suffix in suffixes]


def loose(path: Path) -> Recording:
    meta, data = _files(path)
    if not meta.exists():
        raise ValueError(f"its metadata file {meta} is missing")
    metadata = json.loads(files.read_text(meta, "SigMF metadata file"))
    if name := metadata["global"].get("core:dataset"):
        # The specification lets it name a file in the same folder, and no other.
        data = meta.with_name(Path(name).name)
    if not data.is_file():
        raise ValueError(f"its data file {data} is missing")
    return Recording(metadata, str(data), data.stat().st_size, lambda: data.open("rb"))


def _archived(path: Path, wanted: str | None) -> Recording:
    members, open_member = archives.sizes(path), functools.partial(archives.member, path)
    # The tar of macOS adds a hidden file beside each.
    names = [
        name.removesuffix(META)
        for name in members
        if name.endswith(META) and not Path(name).name.startswith("._")
    ]
    chosen = [name for name in names if name == wanted] or [
        name for name in names if wanted in (None, Path(name).name)
    ]
    if len(chosen) != 1:
        raise ValueError(
            f"it holds the recordings {', '.join(names) or '(none)'}: choose one with --recording"
        )
    meta, data = chosen[0] + META, chosen[0] + DATA
    if data not in members:
        raise ValueError(f"its data file {data} is missing")
    with open_member(meta) as file:
        metadata = json.loads(file.read(files.MAX_TEXT_BYTES))
    return Recording(metadata, data, members[data], lambda: open_member(data))


def _gaps(metadata: Any, sample_bytes: int, size: int) -> list[range]:
    """The bytes of the data file that are no samples: the captures' headers, and a trailer."""
    fields, gaps, skipped = metadata["global"], list[range](), 0
    for capture in metadata.get("captures", ()):
        if header := arguments.integer(capture.get("core:header_bytes", 0), "core:header_bytes", 0):
            first = arguments.integer(capture.get("core:sample_start", 0), "core:sample_start", 0)
            start = max(first - fields.get("core:offset", 0), 0) * sample_bytes + skipped
            if gaps and start < gaps[-1].stop:
                raise ValueError("its captures are out of order")
            gaps.append(range(start, start + header))
            skipped += header
    trailing = fields.get("core:trailing_bytes", 0)
    end = size - arguments.integer(trailing, "core:trailing_bytes", 0, size)
    return [
        *(range(it.start, min(it.stop, end)) for it in gaps if it.start < end),
        range(end, size),
    ]


def _without(gaps: list[range], pieces: Iterable[bytes]) -> Iterator[bytes]:
    waiting, start = collections.deque(gaps), 0
    for piece in pieces:
        kept, place, end = [], start, start + len(piece)
        while waiting and waiting[0].start < end:
            kept.append(piece[place - start : max(waiting[0].start - start, 0)])
            if (place := waiting[0].stop) > end:
                break
            waiting.popleft()
        yield b"".join([*kept, piece[place - start :]])
        start = end


def read(path: Path, request: Request) -> Contents:
    is_archive = bool(archives.suffix_of(path))
    if request.recording is not None and not is_archive:
        raise ValueError(f"--recording applies to .sigmf archives, not to {path}")
    try:
        recording = _archived(path, request.recording) if is_archive else loose(path)
        fields, name = recording.metadata["global"], recording.data_name
        kind = SampleType.parse(fields["core:datatype"])
        channels = arguments.integer(fields.get("core:num_channels", 1), "core:num_channels", 1)
        rate = fields.get("core:sample_rate")
        gaps = _gaps(recording.metadata, kind.size * channels, recording.size)
        expected = fields.get("core:sha512", "").strip().lower()
        count = kind.values_in(name, recording.size - sum(map(len, gaps)), request)
    except KeyError as error:
        raise ValueError(f"{path} is not a usable SigMF recording: it lacks {error}") from None
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise ValueError(f"{path} is not a usable SigMF recording: {error}") from None

    def checked() -> Iterator[bytes]:
        digest = hashlib.sha512()
        for piece in read_pieces(recording.open_data, name, recording.size):
            if expected:
                digest.update(piece)
            yield piece
        if expected and digest.hexdigest() != expected:
            report_cut(request, f"{path} is damaged or cut short: {name} does not match its hash")

    known = float(rate) if isinstance(rate, int | float) and 0 < rate < 1e13 else None
    pieces = kind.stream(_without(gaps, checked()))
    return Contents((count,), pieces, kind.is_complex, channels, known)


def _write_pair(meta: IO[bytes], data: IO[bytes], blocks: Blocks, width: int) -> None:
    sigmf = extras.require("sigmf", "sigmf")
    digest, kind = hashlib.sha512(), SampleType.parse(blocks.datatype or "cf32_le")
    for batch in blocks.batches:
        content = kind.encode(batch)
        digest.update(content)
        data.write(content)
    description = f"BMOCZ codewords of {width} samples" if width > 1 else "BMOCZ bursts"
    fields: dict[str, Any] = {
        "datatype": kind.name.lower(),
        "sha512": digest.hexdigest(),
        "description": description,
    } | ({"sample_rate": blocks.sample_rate} if blocks.sample_rate else {})
    recording = sigmf.SigMFFile(global_info={f"core:{key}": it for key, it in fields.items()})
    recording.add_capture(0)
    recording.validate()
    meta.write(json.dumps(recording.ordered_metadata(), indent=4).encode() + b"\n")
    meta.flush()


def write(path: Path, blocks: Blocks, width: int, is_bits: bool) -> None:
    if suffix := archives.suffix_of(path):
        with tempfile.TemporaryFile() as data:
            meta, stem = io.BytesIO(), path.name[: -len(suffix)]
            _write_pair(meta, data, blocks, width)
            archives.write(path, {f"{stem}/{stem}{META}": meta, f"{stem}/{stem}{DATA}": data})
        return
    meta_path, data_path = _files(path)
    # Half of a new pair would spoil the other half of an old one.
    require_writable(meta_path)
    require_writable(data_path)
    with files.replacing(meta_path) as meta_file, files.replacing(data_path) as data_file:
        _write_pair(meta_file, data_file, blocks, width)


_SUFFIXES = (META, DATA, *archives.SUFFIXES)
FORMAT = Format(_SUFFIXES, read, write, ("recording",), holds_bits=False, files=_files)
