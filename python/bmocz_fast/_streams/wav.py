"""WAV files, through libsndfile. Two channels are I and Q, and one is a real signal."""

import contextlib
import io
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._support import files
from .._support.arrays import Array
from .format import PIECE_VALUES, Blocks, Contents, Format, Request, report_cut
from .raw import SampleType

DEFAULT_RATE = 48_000
_SUBTYPES = {"u1": "PCM_U8", "i2": "PCM_16", "i4": "PCM_32", "f4": "FLOAT", "f8": "DOUBLE"}
# A larger file needs RF64's header.
_MAX_BYTES = 2**32 - 2**12
_HEAD_BYTES = 2**12


class _Unfinished(io.FileIO):
    """A program that is killed leaves 0 as the size of the data. This reads it as unlimited."""

    def readinto(self, buffer: Any) -> int:
        start, count = self.tell(), super().readinto(buffer) or 0
        self.seek(0)
        size = self.read(_HEAD_BYTES).find(b"data\0\0\0\0") + 4
        for place in range(max(size, start), min(size + 4, start + count)):
            memoryview(buffer)[place - start] = 0xFF
        self.seek(start + count)
        return count


def _is_unfinished(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    size, data = (rest := head.partition(b"data")[2])[:4], rest[4:]
    return head.startswith(b"RIFF") and size == bytes(4) and bool(data)


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import soundfile

    with contextlib.ExitStack() as stack:
        name = str(path) if os.name == "nt" else os.fsencode(path)
        source = stack.enter_context(_Unfinished(path)) if _is_unfinished(path) else name
        try:
            with soundfile.SoundFile(source) as sound:
                yield sound
        except soundfile.LibsndfileError as error:
            raise ValueError(f"{path} is not a usable WAV file: {error.error_string}") from None


def read(path: Path, request: Request) -> Contents:
    with _opened(path) as sound:
        count, channels, rate = sound.frames, sound.channels, sound.samplerate
        precision = "float64" if sound.subtype in ("DOUBLE", "PCM_32") else "float32"
        sizes = re.search(r"^data *: (\d+) \(should be (\d+)\)", sound.extra_info, re.MULTILINE)
    if channels > 2:
        raise ValueError(
            f"{path} has {channels} channels, but must have I and Q, or one real signal"
        )
    if sizes and int(sizes[1]) > int(sizes[2]):
        report_cut(request, f"{path} is cut short: its header does not give the size of its data")

    def pieces() -> Iterator[Array]:
        with _opened(path) as sound:
            while len(frames := sound.read(PIECE_VALUES, precision, always_2d=True)):
                yield frames.view(
                    np.promote_types(precision, "c8") if channels == 2 else precision
                )[:, 0]

    return Contents((count,), pieces(), channels == 2, sample_rate=float(rate))


def write(path: Path, blocks: Blocks, width: int, is_bits: bool) -> None:
    import soundfile

    kind, rate = SampleType.parse(blocks.datatype or "cf32_le"), blocks.sample_rate or DEFAULT_RATE
    if not (subtype := _SUBTYPES.get(f"{kind.part.kind}{kind.part.itemsize}")):
        raise ValueError(f"WAV has no {kind.name}: use ci16_le for I and Q, or ri16_le for mono")
    if rate % 1 or rate >= 2**31:
        raise ValueError(f"WAV's sample rate is a whole number below 2³¹, got {rate}")
    form = "WAV" if blocks.total * width * kind.size < _MAX_BYTES else "RF64"
    with files.replacing(path) as file:
        if not file.seekable():
            raise ValueError(
                f"{path} is a pipe, but WAV's header is written last: write raw samples"
            )
        layout = int(rate), 1 + kind.is_complex, subtype
        with soundfile.SoundFile(file.fileno(), "w", *layout, format=form, closefd=False) as sound:
            for batch in blocks.batches:
                values = np.ravel(batch)
                sound.write(
                    np.stack([values.real, values.imag], 1) if kind.is_complex else values.real
                )


FORMAT = Format((".wav",), read, write, (), holds_bits=False)
