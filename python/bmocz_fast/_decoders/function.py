"""A user's own function as a decoder."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._support import arrays, functions
from .._support.arrays import Array, Bits, Doubles
from .._support.extras import loaded_torch
from .._support.own.part import OwnPart
from .decoder import Decoder, NoSoftOutputError, ReceiverConfig
from .runtime import bounded_kind

_OUTPUT = "the decoder's output"


def _call_module(torch: Any, module: Callable[[Any], Any], samples: Array) -> Any:
    """A torch module may want a tensor."""
    with torch.no_grad():
        try:
            return module(samples)
        except (TypeError, AttributeError):
            return module(torch.tensor(samples))


@dataclasses.dataclass(frozen=True)
class Function(Decoder):
    """Maps samples `(n, N)`, or `(n, antennas, N)`, to bits `(n, K)`. Where soft bits are wanted,
    it gives LLRs."""

    _name = "callable"
    function: Callable[[Array], Any]

    @functools.cached_property
    def own(self) -> OwnPart:
        return OwnPart(self.function)

    def _describe(self) -> dict[str, Any]:
        return {"name": self._name, "function": functions.name_of(self.function)}

    @functools.cached_property
    def _is_module(self) -> bool:
        torch = loaded_torch()
        return bool(torch and isinstance(self.function, torch.nn.Module))

    def _call(self, samples: Array, config: ReceiverConfig) -> Array:
        function = self.function
        if self._is_module:
            function = functools.partial(_call_module, loaded_torch(), function)
        blocks = samples.reshape(-1, *config.shape)
        return arrays.numeric_array(self.own.call(function, blocks), _OUTPUT)

    def _shaped(self, values: Array, samples: Array, config: ReceiverConfig) -> Array:
        batch, bits = config.batch(samples), config.bits
        if values.shape != (shape := (math.prod(batch), bits)):
            raise ValueError(f"{_OUTPUT} must have shape {shape}, got {values.shape}")
        return values.reshape(*batch, bits)

    def _decode(self, samples: Array, config: ReceiverConfig, threads: int) -> Bits:
        values = self._call(samples, config)
        is_real = values.dtype.kind == "f"
        # A module may give logits. Values that all lie between 0 and 1 are not logits.
        if is_real and self._is_module and ((values < 0) | (values > 1)).any():
            arrays.refuse(values != values, values, _OUTPUT, "it must be a number")
            values = values > 0
        elif is_real and bounded_kind(values) == "probabilities":
            raise ValueError(
                f"{_OUTPUT} holds probabilities, but a bit must be 0 or 1: compare them with 0.5, "
                "or leave out the final sigmoid of a torch module, which may give logits"
            )
        elif is_real and (values < 0).any():
            need = "a bit must be 0 or 1. Unless a code is decoded softly, compare LLRs with 0"
            arrays.refuse(values < 0, values, _OUTPUT, need)
        bits = arrays.bit_array(values, config.bits, _OUTPUT)
        shaped = self._shaped(bits, samples, config)
        arrays.require_bits(bits, _OUTPUT)
        return shaped

    def _soft_decode(
        self, samples: Array, config: ReceiverConfig, noise: Doubles, threads: int
    ) -> Array:
        values = self._call(samples, config)
        # A few LLRs may all lie between 0 and 1 by chance.
        is_bounded = values.size >= 64 and bounded_kind(values) == "probabilities"
        is_bits = (values.any() or values.dtype.kind == "i") and np.isin(values, (0, 1)).all()
        if values.dtype.kind not in "fi" or is_bits or is_bounded:
            raise NoSoftOutputError(
                f"the callable decoder has no soft output: it gives "
                f"{'probabilities' if is_bounded else 'bits'}, where a built-in decoder or a "
                "network gives the real numbers ln P(1)/P(0)"
            )
        arrays.refuse(values != values, values, _OUTPUT, "it must be a number")
        return self._shaped(values, samples, config).astype(samples.real.dtype)
