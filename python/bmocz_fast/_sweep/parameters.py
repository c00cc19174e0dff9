"""The values of a grid's parameters, as the numbers and texts that a study stores."""

import collections
import math
import numbers
from typing import Any

import numpy as np

from .._channels.stage import NativeStage
from .._codes.built_in import BuiltInCode
from .._decoders.decoder import Decoder
from .._results import description
from .._results.parameters import Value
from .._support import functions


def _text(value: Any) -> str:
    if isinstance(value, list | tuple | np.ndarray):
        texts = [description.brief(_plain(item)) for item in value]
        return f"({', '.join(texts)})"
    if isinstance(value, NativeStage):
        return ", ".join(description.stage_words(value._describe()))
    if isinstance(value, Decoder):
        return description.decoder_name(value._describe())
    if isinstance(value, BuiltInCode):
        return description.code_name(value._describe())
    if hasattr(value, "_summary"):
        return str(value._summary())
    # A default repr holds an address, which would differ in the next run.
    return (
        description.function_name(functions.describe(value))
        if " at 0x" in repr(value)
        else repr(value)
    )


def _plain(value: Any) -> Value:
    value = value.item() if isinstance(value, np.generic | np.ndarray) and not value.ndim else value
    is_number = isinstance(value, numbers.Integral) or (
        isinstance(value, float) and math.isfinite(value)
    )
    return value if value is None or is_number or isinstance(value, str) else _text(value)


def _whole_text(value: Any) -> str | None:
    text = repr(value.tolist() if isinstance(value, np.ndarray) else value)
    return None if isinstance(value, str) or " at 0x" in text else text


def plain_values(values: list[Any]) -> list[Value]:
    """Objects that would share a text get their whole repr, or else a number."""
    plain = list(map(_plain, values))
    uses, found = collections.Counter(plain), []
    seen: collections.Counter[str] = collections.Counter()
    for value, text in zip(values, plain, strict=True):
        if isinstance(text, str):
            text = (uses[text] > 1 and _whole_text(value)) or text
            seen[text] += 1
            text = f"{text} ({seen[text]})" if seen[text] > 1 else text
        found.append(text)
    return found
