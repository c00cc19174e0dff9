"""The noise convention: Eb/N0 is per information bit, and a block has energy K + 1."""

import math
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from .._codes.code import Code, CodeLike, as_code
from .._support import arguments, arrays


def _like_input(values: Any) -> Any:
    return float(values) if np.ndim(values) == 0 else values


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
    count = arguments.num_zeros(K)
    return noise_for(ebn0_db, energy_per_bit(count + 1, count, as_code(code)))


def energy_per_bit(energy: float, bits_per_block: int, code: Code | None) -> float:
    return energy * code._blocks(bits_per_block) / code.k if code else energy / bits_per_block


def noise_for(ebn0_db: ArrayLike, energy_per_bit: float) -> Any:
    """N0 for any modem and code."""
    values = arrays.real_array(ebn0_db, "ebn0_db")
    _native.to_noise_variances(values.reshape(-1), energy_per_bit)
    return _like_input(values)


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
    count = arguments.num_zeros(K)
    samples_per_bit = energy_per_bit(count + 1, count, as_code(code))
    return _like_input(arrays.real_array(esn0_db, "esn0_db") + 10 * math.log10(samples_per_bit))
