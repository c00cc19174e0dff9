"""What the chain needs of any modem."""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import _native
from .._codes.code import Code
from .._dsp.signal import SignalSpec, sent_signal
from .._support import arrays
from .._support.arrays import Array, Bits
from .._support.machine import affordable


class Tolerance(NamedTuple):
    """The most that a receiver allows for, in the terms of a `SignalSpec`."""

    offset: float = math.inf
    selectivity: float = math.inf
    taps: float = math.inf
    starts: float = math.inf


class Modem:
    """Bits and samples are two numbers. These methods serve a modem that lives in Rust."""

    __slots__ = ()
    _kernel: _native.Modem
    _symbol = "bits_per_block"
    """What messages call its bits."""

    def _size(self) -> tuple[int, int, float]:
        """The bits, the samples and the energy of a block."""
        return self._kernel.size()

    def _record(self) -> dict[str, Any]:
        """Its entry in the description of a link."""
        raise NotImplementedError

    def _tolerance(self) -> Tolerance:
        """That of its own detectors."""
        return Tolerance()

    def _sample_type(self) -> type:
        """That of a sweep."""
        return np.complex128 if self._kernel.needs_double() else np.complex64

    def _blocks(self, code: Code | None) -> int:
        """How many carry a message. Raises if the code does not fit."""
        if code and code._kernel:
            return code._kernel.blocks(self._kernel)
        return code._blocks(self._size()[0]) if code else 1

    def _signal(self, code: Code | None) -> SignalSpec:
        bits, width, energy = self._size()
        return sent_signal(width, energy, self._blocks(code), code.k if code else bits)

    def _modulate(self, bits: Bits, dtype: Any, threads: int = 1) -> Array:
        """From `(..., bits)`, as `bit_array` gives it, to `(..., samples)`."""
        samples = np.empty((*bits.shape[:-1], self._size()[1]), dtype)
        try:
            self._kernel.encode(bits, samples, affordable(threads))
        except _native.BadValueError:
            arrays.require_bits(bits, "bits")
            raise
        return samples
