"""From users' bits to the samples of their blocks."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._codes.code import CodeLike, as_code
from .._support import arrays
from .._support.arrays import Array
from .._support.machine import thread_count
from .own import OwnModem
from .registry import AnyModem, as_modem


def encode(
    bits: ArrayLike,
    c: AnyModem,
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
        c: A constellation, K for `Constellation.huffman(K)`, or another modem, whose own numbers of
            bits and samples then stand for K and K + 1.
        code: An error-correcting code to apply first. Zeros fill the last block of each codeword.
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
    modem = as_modem(c)
    if code is not None and (chosen := as_code(code)):
        blocks, words = modem._blocks(chosen), chosen._encode_blocks(bits, modem._size()[0])
        bits = words if blocks > 1 else words[..., 0, :]
    is_usual = threads is None and (dtype is np.complex128 or dtype is np.complex64)
    if is_usual and type(modem) is not OwnModem:
        codeword = modem._kernel.encode_block(bits, dtype is np.complex64)
        if codeword is not None:
            return codeword
    message = arrays.bit_array(bits, modem._size()[0], symbol=modem._symbol)
    precision = np.dtype(dtype)
    if precision not in (arrays.DOUBLE, arrays.SINGLE):
        raise ValueError(f"dtype must be complex64 or complex128, got {precision}")
    return modem._modulate(message, precision, thread_count(threads, message.size))
