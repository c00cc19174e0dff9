"""Phase-shift keying with pilots."""

import abc
import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from .._support import arguments, arrays
from .._support.arrays import Array

_ORDERS = (2, 4, 8, 16, 32, 64)


@dataclasses.dataclass(frozen=True)
class _Psk(abc.ABC):
    bits_per_block: int
    order: int = dataclasses.field(default=2, kw_only=True)

    def __post_init__(self) -> None:
        count, order = (
            arguments.integer(self.bits_per_block, "bits_per_block", 1, 2**16),
            arguments.integer(self.order, "order", 2),
        )
        if order not in _ORDERS:
            raise ValueError(f"order must be one of {_ORDERS}, got {order}")
        vars(self).update(bits_per_block=count, order=order)
        if count % self._depth:
            raise ValueError(
                f"bits_per_block must be a multiple of {self._depth} for order {order}, got {count}"
            )

    @property
    def _depth(self) -> int:
        return self.order.bit_length() - 1

    @property
    def _leading(self) -> int:
        return 1

    @property
    def energy(self) -> float:
        """That of a block, which is its number of symbols: the known ones are paid for too."""
        return float(self._leading + self.bits_per_block // self._depth)

    def _points(self) -> Array:
        """By their Gray label."""
        places = np.arange(self.order)
        points: Array = np.exp(2j * np.pi * (places ^ places >> 1).argsort() / self.order)
        return points

    @abc.abstractmethod
    def _arrange(self, symbols: Array) -> Array: ...

    @abc.abstractmethod
    def _statistics(self, samples: Array) -> Array:
        """For each symbol a z, such that Re(z·conj(s)) is N0 times the log-likelihood of s."""

    def modulate(self, bits: ArrayLike) -> Array:
        """Turns bits `(..., bits_per_block)` into symbols of unit power, with Gray's labels."""
        given = arrays.bit_array(bits, self.bits_per_block, symbol="bits_per_block")
        arrays.require_bits(given, "bits")
        labels = sum(given[..., place :: self._depth] << place for place in range(self._depth))
        known = np.ones((*given.shape[:-1], self._leading))
        return self._arrange(np.concatenate([known, self._points()[labels]], axis=-1))

    def demodulate(self, samples: ArrayLike, noise_variance: float) -> Array:
        """Turns `(N,)`, `(n, N)` or `(n, antennas, N)` into ln P(1)/P(0) for each bit, under an
        unknown gain. It has no equaliser, and drops the tail of a channel."""
        given, length = arrays.complex_array(samples, "samples"), int(self.energy)
        if given.shape[-1] < length or given.ndim > 3:
            raise arrays.shape_error("samples", given.shape, f"{length} or more", length.__le__)
        variance = arguments.between(noise_variance or 1e-30, "noise_variance", 0)
        values = self._statistics(given[..., :length])
        values = (values.sum(axis=1) if given.ndim == 3 else values).astype(complex) / variance
        if self.order == 2:
            return np.asarray(-2 * values.real)
        scores, labels = (values[..., None] * self._points().conj()).real, np.arange(self.order)
        ratios = [
            np.logaddexp.reduce(scores[..., is_one], -1)
            - np.logaddexp.reduce(scores[..., ~is_one], -1)
            for is_one in (labels >> place & 1 == 1 for place in range(self._depth))
        ]
        return np.stack(ratios, axis=-1).reshape(*values.shape[:-1], self.bits_per_block)


@dataclasses.dataclass(frozen=True)
class PilotPsk(_Psk):
    """Coherent phase-shift keying, with the gain estimated from the pilots that lead each block.

    Args:
        bits_per_block: A multiple of log2(`order`).
        order: The number of phases.
        pilots: Their number. Their energy counts toward Eb.

    References:
        J. G. Proakis and M. Salehi, Digital Communications, 5th edition, McGraw-Hill, 2008.

    Examples:
        >>> PilotPsk(8, order=4, pilots=2).energy
        6.0
    """

    pilots: int = dataclasses.field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self).update(pilots=arguments.integer(self.pilots, "pilots", 1, 2**16))

    @property
    def _leading(self) -> int:
        return self.pilots

    def _arrange(self, symbols: Array) -> Array:
        return symbols

    def _statistics(self, samples: Array) -> Array:
        gain = samples[..., : self.pilots].sum(axis=-1, keepdims=True)
        products: Array = samples[..., self.pilots :] * gain.conj() * (2 / (self.pilots + 1))
        return products
