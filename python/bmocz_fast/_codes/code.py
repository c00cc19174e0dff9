"""What a link needs of any code."""

import abc
import dataclasses
from typing import Any, Protocol

import numpy as np

from .. import _native
from .._support import arguments, arrays, functions
from .._support.arrays import Array, Bits
from .._support.own.part import OwnPart
from .._support.warn import warn

_MAX_LENGTH = 2**20


class CodeLike(Protocol):
    """`encode` maps bits `(m, k)` to `(m, n)`, and `decode` ratios ln P(1)/P(0) back."""

    @property
    def n(self) -> int: ...
    @property
    def k(self) -> int: ...
    def encode(self, bits: Any, /) -> Any: ...
    def decode(self, llrs: Any, /) -> Any: ...


class Code(abc.ABC):
    n: int
    """The bits of a codeword."""
    k: int
    """The bits of a message."""
    decoding = "soft"
    """How it is decoded: "hard", "soft" or "joint"."""
    _kernel: _native.Code | None = None

    @abc.abstractmethod
    def encode(self, bits: Any) -> Bits: ...

    @abc.abstractmethod
    def decode(self, llrs: Any) -> Bits: ...

    @abc.abstractmethod
    def _describe(self) -> dict[str, Any]: ...

    def _decide(self, llrs: Array) -> Bits:
        """Decodes a batch of a sweep, on the calling thread."""
        return self.decode(llrs)

    def _cost(self) -> int:
        """A guess at the nanoseconds for a codeword."""
        return 500 * self.n

    def _blocks(self, bits_per_block: int) -> int:
        """How many carry a codeword."""
        return -(-self.n // bits_per_block)

    def _encode_blocks(self, bits: Any, bits_per_block: int) -> Bits:
        """From messages `(..., k)` to `(..., blocks, bits_per_block)`. Zeros fill the last."""
        words, blocks = self.encode(bits), self._blocks(bits_per_block)
        if filler := blocks * bits_per_block - self.n:
            words = np.pad(words, [(0, 0)] * (words.ndim - 1) + [(0, filler)])
        return words.reshape(*words.shape[:-1], blocks, bits_per_block)


@dataclasses.dataclass(eq=False)
class OwnCode(Code):
    """A user's object, whose answers are checked."""

    code: CodeLike

    def __post_init__(self) -> None:
        self.n = arguments.integer(self.code.n, "the code's n", 1, _MAX_LENGTH)
        self.k = arguments.integer(self.code.k, "the code's k", 1, self.n)
        self.own = OwnPart(self.code, ("encode", "decode"))

    def _call(self, method: str, values: Array, width: int) -> Bits:
        name = f"{functions.name_of(self.code)}.{method}"
        rows = values.reshape(-1, values.shape[-1])
        try:
            output = self.own.call(getattr(self.code, method), rows.copy())
        except Exception as error:
            raise functions.blame(f"the code's {name}", error) from error
        name = f"the output of {name}"
        if (shape := arrays.numeric_array(output, name).shape) != (len(rows), width):
            raise ValueError(f"{name} must have shape {(len(rows), width)}, got {shape}")
        bits = arrays.bit_array(output, width, name)
        arrays.require_bits(bits, name)
        return bits.reshape(*values.shape[:-1], width)

    def encode(self, bits: Any) -> Bits:
        message = arrays.bit_array(bits, self.k, symbol="k")
        arrays.require_bits(message, "bits")
        return self._call("encode", message, self.n)

    def decode(self, llrs: Any) -> Bits:
        return self._call("decode", llrs, self.k)

    def _describe(self) -> dict[str, Any]:
        return functions.describe(self.code) | {"n": self.n, "k": self.k}

    def llr_sign(self) -> int:
        """1 if it decodes clean LLRs ln P(1)/P(0), −1 if only their negatives, and 0 if neither."""
        messages = functions.probe_bits(8, self.k)
        llrs = np.where(self.encode(messages), np.float32(8), np.float32(-8))
        is_right = (np.array_equal(self.decode(sign * llrs), messages) for sign in (1, -1))
        return 1 if next(is_right) else -1 if next(is_right) else 0

    def fingerprint(self) -> list[list[float]]:
        """Its answers to fixed input, from clean to hopeless."""
        values = functions.probe((16, self.n))
        codewords = self.encode(values.imag[:, : self.k] > 0)
        llrs = 4.0 * codewords - 2 + values.real * np.linspace(0, 5, 16)[:, None]
        return [functions.sketch(codewords), functions.sketch(self.decode(llrs.astype("f4")))]


def require_llr_sign(code: Code | None, source: str = "", sign: int = 1) -> None:
    """`sign` is −1 if the user's modem, called `source`, gives ln P(0)/P(1). With a code that takes
    the same, the link is right."""
    name = f"the code's {functions.name_of(code.code)}.decode" if isinstance(code, OwnCode) else ""
    taken = code.llr_sign() if isinstance(code, OwnCode) else 1
    if not taken:
        warn(
            f"{name} does not give the message back from the clean LLRs of its codeword. It gets "
            "ln P(1)/P(0) for each bit, and not the bits themselves"
        )
    elif taken != sign:
        raise ValueError(
            f"{f'{name} takes' if taken < 0 else f'{source} gives'} LLRs with the other sign, "
            "ln P(0)/P(1), as komm and AFF3CT do. Ours are positive for a 1: negate them there"
        )


def as_code(value: object) -> Code | None:
    if value is None:
        return None
    is_changed = any(
        not str(getattr(getattr(value, name, None), "__module__", "")).startswith("bmocz_fast.")
        for name in ("encode", "decode")
    )
    if isinstance(value, Code) and not is_changed:
        return value
    missing = [name for name in ("n", "k", "encode", "decode") if not hasattr(value, name)]
    if missing or isinstance(value, type):
        raise TypeError(
            "code must be a LinearCode, an Acpc, or an object with n, k, encode and decode, got "
            f"{value!r}" + (f", which lacks {', '.join(missing)}" if missing else "")
        )
    return OwnCode(value)  # type: ignore[arg-type]
