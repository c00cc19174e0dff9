"""OFDM: codewords on subcarriers, a unitary inverse DFT, and a cyclic prefix."""

import dataclasses
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from .._support import arguments, arrays
from .._support.arrays import Array


@dataclasses.dataclass(frozen=True)
class Ofdm:
    """An OFDM waveform.

    With `mapping="frequency"`, the paper's, a codeword fills subcarriers 0 to K of one symbol.
    With `"time"`, it takes one `subcarrier` of K + 1 symbols in a row, which stays flat in any
    multipath that the prefix covers. The prefix's energy is not charged to Eb/N0.

    >>> Ofdm(32, 4).modulate(np.ones((100, 8))).shape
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
        symbols, carriers = self._layout(values.shape[-1])
        batch = values.shape[:-1]
        grid = np.zeros((*batch, symbols, self.fft_size), values.dtype)
        grid[..., carriers] = values.reshape(grid[..., carriers].shape)
        body = np.fft.ifft(grid, norm="ortho").astype(values.dtype, copy=False)
        samples = np.concatenate([body[..., self.fft_size - self.cyclic_prefix :], body], axis=-1)
        return samples.reshape(*batch, symbols * samples.shape[-1])

    def demodulate(self, samples: ArrayLike, K: SupportsIndex) -> Array:
        """Time samples to `(..., K + 1)`. A channel's tail, past the last symbol, is dropped."""
        values = arrays.complex_array(samples, "samples")
        arrays.require_finite(values, "samples")
        width = arguments.num_zeros(K) + 1
        symbols, carriers = self._layout(width)
        period = self.fft_size + self.cyclic_prefix
        length, batch = symbols * period, values.shape[:-1]
        if not length <= values.shape[-1] < length + period:
            wanted = f"{length}, plus a tail of less than one symbol"
            raise arrays.shape_error("samples", values.shape, wanted, lambda size: size == length)
        body = values[..., :length].reshape(*batch, symbols, period)[..., self.cyclic_prefix :]
        grid = np.fft.fft(body, norm="ortho")[..., carriers]
        return grid.reshape(*batch, width).astype(values.dtype)

    def _layout(self, width: int) -> tuple[int, slice]:
        """The number of symbols that a codeword takes, and its subcarriers in each."""
        if self.mapping == "time":
            return width, slice(self.subcarrier, self.subcarrier + 1)
        if width > self.fft_size:
            raise ValueError(
                f"fft_size is {self.fft_size}, but the codeword needs {width} subcarriers"
            )
        return 1, slice(width)

    def _kernel(self) -> tuple[int, int, int | None]:
        return (
            self.fft_size,
            self.cyclic_prefix,
            self.subcarrier if self.mapping == "time" else None,
        )

    def _describe(self) -> dict[str, Any]:
        return {"name": "ofdm", **dataclasses.asdict(self)}
