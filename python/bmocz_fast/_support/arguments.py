"""Checks of scalar arguments. Each error names the argument, its value and what is allowed."""

import math
import numbers
import reprlib
from collections.abc import Collection
from typing import Any

from .._native import MAX_ZEROS as MAX_ZEROS


def _scalar(value: Any, name: str, kind: str) -> Any:
    """Unwraps NumPy scalars and 0-d arrays and tensors."""
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be {kind}, got {reprlib.repr(value)}")
    return value


def integer(value: object, name: str, low: int, high: int = 2**63 - 1) -> int:
    """A whole number in a range. Floats such as 1e6 count."""
    number = _scalar(value, name, "a whole number")
    if not low <= number <= high or number != int(number):
        limits = (
            f"of at least {low}"
            if high == 2**63 - 1 and not number > high
            else f"from {low} to {high}"
        )
        raise ValueError(f"{name} must be a whole number {limits}, got {number}")
    return int(number)


def real(value: object, name: str) -> float:
    """Any real number but NaN."""
    number = float(_scalar(value, name, "a real number"))
    if math.isnan(number):
        raise ValueError(f"{name} must be a number, got NaN")
    return number


def finite(value: object, name: str) -> float:
    """Any finite number. Adding 0 removes −0.0, which a description would keep."""
    number = real(value, name)
    if math.isinf(number):
        raise ValueError(f"{name} must be finite, got {number}")
    return number + 0.0


def between(value: object, name: str, low: float, high: float = math.inf) -> float:
    """A number strictly inside a range."""
    number = real(value, name)
    if not low < number < high:
        limits = (
            f"finite and greater than {low:g}"
            if math.isinf(high)
            else f"between {low:g} and {high:g}"
        )
        raise ValueError(f"{name} must be {limits}, got {number:g}")
    return number


def choice(value: object, name: str, allowed: Collection[str]) -> str:
    """One of some names, in any case."""
    if isinstance(value, str) and value.lower() in allowed:
        return value.lower()
    error = ValueError if isinstance(value, str) else TypeError
    raise error(f"{name} must be one of {', '.join(map(repr, allowed))}, got {reprlib.repr(value)}")


def num_zeros(value: object) -> int:
    return integer(value, "K", 2, MAX_ZEROS)


def seed(value: object) -> int:
    return integer(value, "seed", 0, 2**64 - 1)


def refuse_overrides(part: object, *methods: str, advice: str) -> None:
    """Rust builds a part from its description, and would never call a subclass's methods."""
    for kind in type(part).__mro__:
        if kind.__module__.startswith("bmocz_fast."):
            return
        for method in set(methods) & vars(kind).keys():
            raise TypeError(
                f"{kind.__name__} overrides {method}, which would not be called: {advice} instead"
            )
