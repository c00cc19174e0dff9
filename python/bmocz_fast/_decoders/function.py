"""A user's own function as a decoder."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

from .._support import arrays, functions
from .._support.arrays import Array, Bits
from .._support.extras import loaded_torch
from .._support.own.part import OwnPart
from .decoder import Decoder, ReceiverConfig
from .runtime import bounded_kind


def _call_module(torch: Any, module: Callable[[Any], Any], samples: Array) -> Array:
    """A torch module may want a tensor, and may give logits, which are positive for a 1."""
    with torch.no_grad():
        try:
            output = module(samples)
        except (TypeError, AttributeError):
            output = module(torch.tensor(samples))
    values = arrays.numeric_array(output, "the decoder's output")
    # Values that all lie between 0 and 1 are bits, or probabilities.
    if values.dtype.kind == "f" and ((values < 0) | (values > 1)).any():
        arrays.refuse(values != values, values, "the decoder's output", "it must be a number")
        return values > 0
    return values


@dataclasses.dataclass(frozen=True)
class Function(Decoder):
    """Maps samples `(n, N)`, or `(n, antennas, N)`, to bits `(n, K)`."""

    _name = "callable"
    function: Callable[[Array], Any]

    @functools.cached_property
    def own(self) -> OwnPart:
        return OwnPart(self.function)

    def _describe(self) -> dict[str, Any]:
        return {"name": self._name, "function": functions.name_of(self.function)}

    def _decode(self, samples: Array, config: ReceiverConfig, threads: int) -> Bits:
        batch, count = config.batch(samples), config.constellation.num_zeros
        blocks, name, torch = math.prod(batch), "the decoder's output", loaded_torch()
        function = self.function
        if torch and isinstance(function, torch.nn.Module):
            function = functools.partial(_call_module, torch, function)
        output = self.own.call(function, samples.reshape(blocks, *samples.shape[len(batch) :]))
        values = arrays.numeric_array(output, name)
        if values.dtype.kind == "f" and bounded_kind(values) == "probabilities":
            raise ValueError(
                f"{name} holds probabilities, but a bit must be 0 or 1: compare them with 0.5, or "
                "leave out the final sigmoid of a torch module, which may give logits"
            )
        bits = arrays.bit_array(values, count, name)
        if bits.shape != (blocks, count):
            raise ValueError(f"{name} must have shape {(blocks, count)}, got {bits.shape}")
        arrays.require_bits(bits, name)
        return bits.reshape(*batch, count)
