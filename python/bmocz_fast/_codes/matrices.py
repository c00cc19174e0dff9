"""A user's binary matrix, dense or sparse, as the places of its ones."""

from typing import Any

import numpy as np

from .._support import arrays
from .alist import MAX_SIZE

_MAX_ONES = 2**22


def read_matrix(given: Any, name: str) -> tuple[int, list[list[int]]]:
    """Its width, and the places in each row."""
    is_sparse = type(given).__module__.startswith("scipy.sparse")
    matrix: Any = given if is_sparse else arrays.numeric_array(given, name)
    if len(matrix.shape) != 2 or not 1 <= min(matrix.shape) <= max(matrix.shape) <= MAX_SIZE:
        raise ValueError(
            f"{name} must be a matrix of 1 to {MAX_SIZE} rows and columns, got the shape "
            f"{matrix.shape}. A longer code can be any object with n, k, encode and decode"
        )
    if is_sparse:
        entries = matrix.tocoo(copy=True)
        entries.sum_duplicates()
        entries.eliminate_zeros()
        values = entries.data
    else:
        values = matrix[matrix != 0]
    if len(values) > _MAX_ONES:
        raise ValueError(f"{name} may have up to {_MAX_ONES} ones, got {len(values)}")
    rows, places = (entries.row, entries.col) if is_sparse else matrix.nonzero()
    for wrong in np.flatnonzero(values != 1)[:1]:
        entry = f"{name}[{rows[wrong]}, {places[wrong]}]"
        raise ValueError(f"{entry} is {values[wrong]}, but it must be binary: 0 or 1")
    order = np.lexsort([places, rows])
    ends = np.searchsorted(rows[order], np.arange(1, matrix.shape[0]))
    return int(matrix.shape[1]), [row.tolist() for row in np.split(places[order], ends)]
