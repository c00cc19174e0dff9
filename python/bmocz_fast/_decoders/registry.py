"""Decoders by name."""

from collections.abc import Callable
from typing import Any, TypeAlias

from .._support import arguments
from .._support.arrays import Array
from .decoder import Decoder
from .dizet import DiZeT
from .function import Function
from .likelihood import MaximumLikelihood, Search
from .rfmd import Rfmd
from .vote import Vote

DecoderLike: TypeAlias = Decoder | str | Callable[[Array], Any]

# Those that wrap any other decoder need this module first, and so add themselves.
NAMED: dict[str, Decoder] = {
    decoder._name: decoder for decoder in (DiZeT(), Rfmd(), MaximumLikelihood(), Search(), Vote())
}


def as_decoder(value: object) -> Decoder:
    if isinstance(value, str) and value in NAMED:
        return NAMED[value]
    if isinstance(value, str) and value in ("paper", "compact", "spectral"):
        raise ValueError(
            f'decoder "{value}" is a network, which has its own constellation: use '
            f'NeuralDecoder.pretrained("{value}", K) and its .constellation'
        )
    if isinstance(value, str) and value.endswith(".onnx"):
        raise ValueError(f"decoder is a file's name: use NeuralDecoder.load({value!r})")
    if isinstance(value, Decoder):
        arguments.refuse_overrides(value, "__call__", advice="pass a function as the decoder")
        return value
    if isinstance(value, type) and issubclass(value, Decoder):
        raise TypeError(f"decoder must be an instance, got the class {value.__name__}")
    if callable(value):
        return Function(value)
    return NAMED[
        arguments.choice(value, "decoder, unless it is a decoder object or a callable,", NAMED)
    ]
