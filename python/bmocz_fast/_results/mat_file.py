"""A result as a MATLAB file: a column vector for each quantity, and the whole as JSON."""

import io
import json

import numpy as np

from .._support import files
from . import table
from .description import summarise
from .record import VERSIONS, Record


def write(record: Record, path: files.PathLike) -> None:
    from scipy.io import savemat

    # Doubles, since MATLAB rounds the quotient of two integers.
    variables = {name: values.astype(np.float64) for name, values in table.columns(record).items()}
    texts = {
        "label": (record.label or summarise(record.link))
        .encode(errors="backslashreplace")
        .decode(),
        "document": json.dumps(record.to_json()),
    }
    sizes = {"bits_per_block": float(record.bits_per_block)}
    if "constellation" in record.link:
        sizes["K"] = float(len(record.link["constellation"]["phases"]))
    buffer = io.BytesIO()  # SciPy seeks, which a pipe cannot.
    savemat(buffer, variables | texts | sizes, oned_as="column")
    files.write_readable(path, buffer.getvalue())


def read(path: files.PathLike) -> Record:
    from scipy.io import loadmat

    data = files.read_bytes(path, "result", files.MAX_TEXT_BYTES)
    try:
        text = str(loadmat(io.BytesIO(data), variable_names=["document"])["document"][0])
    except Exception:  # SciPy raises many kinds for a damaged file.
        raise ValueError(f"{path} is cut short or is not a bmocz_fast result") from None
    return Record.from_json(files.parse_document(text, path, VERSIONS), path)
