"""A modem that is a list of words."""

from __future__ import annotations

import hashlib
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from .._support import arrays, pickling
from .._support.arrays import Array
from .._support.warn import warn
from .modem import BlockModem, Tolerance


def _twins(words: Array) -> tuple[int, int] | None:
    """Two words that are multiples of one another. They have the same correlation with any other,
    so a sort by that brings them together."""
    energies = np.einsum("ij,ij->i", *[words.view(float)] * 2)
    if (silent := np.flatnonzero(energies == 0)).size > 1:
        return int(silent[0]), int(silent[1])
    probe = np.random.default_rng(0).normal(size=2 * words.shape[1]).view(complex)
    order = np.flatnonzero(energies)
    shares = np.square(abs(words @ probe))[order] / energies[order]
    order, shares = order[shares.argsort()], np.sort(shares)
    places = np.flatnonzero(np.diff(shares) <= 1e-6 * shares[1:])
    first, second = order[places], order[places + 1]
    overlaps = np.square(abs((words[first] * words[second].conj()).sum(axis=1)))
    (alike,) = np.nonzero(overlaps > (1 - 1e-12) * energies[first] * energies[second])
    if not alike.size:
        return None
    low, high = sorted([int(first[alike[0]]), int(second[alike[0]])])
    return low, high


class Codebook(BlockModem):
    """Any set of words, decoded by non-coherent maximum likelihood. It does not change.

    Message m sends word m, and the first bit of a message is its least significant. The decoder
    scores every word, behind as many taps as the blocks show and at any antennas. Where it knows
    nothing of the taps' powers, it picks the word that explains most of the block's energy.

    Args:
        words: `(2**B, N)`, used as given. Eb is their mean energy over B. There may be up to 2^20
            words, and 2^23 samples in all.

    References:
        B. M. Hochwald and T. L. Marzetta, "Unitary Space-Time Modulation for Multiple-Antenna
        Communications in Rayleigh Flat Fading", IEEE Transactions on Information Theory 46(2),
        2000.

    Examples:
        >>> from bmocz_fast import decode
        >>> pulse_positions = Codebook(2 * np.eye(4))
        >>> decode(0.3j * pulse_positions.modulate([0, 1]), pulse_positions)
        array([0, 1], dtype=uint8)
    """

    __slots__ = ("_are_distinct", "_digest", "_kernel", "_words")

    def __init__(self, words: ArrayLike) -> None:
        given = arrays.complex_array(words, "words")
        if given.ndim != 2:
            raise ValueError(f"words must have the shape (2**B, N), got {given.shape}")
        arrays.require_finite(given, "words")
        # Adding 0 makes a copy, and removes −0.0.
        self._words: Array = given.astype(complex, copy=False) + 0j
        self._words.flags.writeable = False
        self._kernel = _native.Modem.codebook(self._words)
        self._digest = hashlib.sha256(self._words.data).hexdigest()
        self._are_distinct = (twins := _twins(self._words)) is None
        if twins:
            warn(
                f"words {twins[0]} and {twins[1]} differ only by a gain, so expect an error floor. "
                "A non-coherent decoder never sees a word's phase, and sees its size only if it "
                "knows the taps' powers"
            )

    @property
    def words(self) -> Array:
        """`(2**B, N)`"""
        return self._words

    @property
    def bits_per_block(self) -> int:
        """B"""
        return self._size()[0]

    def _record(self) -> dict[str, Any]:
        bits, samples, _ = self._size()
        sizes = {"bits_per_block": bits, "samples": samples}
        equal = {"equal_energies": self._kernel.has_equal_energies()}
        return {"modem": {"name": "Codebook", **sizes, **equal, "sha256": self._digest}}

    def _tolerance(self) -> Tolerance:
        turn = math.pi / 2 / max(self._size()[1] - 1, 1)
        return Tolerance(turn, turn)

    def _shifted_twins(self) -> tuple[int, int] | None:
        """Two words that a delay makes alike, since they have zeros at their ends."""
        words = self._words[rows := np.flatnonzero((self._words[:, [0, -1]] == 0).any(axis=1))]
        places = ((words != 0).argmax(axis=1)[:, None] + np.arange(words.shape[1])) % words.shape[1]
        twins = _twins(np.take_along_axis(words, places, axis=1))
        return twins and (int(rows[twins[0]]), int(rows[twins[1]]))

    def _is_exact(self, taps: int) -> bool:
        return taps == 1 and self._are_distinct

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Codebook) and self._record() == other._record()

    def __hash__(self) -> int:
        return hash(self._digest)

    def __reduce__(self) -> tuple[Any, ...]:
        return pickling.reduced(self, Codebook, (self._words,), set(Codebook.__slots__))

    def __repr__(self) -> str:
        count, samples = self._words.shape
        return f"<Codebook {self._digest[:8]}: {count} words of {samples} samples>"
