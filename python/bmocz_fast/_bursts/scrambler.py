"""A fixed sequence to add to messages, so that runs of equal bits give ordinary words."""

import functools

import numpy as np

from .._support.arrays import Bits

# The sequence opens with nine ones, which would leave a short message of zeros as bad as it was.
_SKIPPED = 16


@functools.cache
def _pn9() -> Bits:
    """One period of x⁹ + x⁵ + 1, from a register of ones."""
    bits = [1] * 9
    while len(bits) < _SKIPPED + 511:
        bits.append(bits[-9] ^ bits[-4])
    return np.array(bits[_SKIPPED:], np.uint8)


def scramble(messages: Bits) -> Bits:
    """The sequence starts anew with each message. Scrambling twice gives the message back."""
    scrambled: Bits = messages ^ np.resize(_pn9(), messages.shape[-1])
    return scrambled
