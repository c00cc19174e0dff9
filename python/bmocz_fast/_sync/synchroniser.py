"""A decoder that prepares the samples for another."""

from __future__ import annotations

import dataclasses
from typing import Any

from .._decoders import registry
from .._decoders.decoder import Decoder, KernelDecoder


@dataclasses.dataclass(frozen=True)
class Synchroniser(KernelDecoder):
    """It lives in Rust if its inner decoder does. If not, `Receiver` runs the two in turn."""

    inner: registry.DecoderLike = "dizet"

    def __post_init__(self) -> None:
        vars(self).update(inner=registry.as_decoder(self.inner))

    @property
    def _inner(self) -> Decoder:
        return registry.as_decoder(self.inner)

    def _describe(self) -> dict[str, Any]:
        return super()._describe() | {"inner": self._inner._describe()}

    def _parts(self) -> list[Decoder]:
        return [self, *self._inner._parts()]

    def _is_native(self) -> bool:
        return self._inner._is_native()

    def _around(self, detector: Decoder) -> Synchroniser:
        """The same synchronisers, with another detector inside the last."""
        inner = self._inner
        inner = inner._around(detector) if isinstance(inner, Synchroniser) else detector
        return dataclasses.replace(self, inner=inner)

    def _has_soft_output(self) -> bool:
        inner = self._inner
        return isinstance(inner, KernelDecoder) and inner._has_soft_output()
