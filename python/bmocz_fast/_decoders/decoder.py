"""The roles that a decoder can take."""

import abc
import functools
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .. import _native
from .._signals.constellation import Constellation
from .._support.arrays import Array, Bits, Doubles
from .._support.machine import affordable

NO_NOISE = np.zeros(1)


class Setting(NamedTuple):
    """What a decoder is asked to serve. With antennas, a block is `(antennas, length)`."""

    constellation: Constellation
    length: int
    antennas: int | None = None

    def batch(self, samples: Array) -> tuple[int, ...]:
        return samples.shape[: -1 if self.antennas is None else -2]

    def native(self, kind: Callable[..., Any], method: object) -> Any:
        return kind(self.constellation._kernel, method, self.length, self.antennas or 1)


def measure(
    meter: _native.Meter, samples: Array, setting: Setting, threads: int, noise: Doubles = NO_NOISE
) -> Array:
    """The meter's numbers for each block, in the precision of the samples."""
    values = np.empty((*setting.batch(samples), meter.width()), samples.real.dtype)
    meter.measure(samples, noise, values, affordable(threads, meter.memory()))
    return values


class Decoder(abc.ABC):
    """Its methods get samples in the form that `arrays.complex_array` gives."""

    _name: ClassVar[str]

    def _describe(self) -> dict[str, Any]:
        """What a result records of it."""
        return {"name": self._name, **vars(self)}

    def _kernel(self) -> _native.Decoder | None:
        """Its form for the fused kernel. Without one, a sweep draws batches for `_decide`."""
        return None

    def _features(self) -> _native.Measurement | None:
        """What `_decide` wants in place of the samples."""
        return None

    def _cost(self, setting: Setting) -> int:
        """A guess at the nanoseconds that `_decide` takes for a block."""
        return 2000

    def _check(self, setting: Setting) -> None:  # noqa: B027
        """Raises if it cannot serve the setting. The fused kernel checks its own."""

    def _decide(self, values: Array, setting: Setting) -> Bits:
        """Decodes one batch of a sweep."""
        return self._decode(values, setting, 1)

    @abc.abstractmethod
    def _decode(self, samples: Array, setting: Setting, threads: int) -> Bits: ...

    def _soft_decode(self, samples: Array, setting: Setting, noise: Doubles, threads: int) -> Array:
        raise ValueError(
            f'the {self._name} decoder has no soft output; "dizet", "ml" and neural decoders do'
        )


class KernelDecoder(Decoder):
    """A decoder that lives in Rust. Subclasses are frozen dataclasses, so they key caches."""

    _has_soft_output: ClassVar[bool] = False

    @abc.abstractmethod
    def _kernel(self) -> _native.Decoder | None: ...

    def _decode(self, samples: Array, setting: Setting, threads: int) -> Bits:
        decode, memory, count = _receiver(self, setting)
        bits = np.empty((*setting.batch(samples), count), np.uint8)
        decode(samples, bits, affordable(threads, memory))
        return bits

    def _soft_decode(self, samples: Array, setting: Setting, noise: Doubles, threads: int) -> Array:
        if not self._has_soft_output:
            return super()._soft_decode(samples, setting, noise, threads)
        return measure(_soft_meter(self, setting), samples, setting, threads, noise)


@functools.lru_cache(maxsize=16)
def _receiver(decoder: KernelDecoder, setting: Setting) -> tuple[Callable[..., None], int, int]:
    receiver = setting.native(_native.Receiver, decoder._kernel())
    return receiver.decode, receiver.memory(), setting.constellation.num_zeros


@functools.lru_cache(maxsize=16)
def _soft_meter(decoder: KernelDecoder, setting: Setting) -> Any:
    native = decoder._kernel()
    assert native is not None
    return setting.native(_native.Meter, _native.Measurement.soft_bits(native))
