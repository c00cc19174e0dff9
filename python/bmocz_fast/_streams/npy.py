"""NumPy's .npy files, which are memory-mapped."""

from pathlib import Path

import numpy as np

from .._support import files
from .format import Blocks, Contents, Format, Request, array_contents


def read(path: Path, request: Request) -> Contents:
    try:
        array = np.lib.format.open_memmap(path, mode="r")
    except OSError:
        raise
    except Exception as error:  # A damaged header gets as far as Python's own tokeniser.
        raise ValueError(f"{path} is cut short or is not a .npy file of numbers: {error}") from None
    return array_contents(path, array, request)


def write(path: Path, blocks: Blocks, width: int, is_bits: bool) -> None:
    dtype = np.dtype("u1" if is_bits else "<f8" if blocks.is_real else "<c16")
    shape = (blocks.total, width) if is_bits or width > 1 else (blocks.total,)
    with files.replacing(path) as file:
        header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        for batch in blocks.batches:
            file.write(batch.astype(dtype).tobytes())


FORMAT = Format((".npy",), read, write, ("transpose",))
