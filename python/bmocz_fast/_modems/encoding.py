"""From bits to the coefficients of X(z) = x_K · Π (z − α_k)."""

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .. import _native
from .._codes.code import Code, CodeLike, as_code
from .._support import arrays
from .._support.arrays import Array
from .._support.machine import affordable, thread_count
from .constellation import Constellation, ConstellationLike, as_constellation


def blocks_of(code: Code, constellation: Constellation) -> int:
    """How many blocks carry a codeword. Raises if the code does not fit."""
    if code._kernel:
        return code._kernel.blocks(constellation._kernel)
    return code._blocks(constellation.num_zeros)


def encode(
    bits: ArrayLike,
    c: ConstellationLike,
    *,
    code: CodeLike | None = None,
    dtype: DTypeLike = np.complex128,
    threads: int | None = None,
) -> Array:
    """Turns bits into codewords, the coefficients of the polynomials that have those zeros.

    A codeword is X(z) = Σ x_n·zⁿ = x_K·Π (z − α_k), where bit k chooses the zero α_k. Coefficients
    ascend, so x_0 is sent first. The energy is K + 1, and x_K is real and positive.

    Args:
        bits: `(..., K)`, or with a `code` its messages `(..., k)`.
        c: A constellation, or K for `Constellation.huffman(K)`.
        code: An error-correcting code to apply first.
        dtype: complex64 or complex128.
        threads: None means the cores that this process may use.

    Returns:
        `(..., K + 1)`. If the code's words fill m > 1 blocks, `(..., m, K + 1)`.

    References:
        P. Walk, P. Jung and B. Hassibi, "MOCZ for Blind Short-Packet Communication: Basic
        Principles", IEEE Transactions on Wireless Communications 18(11), 2019.

    Examples:
        >>> codeword = encode([1, 0, 1], 3)
        >>> round(float(np.vdot(codeword, codeword).real), 9)
        4.0
    """
    constellation = as_constellation(c)
    if code is not None and (chosen := as_code(code)):
        blocks, words = blocks_of(chosen, constellation), chosen.encode(bits)
        bits = words.reshape(*words.shape[:-1], *[blocks][: blocks > 1], constellation.num_zeros)
    if threads is None and (dtype is np.complex128 or dtype is np.complex64):
        codeword = constellation._kernel.encode_block(bits, dtype is np.complex64)
        if codeword is not None:
            return codeword
    count = constellation.num_zeros
    message = arrays.bit_array(bits, count)
    precision = np.dtype(dtype)
    if precision not in (arrays.DOUBLE, arrays.SINGLE):
        raise ValueError(f"dtype must be complex64 or complex128, got {precision}")
    codewords = np.empty((*message.shape[:-1], count + 1), precision)
    try:
        constellation._kernel.encode(
            message, codewords, affordable(thread_count(threads, message.size))
        )
    except _native.BadValueError:
        arrays.require_bits(message, "bits")
        raise
    return codewords
