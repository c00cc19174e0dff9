"""Decoding through any frequency offset."""

import dataclasses
import functools
from typing import Any

import numpy as np

from .. import _native
from .._support import arguments
from .._support.arrays import Array, Bits
from . import registry
from .decoder import Decoder, KernelDecoder, Setting, measure
from .dizet import DiZeT


@dataclasses.dataclass(frozen=True)
class Derotate(KernelDecoder):
    """`"derotate"`: estimates each block's frequency offset, undoes it, and decodes with `inner`.

    The `candidates` likeliest rotations, by the magnitude spectrum, are decoded, and the one
    whose codeword fits best is kept. A network or a callable is too slow for that, so DiZeT
    judges the candidates for it. Needs one tap, and a constellation without rotational symmetry.
    """

    _name = "derotate"
    inner: registry.DecoderLike = "dizet"
    candidates: int = dataclasses.field(default=4, kw_only=True)

    def __post_init__(self) -> None:
        candidates = arguments.integer(self.candidates, "candidates", 1, 64)
        vars(self).update(inner=registry.as_decoder(self.inner), candidates=candidates)

    @property
    def _inner(self) -> Decoder:
        return registry.as_decoder(self.inner)

    def _describe(self) -> dict[str, Any]:
        return super()._describe() | {"inner": self._inner._describe()}

    def _kernel(self) -> _native.Decoder | None:
        inner = self._inner._kernel()
        return inner and _native.Decoder.derotate(inner, self.candidates)

    def _meter(self, setting: Setting) -> _native.Meter:
        return _offset_meter(
            self._inner if self._inner._kernel() else DiZeT(), self.candidates, setting
        )

    def _check(self, setting: Setting) -> None:
        self._meter(setting)
        self._inner._check(setting)

    def _cost(self, setting: Setting) -> int:
        return self._meter(setting).cost() + self._inner._cost(setting)

    def _estimate(self, samples: Array, setting: Setting, threads: int) -> Array:
        return measure(self._meter(setting), samples, setting, threads)[..., 0]

    def _undo(self, samples: Array, setting: Setting, threads: int) -> Array:
        ramp = np.multiply.outer(
            self._estimate(samples, setting, threads), np.arange(setting.length)
        )
        rotation = np.exp(-1j * ramp).astype(samples.dtype)
        undone: Array = samples * (rotation if setting.antennas is None else rotation[..., None, :])
        return undone

    def _decode(self, samples: Array, setting: Setting, threads: int) -> Bits:
        if self._kernel():
            return super()._decode(samples, setting, threads)
        return self._inner._decode(self._undo(samples, setting, threads), setting, threads)


@functools.lru_cache(maxsize=16)
def _offset_meter(judge: Decoder, candidates: int, setting: Setting) -> _native.Meter:
    native = judge._kernel()
    assert native is not None
    meter: _native.Meter = setting.native(
        _native.Meter, _native.Measurement.frequency_offset(native, candidates)
    )
    return meter


registry.NAMED[Derotate._name] = Derotate()
