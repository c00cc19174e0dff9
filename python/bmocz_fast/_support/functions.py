"""Users' own functions as parts of a link."""

import dataclasses
import functools
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from .arrays import Array, Bits

OPTIONAL = {"bmocz_fast": "optional"}


def name_of(function: object) -> str:
    named = getattr(function, "func", function)  # Looks inside a partial.
    return str(getattr(named, "__qualname__", type(named).__qualname__))


def recorded_fields(part: object, kind: type) -> dict[str, Any]:
    """The values of a dataclass's fields. Stored links are compared by their exact keys, so a field
    that is `OPTIONAL` is left out while it has its default."""
    values = ((field, getattr(part, field.name)) for field in dataclasses.fields(kind))
    return {
        field.name: value
        for field, value in values
        if field.metadata != OPTIONAL or value != field.default
    }


def describe(function: object) -> dict[str, Any]:
    """Its name, and the plain values that a partial or a dataclass binds, which tell apart
    the curves of one function."""
    bound: dict[Any, Any] = {}
    if isinstance(function, functools.partial):
        bound = dict(enumerate(function.args)) | function.keywords
    elif dataclasses.is_dataclass(function) and getattr(function, "__hash__", None):
        bound = recorded_fields(function, type(function))
    values = {
        str(key): str(value)
        for key, value in bound.items()
        if isinstance(value, numbers.Number | str)
    }
    return {"name": "callable", "function": name_of(function)} | (
        {"arguments": values} if values else {}
    )


def blame(part: str, error: Exception) -> Exception:
    """What a user's function raised, naming the part. A plain built-in type is kept."""
    is_odd = isinstance(error, UnicodeError | KeyError | StopIteration | ExceptionGroup)
    kind = RuntimeError if is_odd or type(error).__module__ != "builtins" else type(error)
    return kind(f"{part} raised {type(error).__name__}: {error}")


def chunk_generator(ebn0_db: float, seed: int, number: int) -> np.random.Generator:
    """The `rng` of one chunk. Each part of the key has two words, so that no two keys meet."""
    key = np.float64(ebn0_db + 0.0).view(np.uint64)
    return np.random.default_rng(np.array([seed, key, number], "<u8").view("<u4"))


def probe(shape: tuple[int, ...]) -> Array:
    """Samples of about unit power. A formula, since a generator's stream may change."""
    steps = np.arange(np.prod(shape), dtype=np.int64).reshape(shape) % 65537
    samples: Array = (steps**2 % 251 - 125 + 1j * (steps**3 % 241 - 120)) / 100
    return samples


def fitted(sent: Array, shape: tuple[int, ...]) -> Array:
    """Blocks `(n, N)` as `(n, *shape)`: the same at each antenna, and padded or cut at the end."""
    blocks = np.zeros((len(sent), *shape), complex)
    width = min(sent.shape[1], shape[-1])
    blocks[..., :width] = sent[:, :width].reshape(len(sent), *[1] * (len(shape) - 1), width)
    return blocks


def probe_blocks(sent: Array, shape: tuple[int, ...]) -> Array:
    """A link's own blocks `(n, N)`, with their peaks, as `(n, *shape)`. Formulas fade them by
    −20 to 10 dB, and add noise from 40 dB below them up to their own level."""
    blocks = fitted(sent, shape)
    steps = np.arange(len(sent)).reshape(-1, *[1] * len(shape))
    level = np.sqrt(np.mean(abs(sent) ** 2)) * 10 ** (steps % 17 / 8 - 2)
    fades = 10 ** (steps % 16 / 10 - 1) * np.exp(1j * steps)
    samples: Array = fades * (blocks + level * probe(blocks.shape))
    return samples


def probe_bits(blocks: int, width: int) -> Bits:
    """From all zeros to all ones, since BMOCZ's highest peaks are at both ends."""
    thresholds = np.linspace(1.3, -1.3, blocks)[:, None]
    return (probe((blocks, width)).real > thresholds).view(np.uint8)


def sketch(values: Array) -> list[float]:
    """A few numbers that follow every entry of an array. Unlike a hash, they survive the
    rounding of another machine. The first is the size of the others."""
    flat = np.ravel(values).astype(complex)
    steps = np.arange(flat.size)
    total = np.sum(flat * np.exp(1j * (steps * steps % 65537)))
    return [float(np.sqrt(np.sum(abs(flat) ** 2))), float(total.real), float(total.imag)]


def same_sketches(first: Iterable[list[float]], second: Iterable[list[float]]) -> bool:
    pairs = zip(first, second, strict=False)
    return all(np.allclose(one, other, rtol=0, atol=1e-5 * one[0]) for one, other in pairs)
