"""The one door through which users' arrays come in."""

import reprlib
import sys
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .warn import warn

Array: TypeAlias = NDArray[Any]
Bits: TypeAlias = NDArray[np.uint8]
Doubles: TypeAlias = NDArray[np.float64]

SINGLE = np.dtype(np.complex64)
DOUBLE = np.dtype(np.complex128)
_BYTE = np.dtype(np.uint8)


def _nested_arrays(values: Any) -> list[Array]:
    """NumPy drops the masks of the arrays in a list."""
    if isinstance(values, list | tuple) and values and not np.isscalar(values[0]):
        return [array for part in values for array in _nested_arrays(part)]
    return [values] if isinstance(values, np.ndarray) else []


def is_series(value: object) -> bool:
    """Whether it is one of the classes of `numpy.polynomial`, which have a basis and a domain."""
    return any(kind.__module__.startswith("numpy.polynomial") for kind in type(value).__mro__)


def ascending(values: Any) -> Any:
    """Replaces NumPy's polynomial objects by their ascending coefficients. As an array, a
    `poly1d` descends."""
    if type(values) is np.ndarray:
        return values
    if isinstance(values, np.poly1d):
        return values.coeffs[::-1]
    if is_series(values):
        return values.convert(kind=np.polynomial.Polynomial).coef
    if isinstance(values, list | tuple) and values and not np.isscalar(values[0]):
        return [ascending(part) for part in values]
    return values


def numeric_array(values: Any, name: str) -> Array:
    if type(values) is np.ndarray:
        array = values
    else:
        if any(np.any(getattr(part, "mask", False)) for part in _nested_arrays(values)):
            raise ValueError(f"{name} has masked entries; fill or drop them first")
        try:
            if hasattr(values, "resolve_conj"):  # A torch tensor, perhaps a lazy view.
                values = values.detach().resolve_conj().resolve_neg()
                # NumPy lacks the type that autocast gives.
                values = (values.float() if "bfloat16" in str(values.dtype) else values).numpy()
            array = np.asarray(values)
        except (TypeError, ValueError, RuntimeError) as error:
            raise TypeError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must be an array of numbers, got {reprlib.repr(values)}")
    return array


def _plain(array: Array, dtype: np.dtype[Any], name: str) -> Array:
    """The layout that Rust reads: C order, aligned, native byte order."""
    if array.ndim == 0:
        raise ValueError(f"{name} must have an axis that holds one block, got the scalar {array}")
    flags = array.flags
    if array.dtype == dtype and flags.c_contiguous and flags.aligned and array.size:
        return array
    return np.array(array, dtype=dtype, order="C")


def warn_of_gradient(values: object, name: str) -> None:
    if getattr(values, "requires_grad", False) and sys.modules["torch"].is_grad_enabled():
        warn(
            f"{name} needs a gradient, which this function drops. bmocz_fast.nn has blocks that "
            "keep it: nn.Channel, nn.Encoder, nn.DiZeT, nn.Features and nn.find_roots. Or detach "
            "it first"
        )


def complex_array(values: object, name: str) -> Array:
    """complex64 stays so, and everything else becomes complex128."""
    warn_of_gradient(values, name)
    array = numeric_array(values, name)
    if array.dtype.char in "gG":
        sizes, limits = abs(array), np.finfo(np.float64)
        is_lost = (sizes > 0) & (sizes < limits.smallest_subnormal) | (sizes > limits.max)
        refuse(is_lost & np.isfinite(sizes), array, name, "double precision cannot hold that")
    return _plain(array, SINGLE if array.dtype.char == "F" else DOUBLE, name)


def real_array(values: object, name: str) -> Doubles:
    """A copy in double precision, of any shape, without NaN."""
    if (
        isinstance(values, Iterable)
        and not hasattr(values, "ndim")
        and not isinstance(values, str | bytes)
    ):
        values = list(values)
    array = numeric_array(values, name)
    if array.dtype.kind in "bc":
        raise TypeError(f"{name} must hold real numbers, got {array.dtype}")
    array = np.array(array, dtype=np.float64, order="C")
    refuse(np.isnan(array), array, name, "it must be a number")
    return array


def real_vector(values: object, name: str) -> Doubles:
    """As `real_array`, with one axis. A scalar becomes one entry."""
    array = np.atleast_1d(real_array(values, name))
    if array.ndim != 1:
        raise ValueError(f"{name} must be a number or a flat sequence, got shape {array.shape}")
    return array


def bit_array(values: object, num_zeros: int, name: str = "bits", symbol: str = "K") -> Bits:
    """Bytes pass unchecked, since Rust checks them faster: follow with `require_bits`."""
    array = numeric_array(values, name)
    if array.shape[-1:] != (num_zeros,):
        raise shape_error(
            name, array.shape, f"{symbol} = {num_zeros}", lambda size: size == num_zeros
        )
    if array.dtype != _BYTE:
        if array.dtype.kind != "b":
            require_bits(array, name)
        array = array.real
    return _plain(array, _BYTE, name)


def require_bits(array: Array, name: str) -> None:
    kind = array.dtype.kind
    if kind in "iu" and array.size and array.max() <= 1 and (kind == "u" or array.min() >= 0):
        return
    refuse((array != 0) & (array != 1), array, name, "a bit must be 0 or 1")


def require_finite(array: Array, name: str) -> None:
    refuse(~np.isfinite(array), array, name, "it must be finite")


def position(name: str, index: Iterable[Any]) -> str:
    inside = ", ".join(map(str, index))
    return f"{name}[{inside}]" if inside else name


def refuse(bad: Array, array: Array, name: str, rule: str) -> None:
    """Raises for the first position where `bad` is set, if there is one."""
    if bad.any():
        index = np.unravel_index(bad.argmax(), bad.shape)
        raise ValueError(f"{position(name, index)} is {array[index]}, but {rule}") from None


def shape_error(
    name: str, shape: tuple[int, ...], wanted: str, fits: Callable[[int], bool]
) -> ValueError:
    hint = "; another axis would fit, so try a transpose" if any(map(fits, shape[:-1])) else ""
    return ValueError(f"the last axis of {name} must have length {wanted}, got shape {shape}{hint}")
