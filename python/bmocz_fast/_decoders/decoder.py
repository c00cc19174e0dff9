"""What the receiver needs of any detector or synchroniser."""

import abc
import functools
import json
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np

from .. import _native
from .._dsp.signal import SignalSpec
from .._modems.modem import Modem, Tolerance
from .._support.arrays import Array, Bits, Doubles
from .._support.machine import affordable

NO_NOISE = np.zeros(1)
_Built = TypeVar("_Built")


class NoSoftOutputError(ValueError):
    """Soft bits were asked of a decoder that has none."""


class ReceiverConfig(NamedTuple):
    """What a decoder is asked to serve. With antennas, a block is `(antennas, length)`."""

    modem: Modem
    length: int
    antennas: int | None = None
    statistics: str = "{}"
    """What a sweep knows of the channel, as JSON."""

    @classmethod
    def of(cls, modem: Modem, signal: SignalSpec, ebn0_db: float) -> "ReceiverConfig":
        antennas = signal.shape[0] if len(signal.shape) == 2 else None
        return cls(modem, signal.shape[-1], antennas, signal.statistics(ebn0_db))

    @property
    def bits(self) -> int:
        return self.modem._size()[0]

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.length,) if self.antennas is None else (self.antennas, self.length)

    @property
    def size(self) -> int:
        return self.length * (self.antennas or 1)

    @property
    def noise_variance(self) -> float | None:
        return json.loads(self.statistics).get("noise_variance")  # type: ignore[no-any-return]

    def batch(self, samples: Array) -> tuple[int, ...]:
        return samples.shape[: -1 if self.antennas is None else -2]

    def build(self, method: Callable[..., _Built], *options: Any) -> _Built:
        """What a method of `_native.Blocks` makes for such blocks. The last few are kept."""
        return _build(self, method, *options)  # type: ignore[no-any-return]

    def meter(self, **measurement: Any) -> _native.Meter:
        return self.build(_native.Blocks.meter, json.dumps(measurement))


@functools.lru_cache(maxsize=32)
def _build(config: ReceiverConfig, method: Callable[..., Any], *options: Any) -> Any:
    modem, length, antennas, statistics = config
    return method(_native.Blocks(modem._kernel, length, antennas or 1, statistics), *options)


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


def for_each_variance(
    soft_decode: Callable[[Array, float], Array],
    samples: Array,
    config: ReceiverConfig,
    noise: Doubles,
) -> Array:
    """Soft bits from a function that takes blocks `(n, *shape)` of one noise variance."""
    batch, blocks = config.batch(samples), samples.reshape(-1, *config.shape)
    variances = np.broadcast_to(noise, len(blocks))
    llrs = np.empty((len(blocks), config.bits), samples.real.dtype)
    order = variances.argsort(kind="stable")
    values, starts = np.unique(variances[order], return_index=True)
    for variance, chosen in zip(values, np.split(order, starts[1:]), strict=False):
        llrs[chosen] = soft_decode(blocks[chosen], float(variance))
    return llrs.reshape(*batch, config.bits)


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
        """Whether Rust can build it from its description."""
        return False

    def _tolerance(self, modem: Modem) -> Tolerance:
        """What it assumes of the channel. Of a network or a callable, nothing is known."""
        return Tolerance()

    def _is_exact(self) -> bool:
        """Whether it is proved right on every codeword that arrives through taps, without noise."""
        return False

    def _features(self) -> dict[str, Any] | None:
        """What `_decide` wants in place of the samples."""
        return None

    def _cost(self, config: ReceiverConfig) -> int:
        """A guess at the nanoseconds that it takes for a block."""
        return 2000

    def _memory(self, config: ReceiverConfig) -> int:
        """About the bytes that `_decode` works in on one thread."""
        return 0

    def _check(self, config: ReceiverConfig) -> None:  # noqa: B027
        """Raises if the decoder cannot serve such blocks."""

    def _decide(self, features: Array) -> Bits:
        """Decodes a batch of its `_features`, if it has any."""
        raise NotImplementedError

    @abc.abstractmethod
    def _decode(self, samples: Array, config: ReceiverConfig, threads: int) -> Bits: ...

    def _soft_decode(
        self, samples: Array, config: ReceiverConfig, noise: Doubles, threads: int
    ) -> Array:
        raise NoSoftOutputError(
            f'the {self._name} decoder has no soft output; "dizet", "ml", "search" and networks do'
        )


class KernelDecoder(Decoder):
    """A decoder that lives in Rust. Subclasses are frozen dataclasses, so they key caches."""

    def _has_soft_output(self) -> bool:
        return True

    def _is_native(self) -> bool:
        return True

    def _tolerance(self, modem: Modem) -> Tolerance:
        return modem._tolerance()

    def _receiver(self, config: ReceiverConfig) -> _native.Receiver:
        return native_receiver(self, config, None)

    def _cost(self, config: ReceiverConfig) -> int:
        return self._receiver(config).cost()

    def _memory(self, config: ReceiverConfig) -> int:
        return self._receiver(config).memory()

    def _check(self, config: ReceiverConfig) -> None:
        self._receiver(config)

    def _decode(self, samples: Array, config: ReceiverConfig, threads: int) -> Bits:
        kernel = self._receiver(config)
        bits = np.empty((*config.batch(samples), config.bits), np.uint8)
        kernel.decode(samples, bits, affordable(threads, kernel.memory()))
        return bits

    def _soft_decode(
        self, samples: Array, config: ReceiverConfig, noise: Doubles, threads: int
    ) -> Array:
        if not self._has_soft_output():
            return super()._soft_decode(samples, config, noise, threads)
        return measure(config.meter(soft_bits=self._describe()), samples, config, threads, noise)


@functools.lru_cache(maxsize=16)
def native_receiver(
    decoder: Decoder, config: ReceiverConfig, code: _native.Code | None
) -> _native.Receiver:
    return config.build(_native.Blocks.receiver, json.dumps(decoder._describe()), code)
