"""MATLAB's .mat files, up to format 7. They are read whole."""

import io
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._support import files
from .._support.arrays import Array
from .._support.warn import warn
from .format import Blocks, Contents, Format, Request, array_contents

# The format holds a variable of at most this size.
_MAX_BYTES = 2**31 - 2**20
_MAX_LISTED = 20


class _Interruptible(io.BufferedReader):
    """SciPy inflates a variable in compiled code, and Ctrl-C is heard only in Python's."""

    def read(self, size: int | None = -1) -> bytes:
        return super().read(size)


def _load(path: Path, name: str | None) -> dict[str, Any]:
    from scipy.io import loadmat

    with _Interruptible(io.FileIO(path)) as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of variables that SciPy cannot read, and we skip.
        head = file.peek(128)[:128]
        if head.startswith((b"#", b"Octave-1-", b"\x1f\x8b", b"\x89HDF")):
            raise ValueError(f"{path} is in one of Octave's own formats: write it with save -v7")
        if head and re.fullmatch(rb"[ -~\t\r\n]+", head):
            raise ValueError(f"{path} is text, as save -ascii writes it: write it with save -v7")
        try:
            variables = loadmat(file, variable_names=name and [name])
        except NotImplementedError:
            raise ValueError(f"{path} is in MATLAB's format 7.3: write it with save -v7") from None
        except MemoryError:
            raise MemoryError(
                f"{path} is too large to read whole: use a raw or .npy file"
            ) from None
        except Exception:  # SciPy raises many kinds for a damaged file.
            raise ValueError(f"{path} is cut short or is not a MATLAB file") from None
    return {key: value for key, value in variables.items() if not key.startswith("__")}


def _arrays(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    """The arrays of numbers in a variable, under the names that MATLAB would give them."""
    if hasattr(value, "toarray"):
        value = value.toarray()
    # MATLAB's objects, such as strings and tables, come as subclasses.
    if type(value) is not np.ndarray:
        return
    if value.dtype.kind in "biufc":
        yield name, value
    elif value.dtype.names:
        for index, entry in enumerate(value.ravel("F"), 1):
            for field in value.dtype.names:
                yield from _arrays(f"{name}{f'({index})' * (value.size > 1)}.{field}", entry[field])
    elif value.dtype.kind == "O":
        for index, entry in enumerate(value.ravel("F"), 1):
            yield from _arrays(f"{name}{{{index}}}", entry)


def _choices(variables: dict[str, Any]) -> dict[str, Array]:
    return dict(pair for item in variables.items() for pair in _arrays(*item))


def _object_advice(variables: dict[str, Any]) -> str:
    """Only MATLAB can read its objects. SciPy gives their names and classes, in one of two ways."""
    for key, value in variables.items():
        if type(value).__name__ == "MatlabOpaque":
            fields = dict(zip(value.dtype.names, value.flat[0], strict=True))
            name, kind = fields.get("s0", key), fields.get("s2", fields.get("_Class"))
            name, kind = (
                it.decode("latin-1") if isinstance(it, bytes) else it for it in (name, kind)
            )
            column = f"{name}.Variables" if "table" in str(kind) else f"double({name})"
            return (
                f". Only MATLAB can read the {kind} {name}: if it holds the values, save them as "
                f'an array, as with y = {column}; save("y.mat", "y")'
            )
    return ""


def read(path: Path, request: Request) -> Contents:
    if (wanted := request.variable) is not None:
        found = _choices(_load(path, re.split(r"[.({]", wanted)[0]))
        if wanted in found:
            return array_contents(path, found[wanted], request)
    variables = _load(path, None)
    found = {name: array for name, array in _choices(variables).items() if array.size > 1}
    plain, advice = [name for name in found if name.isidentifier()], _object_advice(variables)
    if wanted is None and len(plain) == 1:
        if "table" in advice:
            warn(f"{path} is read from its array {plain[0]}{advice}")
        return array_contents(path, found[plain[0]], request)
    if not found:
        raise ValueError(f"{path} holds no array of numbers, or is cut short{advice}")
    listed = ", ".join(list(found)[:_MAX_LISTED]) + ", ..." * (len(found) > _MAX_LISTED)
    missing = "" if wanted is None else f"has no array of numbers {wanted!r}, but "
    raise ValueError(f"{path} {missing}holds {listed}: choose one with --variable{advice}")


def write(path: Path, blocks: Blocks, width: int, is_bits: bool) -> None:
    from scipy.io import savemat

    # MATLAB's integers saturate, so that `bits - sent` would hide half the errors.
    dtype: np.dtype[Any] = np.dtype("f8" if is_bits or blocks.is_real else "c16")
    if is_bits and blocks.total * width <= _MAX_BYTES < blocks.total * width * dtype.itemsize:
        warn(f"{path} gets its bits as uint8, since doubles would not fit: use double(bits)")
        dtype = np.dtype("u1")
    if blocks.total * width * dtype.itemsize > _MAX_BYTES:
        raise ValueError(f"{path} would be too large for a MATLAB file: use a raw or .npy file")
    # In MATLAB's order, so that no long call has to transpose it.
    array, done = np.empty((blocks.total, width), dtype, "F"), 0
    for batch in blocks.batches:
        array[done : done + len(batch)], done = batch, done + len(batch)
    with files.replacing(path) as file:
        target = file if file.seekable() else io.BytesIO()
        savemat(target, {"bits" if is_bits else "samples": array})
        if isinstance(target, io.BytesIO):
            file.write(target.getbuffer())


FORMAT = Format((".mat",), read, write, ("variable", "transpose"))
