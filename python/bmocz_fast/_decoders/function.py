"""A user's own function as a decoder."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

from .._support import arrays
from .._support.arrays import Array, Bits
from .decoder import Decoder, Setting


@dataclasses.dataclass(frozen=True)
class Function(Decoder):
    """Maps samples `(n, N)`, or `(n, antennas, N)`, to bits `(n, K)`."""

    _name = "callable"
    function: Callable[[Array], Any]

    def _describe(self) -> dict[str, Any]:
        named = getattr(self.function, "func", self.function)  # Looks inside a partial.
        return {
            "name": self._name,
            "function": getattr(named, "__qualname__", type(named).__qualname__),
        }

    def _decode(self, samples: Array, setting: Setting, threads: int) -> Bits:
        batch, count = setting.batch(samples), setting.constellation.num_zeros
        blocks, name = math.prod(batch), "the decoder's output"
        bits = arrays.bit_array(
            self.function(samples.reshape(blocks, *samples.shape[len(batch) :])), count, name
        )
        if bits.shape != (blocks, count):
            raise ValueError(f"{name} must have shape {(blocks, count)}, got {bits.shape}")
        arrays.require_bits(bits, name)
        return bits.reshape(*batch, count)
