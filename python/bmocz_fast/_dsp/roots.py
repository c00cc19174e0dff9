"""The root finder, and its inverse."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from .._support import arrays
from .._support.arrays import Array
from .._support.machine import affordable, thread_count
from .._support.warn import warn

_MAX_DEGREE = _native.MAX_DEGREE


def find_roots(coefficients: ArrayLike, *, threads: int | None = None) -> Array:
    """Finds the roots of many polynomials at once, by Aberth's iteration.

    Every finite root has passed a backward-error test.

    Args:
        coefficients: Ascending, `(..., n + 1)`. NumPy's polynomial objects, such as `poly1d`, are
            read in their own order. One in another basis or domain, as `Chebyshev` or a `fit` is,
            gets the roots of its own `.roots()`.
        threads: None means the cores that this process may use.

    Returns:
        `(..., n)`, in ascending angle, counted from −π/n. Zero leading coefficients give roots at
        infinity, which come last.

    Raises:
        ValueError: If a row fails that test. The message names the row.

    References:
        O. Aberth, "Iteration Methods for Finding All Zeros of a Polynomial Simultaneously",
        Mathematics of Computation 27(122), 1973.

    Examples:
        >>> find_roots([-8, 0, 0, 1]).round(3) + 0
        array([ 2.+0.j   , -1.+1.732j, -1.-1.732j])
    """
    if has_own_basis(coefficients):
        return _roots_in_own_basis(coefficients, threads)
    rows = arrays.complex_array(arrays.ascending(coefficients), "coefficients")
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
        if rows.size > 1:
            warn(
                f"coefficients has shape {rows.shape}, so each row is a constant without roots: "
                "a polynomial lies along the last axis, so try a transpose"
            )
        return roots
    return _fill(_native.find_roots, rows, "coefficients", degree, roots, threads)


def has_own_basis(values: Any) -> bool:
    """Whether these are or hold polynomials whose coefficients are not those of the powers of z.
    Converting them would cost most of the digits of their roots."""
    if isinstance(values, list | tuple) and values and not np.isscalar(values[0]):
        return any(map(has_own_basis, values))
    return arrays.is_series(values) and not (
        isinstance(values, np.polynomial.Polynomial)
        and np.array_equal(values.domain, values.window)
    )


def _roots_in_own_basis(values: Any, threads: int | None) -> Array:
    if isinstance(values, list | tuple):
        rows = [find_roots(part, threads=threads) for part in values]
        return arrays.complex_array(rows, "the roots of coefficients")
    arrays.require_finite(values.coef, "coefficients")
    if not values.coef.any():
        raise ValueError("coefficients are all 0, so every number is a root")
    roots, degree = values.trim().roots().astype(complex), values.degree()
    order = np.argsort((np.angle(roots) + np.pi / max(degree, 1)) % (2 * np.pi), kind="stable")
    return np.concatenate([roots[order], np.full(degree - len(roots), np.inf)])


def poly_from_roots(roots: ArrayLike, *, threads: int | None = None) -> Array:
    """Multiplies out the monic polynomials Π (z − α_k).

    The product is taken in Leja order, which puts each root far from those before it. So it is
    stable, and ignores the order of the input.

    Args:
        roots: The α_k, `(..., n)`.
        threads: None means the cores that this process may use.

    Returns:
        Ascending coefficients, `(..., n + 1)`.

    Examples:
        >>> poly_from_roots([1, 2]).real
        array([ 2., -3.,  1.])
    """
    if isinstance(roots, np.poly1d):
        raise TypeError("roots is a poly1d, which holds coefficients: pass its .roots")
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
    try:
        kernel(rows, degree, output, affordable(thread_count(threads, rows.size)))
    except _native.BadValueError:
        arrays.require_finite(rows, name)
        raise
    except _native.UnsolvedError as error:
        row, reason = error.args
        where = arrays.position(name, np.unravel_index(row, rows.shape[:-1]))
        raise ValueError(f"row {row} ({where}) {reason}") from None
    return output
