"""What the chain needs of any modem."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from .._codes.code import Code
from .._dsp.signal import SignalSpec, sent_signal
from .._support import arguments, arrays
from .._support.arrays import Array, Bits
from .._support.machine import affordable, thread_count


class Tolerance(NamedTuple):
    """The most that a receiver allows for, in the terms of a `SignalSpec`."""

    offset: float = math.inf
    selectivity: float = math.inf
    taps: float = math.inf
    starts: float = math.inf
    subcarrier_taps: int = 1
    """Those whose gains on OFDM's subcarriers it estimates."""


class Modem:
    """Its numbers of bits and of samples are independent. These methods serve a modem in Rust."""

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

    def _summary(self) -> str:
        """A few words, for messages."""
        return repr(self)

    def _tolerance(self) -> Tolerance:
        """That of its own detectors."""
        return Tolerance()

    def _uses_taps(self) -> bool:
        return self._tolerance().taps > 1

    def _is_exact(self, taps: int) -> bool:
        """Whether it is proved that no two words look alike through so many taps."""
        return taps == 1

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
        sent = sent_signal(width, energy, self._blocks(code), code.k if code else bits)
        return sent._replace(uses_taps=self._uses_taps())

    def _modulate(self, bits: Bits, dtype: Any, threads: int = 1) -> Array:
        """From `(..., bits)`, as `bit_array` gives it, to `(..., samples)`."""
        samples = np.empty((*bits.shape[:-1], self._size()[1]), dtype)
        try:
            self._kernel.encode(bits, samples, affordable(threads))
        except _native.BadValueError:
            arrays.require_bits(bits, "bits")
            raise
        return samples


class BlockModem(Modem):
    """One of ours that has the members of a user's modem, so that a subclass can change them."""

    __slots__ = ()

    @property
    def energy(self) -> float:
        """The mean of Σ|x|² over a block. Known symbols are paid for too."""
        return self._size()[2]

    def modulate(self, bits: ArrayLike) -> Array:
        """Turns bits `(..., bits_per_block)` into samples `(..., N)`."""
        given = arrays.bit_array(bits, self._size()[0], symbol=self._symbol)
        return self._modulate(given, np.complex128, thread_count(None, given.size))

    def demodulate(self, samples: ArrayLike, noise_variance: float) -> Array:
        """Turns `(N,)`, `(n, N)` or `(n, antennas, N)` into ln P(1)/P(0) for each bit, under an
        unknown gain. It drops the samples that come from more taps than the modem allows for."""
        given, (bits, width, _) = arrays.complex_array(samples, "samples"), self._size()
        if given.shape[-1] < width or given.ndim > 3:
            raise arrays.shape_error("samples", given.shape, f"{width} or more", width.__le__)
        arrays.require_finite(given, "samples")
        variance = arguments.between(noise_variance or 1e-30, "noise_variance", 0)
        length = int(min(given.shape[-1], width + self._tolerance().taps - 1))
        blocks = _native.Blocks(
            self._kernel, length, given.shape[1] if given.ndim == 3 else 1, "{}"
        )
        llrs = np.empty((*given.shape[:-1][:1], bits))
        blocks.meter('{"soft_bits": {"name": "dizet"}}').measure(
            np.ascontiguousarray(given[..., :length], complex), np.array([variance]), llrs, 1
        )
        return llrs
