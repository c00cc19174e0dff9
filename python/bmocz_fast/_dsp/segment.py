"""Arrays through a stretch of the link that lies in Rust."""

import functools
import json
from typing import Any

import numpy as np

from .. import _native
from .._support.arrays import Array


class NativeSegment:
    """`route` describes the waveform and stages. It serves blocks of any shape."""

    def __init__(self, **route: Any) -> None:
        self._route = json.dumps({"channel": []} | route)

    def kernel(self, shape: tuple[int, ...]) -> _native.Passage:
        """For blocks `(length,)` or `(antennas, length)`."""
        return _kernel(self._route, (1, *shape)[-2:])

    def send(
        self,
        blocks: Array,
        stream: _native.Stream | None = None,
        noise_variance: float = 0.0,
        power: float = 1.0,
    ) -> Array:
        """`blocks` is `(n, length)` or `(n, antennas, length)`, as `complex_array` gives it."""
        kernel = self.kernel(blocks.shape[1:])
        antennas, length = kernel.output()
        received = np.empty((len(blocks), *[antennas][: antennas > 1], length), blocks.dtype)
        kernel.send(stream or _native.Stream(0.0, 0, 0), noise_variance, power, blocks, received)
        return received


@functools.lru_cache(maxsize=16)
def _kernel(route: str, shape: tuple[int, ...]) -> _native.Passage:
    given = {"input": dict(zip(("antennas", "length"), shape, strict=True))}
    return _native.Passage(json.dumps(json.loads(route) | given))
