"""Files of blocks, read and written a batch at a time."""

import hashlib
import json
import math
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._support import arrays, extras, files
from .._support.arrays import Array

_BATCH_VALUES = 2**19
_RAW_SUFFIXES = ("", ".bin", ".c64", ".cf32", ".cfile", ".dat", ".fc32", ".iq", ".raw", ".u8")
_SIGMF_SUFFIXES = (".sigmf-meta", ".sigmf-data", ".sigmf")
_SIGNATURES = {
    b"\x93NUMPY": ".npy",
    b"MATLAB ": ".mat",
    b"\x89PNG\r\n": "PNG",
    b"RIFF": "WAV",
    b"PK\x03\x04": "ZIP",
}
# MATLAB's format 5 holds a variable of at most this size, and it is read whole.
_MAX_MAT_BYTES = 2**31 - 2**20


class Blocks(NamedTuple):
    """`total` blocks, as arrays `(some, *shape)`."""

    total: int
    batches: Iterable[Array]


def _kind(path: Path, is_bits: bool) -> str:
    suffix = path.suffix.lower()
    kinds = dict.fromkeys(_RAW_SUFFIXES, "raw") | {".npy": "npy", ".mat": "mat"}
    kinds |= {".txt": "text"} if is_bits else dict.fromkeys(_SIGMF_SUFFIXES, "sigmf")
    if suffix not in kinds:
        raise ValueError(
            f"{path} has no suffix for {'bits' if is_bits else 'samples'}: use "
            f"{', '.join(filter(None, kinds))}"
        )
    return kinds[suffix]


def _cut(
    path: Path, size: int, shape: tuple[int, ...], read: Callable[[int, int], Array]
) -> Blocks:
    """Blocks from `size` values, of which `read(start, count)` gives some."""
    width = math.prod(shape)
    if not size or size % width:
        raise ValueError(
            f"{path} holds {size} values, which is not a whole number of blocks of {width}: "
            "it is empty or cut short, or its blocks have another length"
        )
    step = max(1, _BATCH_VALUES // width) * width
    return Blocks(
        size // width,
        (
            read(start, min(step, size - start)).reshape(-1, *shape)
            for start in range(0, size, step)
        ),
    )


def _from_array(path: Path, array: Array, shape: tuple[int, ...]) -> Blocks:
    arrays.numeric_array(array, str(path))
    is_flat = sum(size > 1 for size in array.shape) <= 1
    if not is_flat and array.shape[-len(shape) :] != shape:
        raise arrays.shape_error(
            str(path), array.shape, " by ".join(map(str, shape)), lambda size: size == shape[-1]
        )
    # Slices of rows come first, since flattening a Fortran-ordered array would copy all of it.
    rows = array.reshape(-1) if is_flat else array.reshape(-1, *shape)
    width = 1 if is_flat else math.prod(shape)
    return _cut(
        path,
        array.size,
        shape,
        lambda start, count: rows[start // width : (start + count) // width],
    )


def _read_raw(path: Path, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Blocks:
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} is not a regular file, so its length cannot be checked")
    with path.open("rb") as file:
        head = file.read(8)
    for signature, name in _SIGNATURES.items():
        if head.startswith(signature):
            raise ValueError(f"{path} is a {name} file, not raw values")
    size, rest = divmod(path.stat().st_size, dtype.itemsize)
    if rest:
        raise ValueError(f"{path} is cut short or is not raw {dtype.name}: it ends within a value")
    return _cut(
        path,
        size,
        shape,
        lambda start, count: np.fromfile(path, dtype, count, offset=start * dtype.itemsize),
    )


def _read_npy(path: Path) -> Array:
    try:
        array: Array = np.lib.format.open_memmap(path, mode="r")
    except (ValueError, EOFError, OverflowError) as error:
        raise ValueError(f"{path} is cut short or is not a .npy file of numbers: {error}") from None
    return array


def _read_mat(path: Path, variable: str | None) -> Array:
    from scipy.io import loadmat, whosmat

    with path.open("rb") as file:
        try:
            shapes = {name: shape for name, shape, _ in whosmat(file)}
            names = (
                [name for name, shape in shapes.items() if math.prod(shape) > 1]
                if variable is None
                else [variable]
            )
            if (
                len(names) == 1
                and names[0] in shapes
                and 8 * math.prod(shapes[names[0]]) <= _MAX_MAT_BYTES
            ):
                return np.asarray(loadmat(file, variable_names=names)[names[0]])
        except NotImplementedError:
            raise ValueError(f"{path} is in MATLAB's format 7.3: save it with -v7") from None
        except Exception:  # SciPy raises many kinds for a damaged file.
            raise ValueError(f"{path} is cut short or is not a MATLAB file") from None
    if len(names) == 1 and names[0] in shapes:
        raise ValueError(f"{path} is too large to read whole: use a raw or .npy file")
    raise ValueError(
        f"{path} holds the variables {', '.join(shapes) or '(none)'}: choose one with --variable"
    )


def _read_text(path: Path, width: int) -> Array:
    text = files.read_text(path, "text file of bits")
    # Drops separators, and the ".000e+00" that savetxt and MATLAB add to a bit.
    padding = re.compile(r"""[\s,;|"]|(?<=[01])(?:\.0*)?[eE]\+?0+\b|(?<=[01])\.0+\b""")
    lines = [padding.sub("", line) for line in text.splitlines()]
    for number, line in enumerate(lines, 1):
        if stray := re.search("[^01]", line):
            raise ValueError(f"{path}, line {number}: {stray[0]!r} is not a bit")
    # One bit to a line is a stream. Longer lines must hold whole blocks.
    if max(map(len, lines), default=0) > 1:
        for number, line in enumerate(lines, 1):
            if len(line) % width:
                raise ValueError(
                    f"{path}, line {number}: {len(line)} bits are not whole blocks of {width}"
                )
    return np.frombuffer("".join(lines).encode(), np.uint8) - ord("0")


def _read_sigmf(path: Path, shape: tuple[int, ...]) -> Blocks:
    sigmf = extras.require("sigmf", "sigmf")
    try:
        with warnings.catch_warnings():
            # That one warning is how it reports a file that ends within a sample.
            warnings.simplefilter("ignore")
            warnings.filterwarnings("error", ".*integer number of samples")
            recording = sigmf.sigmffile.fromfile(str(path))
        channels, size = recording.get_global_field("core:num_channels", 1), recording.sample_count
        # Whether sigmf skips these depends on its release, and on other fields.
        if any(capture.get("core:header_bytes") for capture in recording.get_captures()):
            raise ValueError("header bytes among its samples are not supported")
        if not recording.get_global_field("core:datatype").startswith("c"):
            raise ValueError("its samples are real, not complex")
        recording.read_samples(0, 1)
    except Exception as error:  # From sigmf, json, jsonschema or tarfile.
        raise ValueError(f"{path} is not a usable SigMF recording: {error}") from None
    if channels != math.prod(shape[:-1]):
        raise ValueError(f"{path} has {channels} channels: give --antennas {channels}")

    def read(start: int, count: int) -> Array:
        interleaved: Array = recording.read_samples(start // channels, count // channels)
        return interleaved.reshape(-1, shape[-1], channels).swapaxes(1, 2)

    return _cut(path, size * channels, shape, read)


def read_blocks(path: Path, shape: tuple[int, ...], is_bits: bool, variable: str | None) -> Blocks:
    kind = _kind(path, is_bits)
    if variable is not None and kind != "mat":
        raise ValueError(f"--variable applies to .mat files, not to {path}")
    match kind:
        case "raw":
            return _read_raw(path, shape, np.dtype(np.uint8 if is_bits else "<c8"))
        case "sigmf":
            return _read_sigmf(path, shape)
        case "text":
            return _from_array(path, _read_text(path, shape[0]), shape)
        case _:
            return _from_array(
                path, _read_npy(path) if kind == "npy" else _read_mat(path, variable), shape
            )


def _write_sigmf(path: Path, blocks: Blocks, width: int) -> None:
    sigmf = extras.require("sigmf", "sigmf")
    if path.suffix.lower() == ".sigmf":
        raise ValueError(f"{path} would be an archive: name it .sigmf-meta to write a recording")
    digest = hashlib.sha512()
    with (
        files.replacing(path.with_suffix(".sigmf-meta")) as meta,
        files.replacing(path.with_suffix(".sigmf-data")) as data,
    ):
        for batch in blocks.batches:
            content = batch.astype("<c8").tobytes()
            digest.update(content)
            data.write(content)
        description = f"BMOCZ codewords of {width} samples"
        recording = sigmf.SigMFFile(
            global_info={
                "core:datatype": "cf32_le",
                "core:sha512": digest.hexdigest(),
                "core:description": description,
            }
        )
        recording.add_capture(0)
        recording.validate()
        meta.write(json.dumps(recording.ordered_metadata(), indent=4).encode() + b"\n")


def write_blocks(path: Path, blocks: Blocks, width: int, is_bits: bool) -> None:
    """Samples are complex128 in .npy and .mat, and complex64 in the streaming formats."""
    kind = _kind(path, is_bits)
    if kind == "sigmf":
        _write_sigmf(path, blocks, width)
        return
    dtype = np.dtype(np.uint8 if is_bits else "<c8" if kind == "raw" else "<c16")
    with files.replacing(path) as file:
        if kind == "mat":
            from scipy.io import savemat

            if blocks.total * width * dtype.itemsize > _MAX_MAT_BYTES:
                raise ValueError(
                    f"{path} would be too large for a MATLAB file: use a raw or .npy file"
                )
            savemat(file, {"bits" if is_bits else "samples": np.concatenate(list(blocks.batches))})
            return
        if kind == "npy":
            header = {"descr": dtype.str, "fortran_order": False, "shape": (blocks.total, width)}
            np.lib.format.write_array_header_1_0(file, header)
        for batch in blocks.batches:
            if kind == "text":
                batch = np.pad(batch + ord("0"), [(0, 0), (0, 1)], constant_values=ord("\n"))
            file.write(batch.astype(dtype).tobytes())


def convert(source: Path, blocks: Blocks, function: Callable[[Array], Array]) -> Blocks:
    """Applies a function to each batch. Its errors say where in the file they arose."""

    def batches() -> Iterator[Array]:
        done = 0
        for batch in blocks.batches:
            try:
                yield function(batch)
            except ValueError as error:
                raise ValueError(
                    f"{source}{f', counting from block {done}' if done else ''}: {error}"
                ) from None
            done += len(batch)

    return Blocks(blocks.total, batches())
