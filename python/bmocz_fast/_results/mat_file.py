"""A result as a MATLAB file: a column vector for each quantity, and the whole as JSON."""

import io
import json
import struct
import sys

import numpy as np

from .._support import files
from . import table
from .description import summarise
from .record import VERSIONS, Record

# The types of data, and the class of text, in MathWorks' "MAT-File Format".
_INT8, _INT32, _UINT32, _MATRIX, _UTF16, _UTF32 = 1, 5, 6, 14, 17, 18
_CHAR_CLASS = 4


def _element(kind: int, data: bytes) -> bytes:
    return struct.pack("=II", kind, len(data)) + data + bytes(-len(data) % 8)


def _text_variable(name: str, text: str) -> bytes:
    """SciPy writes text as UTF-8, of which Octave reads only as many bytes as it has characters.
    Every reader agrees on an encoding with one unit to a character."""
    kind, bits = (_UTF32, 32) if max(text) > "\uffff" else (_UTF16, 16)
    fields = [
        _element(_UINT32, struct.pack("=II", _CHAR_CLASS, 0)),
        _element(_INT32, struct.pack("=ii", 1, len(text))),
        _element(_INT8, name.encode()),
        _element(kind, text.encode(f"utf-{bits}-{sys.byteorder[0]}e")),
    ]
    return _element(_MATRIX, b"".join(fields))


def write(record: Record, path: files.PathLike) -> None:
    from scipy.io import savemat

    # Doubles, since MATLAB rounds the quotient of two integers.
    variables = {name: values.astype(np.float64) for name, values in table.columns(record).items()}
    label = (record.label or summarise(record.link)).encode(errors="backslashreplace").decode()
    sizes = {"bits_per_block": float(record.bits_per_block)}
    if "constellation" in record.link:
        sizes["K"] = float(len(record.link["constellation"]["phases"]))
    buffer = io.BytesIO()  # SciPy seeks, which a pipe cannot.
    savemat(buffer, variables | sizes, oned_as="column")
    buffer.write(_text_variable("label", label))
    savemat(buffer, {"document": json.dumps(record.to_json())})  # Last, so that a cut shows.
    files.write_readable(path, buffer.getvalue())


def read(path: files.PathLike) -> Record:
    from scipy.io import loadmat

    data = files.read_bytes(path, "result", files.MAX_TEXT_BYTES)
    try:
        text = str(loadmat(io.BytesIO(data), variable_names=["document"])["document"][0])
    except Exception:  # SciPy raises many kinds for a damaged file.
        raise ValueError(f"{path} is cut short or is not a bmocz_fast result") from None
    return Record.from_json(files.parse_document(text, path, VERSIONS), path)
