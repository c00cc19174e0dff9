"""Arrays through a stretch of the link that lies in Rust."""

import functools
import json
from typing import Any

import numpy as np

from .. import _native
from .._support.arrays import Array
from .signal import SignalSpec


class NativeSegment:
    """`parts` describe the waveform and the stages, which get the `signal`."""

    def __init__(self, signal: SignalSpec, **parts: Any) -> None:
        self._pipeline = json.dumps({"input": signal.described(), "channel": []} | parts)
        self.output = _output(self._pipeline)

    @property
    def kernel(self) -> _native.NativeSegment:
        """Each process builds its own tables."""
        return _kernel(self._pipeline)

    def send(
        self,
        blocks: Array,
        stream: _native.Stream | None = None,
        noise_variance: float = 0.0,
        power: float | None = None,
    ) -> Array:
        """`blocks` is `(n, *signal.shape)`, as `complex_array` gives it. An amplifier's back-off
        refers to `power`, or else to that of the signal."""
        received = np.empty((len(blocks), *self.output.shape), blocks.dtype)
        powers = noise_variance, self.output.power if power is None else power
        self.kernel.send(stream or _native.Stream(0.0, 0, 0), powers, blocks, received)
        return received


_kernel = functools.lru_cache(maxsize=16)(_native.NativeSegment)


@functools.lru_cache(maxsize=64)
def _output(pipeline: str) -> SignalSpec:
    return SignalSpec.from_json(_native.output_signal(pipeline))
