"""The root finder, and its inverse."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from .._support import arrays
from .._support.arrays import Array
from .._support.machine import thread_count

_MAX_DEGREE = 4096


def find_roots(coefficients: ArrayLike, *, threads: int | None = None) -> Array:
    """The roots `(..., n)` of polynomials with ascending coefficients `(..., n + 1)`.

    Roots come in ascending angle, counted from −π/n. Zero leading coefficients give roots at
    infinity, which come last. Every finite root has passed a backward-error test; a row for
    which that fails raises a `ValueError` that names it.

    >>> find_roots([-8, 0, 0, 1]).round(3) + 0
    array([ 2.+0.j   , -1.+1.732j, -1.-1.732j])
    """
    rows = arrays.complex_array(coefficients, "coefficients")
    degree = rows.shape[-1] - 1
    if not 0 <= degree <= _MAX_DEGREE:
        raise arrays.shape_error(
            "coefficients",
            rows.shape,
            f"1 to {_MAX_DEGREE + 1}",
            lambda size: 1 < size <= _MAX_DEGREE + 1,
        )
    roots = np.empty((*rows.shape[:-1], degree), rows.dtype)
    if degree == 0:
        arrays.require_finite(rows, "coefficients")
        arrays.refuse(rows == 0, rows, "coefficients", "then every number is a root")
        return roots
    return _fill(_native.find_roots, rows, "coefficients", degree, roots, threads)


def poly_from_roots(roots: ArrayLike, *, threads: int | None = None) -> Array:
    """The monic polynomials `(..., n + 1)`, ascending, with the roots `(..., n)`.

    The product is taken in Leja order, so it is stable and ignores the order of the input.

    >>> poly_from_roots([1, 2]).real
    array([ 2., -3.,  1.])
    """
    rows = arrays.complex_array(roots, "roots")
    degree = rows.shape[-1]
    if degree > _MAX_DEGREE:
        raise arrays.shape_error(
            "roots", rows.shape, f"0 to {_MAX_DEGREE}", lambda size: size <= _MAX_DEGREE
        )
    coefficients = np.empty((*rows.shape[:-1], degree + 1), rows.dtype)
    return _fill(_native.poly_from_roots, rows, "roots", degree, coefficients, threads)


def _fill(
    kernel: Callable[[Array, int, Array, int], None],
    rows: Array,
    name: str,
    degree: int,
    output: Array,
    threads: int | None,
) -> Array:
    def work(rows: Array, output: Array, threads: int) -> None:
        kernel(rows, degree, output, threads)

    blocks = output.size // output.shape[-1]
    try:
        arrays.in_slices(
            work, blocks, 4 * degree**2, thread_count(threads, rows.size), rows, output
        )
    except _native.BadValueError:
        arrays.require_finite(rows, name)
        raise
    except _native.UnsolvedError as error:
        row, reason = error.args
        where = arrays.position(name, np.unravel_index(row, rows.shape[:-1]))
        raise ValueError(f"row {row} ({where}) {reason}") from None
    return output
