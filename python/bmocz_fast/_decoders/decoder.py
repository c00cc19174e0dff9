"""The roles that a decoder can take."""

import abc
import functools
import json
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .. import _native
from .._modems.constellation import Constellation
from .._support.arrays import Array, Bits, Doubles
from .._support.machine import affordable

NO_NOISE = np.zeros(1)


class ReceiverConfig(NamedTuple):
    """What a decoder is asked to serve. With antennas, a block is `(antennas, length)`."""

    constellation: Constellation
    length: int
    antennas: int | None = None
    knowledge: str = "{}"
    """What a sweep knows of the channel, as JSON."""

    def batch(self, samples: Array) -> tuple[int, ...]:
        return samples.shape[: -1 if self.antennas is None else -2]

    @property
    def size(self) -> int:
        return self.length * (self.antennas or 1)

    def meter(self, **measurement: Any) -> _native.Meter:
        return _meter(self, json.dumps(measurement))


@functools.lru_cache(maxsize=16)
def _meter(config: ReceiverConfig, measurement: str) -> _native.Meter:
    constellation, length, antennas, knowledge = config
    return _native.Meter(constellation._kernel, measurement, length, antennas or 1, knowledge)


def measure(
    meter: _native.Meter,
    samples: Array,
    config: ReceiverConfig,
    threads: int,
    noise: Doubles = NO_NOISE,
) -> Array:
    """The meter's numbers for each block, in the precision of the samples."""
    values = np.empty((*config.batch(samples), meter.width()), samples.real.dtype)
    meter.measure(samples, noise, values, affordable(threads, meter.memory()))
    return values


class Decoder(abc.ABC):
    """Its methods get samples in the form that `arrays.complex_array` gives."""

    _name: ClassVar[str]

    def _describe(self) -> dict[str, Any]:
        """What a result records of it."""
        return {"name": self._name, **vars(self)}

    def _parts(self) -> "list[Decoder]":
        """Itself, and the decoders inside it."""
        return [self]

    def _is_native(self) -> bool:
        """Whether Rust can build it from its description. If not, a sweep draws batches for
        `_decide`."""
        return False

    def _receiver(self, config: ReceiverConfig) -> _native.Receiver:
        """For a decoder that is native."""
        return receiver(self, config, None)

    def _follows_radius(self) -> bool:
        """Whether it serves every Huffman constellation."""
        return False

    def _is_exact(self) -> bool:
        """Whether it is proved right on every codeword that arrives through taps, without noise."""
        return False

    def _features(self) -> dict[str, Any] | None:
        """What `_decide` wants in place of the samples."""
        return None

    def _cost(self, config: ReceiverConfig) -> int:
        """A guess at the nanoseconds that `_decide` takes for a block."""
        return 2000

    def _memory(self, config: ReceiverConfig) -> int:
        """About the bytes that `_decode` works in on one thread."""
        return 0

    def _check(self, config: ReceiverConfig) -> None:  # noqa: B027
        """Raises if it cannot serve the setting."""

    def _decide(self, values: Array, config: ReceiverConfig) -> Bits:
        """Decodes one batch of a sweep."""
        return self._decode(values, config, 1)

    @abc.abstractmethod
    def _decode(self, samples: Array, config: ReceiverConfig, threads: int) -> Bits: ...

    def _soft_decode(
        self, samples: Array, config: ReceiverConfig, noise: Doubles, threads: int
    ) -> Array:
        raise ValueError(
            f'the {self._name} decoder has no soft output; "dizet", "ml", "search" and networks do'
        )


class KernelDecoder(Decoder):
    """A decoder that lives in Rust. Subclasses are frozen dataclasses, so they key caches."""

    def _has_soft_output(self) -> bool:
        return True

    def _is_native(self) -> bool:
        return True

    def _follows_radius(self) -> bool:
        return True

    def _cost(self, config: ReceiverConfig) -> int:
        return self._receiver(config).cost()

    def _memory(self, config: ReceiverConfig) -> int:
        return self._receiver(config).memory() if self._is_native() else 0

    def _check(self, config: ReceiverConfig) -> None:
        self._receiver(config)

    def _decode(self, samples: Array, config: ReceiverConfig, threads: int) -> Bits:
        kernel = self._receiver(config)
        bits = np.empty((*config.batch(samples), config.constellation.num_zeros), np.uint8)
        kernel.decode(samples, bits, affordable(threads, kernel.memory()))
        return bits

    def _soft_decode(
        self, samples: Array, config: ReceiverConfig, noise: Doubles, threads: int
    ) -> Array:
        if not self._has_soft_output():
            return super()._soft_decode(samples, config, noise, threads)
        return measure(config.meter(soft_bits=self._describe()), samples, config, threads, noise)


@functools.lru_cache(maxsize=16)
def receiver(
    decoder: Decoder, config: ReceiverConfig, code: _native.Code | None
) -> _native.Receiver:
    constellation, length, antennas, knowledge = config
    description = json.dumps(decoder._describe())
    return _native.Receiver(
        constellation._kernel, description, code, length, antennas or 1, knowledge
    )
