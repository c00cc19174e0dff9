"""The noise convention: Eb/N0 is per information bit, and a block has energy K + 1."""

from __future__ import annotations

import math
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from .._codes.code import CodeLike, as_code
from .._dsp.signal import SignalSpec, sent_signal
from .._support import arguments, arrays


def bmocz_signal(K: SupportsIndex, code: CodeLike | None) -> SignalSpec:
    """What any constellation of K zeros sends."""
    count, chosen = arguments.num_zeros(K), as_code(code)
    blocks, bits = (chosen._blocks(count), chosen.k) if chosen else (1, count)
    return sent_signal(count + 1, count + 1, blocks, bits)


def noise_variance(ebn0_db: ArrayLike, K: SupportsIndex, *, code: CodeLike | None = None) -> Any:
    """The variance of one complex sample of noise, N0 = (K + 1)/(K·10^(dB/10)).

    Args:
        ebn0_db: The energy per information bit over N0, in dB. A number gives a float, and an array
            an array.
        K: The number of zeros.
        code: With one, Eb is per bit of the message, so the variance is n/k times as large.

    Examples:
        >>> noise_variance(10, 4)
        0.125
    """
    return bmocz_signal(K, code).noise_variance(ebn0_db)


def esn0_to_ebn0(esn0_db: ArrayLike, K: SupportsIndex, *, code: CodeLike | None = None) -> Any:
    """Converts Es/N0 per sample to Eb/N0, by adding 10·log10((K + 1)/K).

    Args:
        esn0_db: A number or an array in dB, for which N0 = 10^(−dB/10).
        K: The number of zeros.
        code: With one, Eb is per bit of the message, which adds 10·log10(n/k).

    Examples:
        >>> round(esn0_to_ebn0(0, 4), 3)
        0.969
    """
    gain_db = 10 * math.log10(bmocz_signal(K, code).energy_per_bit)
    values = arrays.real_array(esn0_db, "esn0_db") + gain_db
    return float(values) if np.ndim(values) == 0 else values
