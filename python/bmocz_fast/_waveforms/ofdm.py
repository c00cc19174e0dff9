"""OFDM: codewords on subcarriers, a unitary inverse DFT, and a cyclic prefix."""

from __future__ import annotations

import dataclasses
import math
from typing import Any, SupportsIndex

from numpy.typing import ArrayLike

from .._dsp.segment import NativeSegment
from .._dsp.signal import sent_signal
from .._support import arguments, arrays
from .._support.arrays import Array


def _send(segment: NativeSegment, values: Array) -> Array:
    rows = segment.send(values.reshape(math.prod(values.shape[:-1]), values.shape[-1]))
    return rows.reshape(*values.shape[:-1], rows.shape[-1])


@dataclasses.dataclass(frozen=True)
class Ofdm:
    """Orthogonal frequency-division multiplexing (OFDM), as a waveform for codewords.

    Args:
        fft_size: The number of subcarriers.
        cyclic_prefix: Its samples. Their energy is not charged to Eb/N0.
        mapping: With "frequency", a codeword fills subcarriers 0 to K of one symbol. With "time",
            it takes one subcarrier of K + 1 symbols in a row, which stays flat in any multipath
            that the prefix covers.
        subcarrier: The one that "time" uses.

    References:
        P. Huggins and A. Şahin, "Jutted BMOCZ for Non-Coherent OFDM", arXiv:2603.27495, 2026.

    Examples:
        >>> Ofdm(32, 4).modulate([[1] * 8] * 100).shape
        (100, 36)
    """

    fft_size: int = 32
    cyclic_prefix: int = 0
    _: dataclasses.KW_ONLY
    mapping: str = "frequency"
    subcarrier: int = 0

    def __post_init__(self) -> None:
        size = arguments.integer(self.fft_size, "fft_size", 1, 65536)
        vars(self).update(
            fft_size=size,
            cyclic_prefix=arguments.integer(self.cyclic_prefix, "cyclic_prefix", 0, size),
            mapping=arguments.choice(self.mapping, "mapping", ("frequency", "time")),
            subcarrier=arguments.integer(self.subcarrier, "subcarrier", 0, size - 1),
        )
        if self.subcarrier and self.mapping == "frequency":
            raise ValueError(f"subcarrier={self.subcarrier} applies to mapping='time' only")

    def modulate(self, codewords: ArrayLike) -> Array:
        """Codewords `(..., K + 1)` to samples `(..., symbols · (fft_size + cyclic_prefix))`."""
        values = arrays.complex_array(codewords, "codewords")
        arrays.require_finite(values, "codewords")
        return _send(
            NativeSegment(sent_signal(values.shape[-1]), modulate=self._describe()), values
        )

    def demodulate(self, samples: ArrayLike, K: SupportsIndex) -> Array:
        """Time samples to `(..., K + 1)`. A channel's tail, past the last symbol, is dropped."""
        values = arrays.complex_array(samples, "samples")
        arrays.require_finite(values, "samples")
        signal = sent_signal(arguments.num_zeros(K) + 1)
        (length,) = NativeSegment(signal, modulate=self._describe()).output.shape
        if not length <= values.shape[-1] < length + self.fft_size + self.cyclic_prefix:
            wanted = f"{length}, plus a tail of less than one symbol"
            raise arrays.shape_error("samples", values.shape, wanted, lambda size: size == length)
        arrived = signal._replace(shape=values.shape[-1:])
        return _send(NativeSegment(arrived, demodulate=self._describe()), values)

    def _describe(self) -> dict[str, Any]:
        return {"name": "ofdm", **dataclasses.asdict(self)}
