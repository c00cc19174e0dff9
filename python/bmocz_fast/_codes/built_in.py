"""The codes that live in Rust."""

from __future__ import annotations

import copy
import json
import os
from typing import Any, Self, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from .._support import arguments, arrays
from .._support.arrays import Array, Bits
from .._support.machine import thread_count
from .._support.warn import warn
from .alist import read_alist
from .code import Code
from .matrices import read_matrix

DECODINGS = ("hard", "soft", "joint")
_MAX_SHORT_LENGTH = 128


class BuiltInCode(Code):
    _kernel: _native.Code

    def __init__(self, decoding: str, **description: Any) -> None:
        decoding = arguments.choice(decoding, "decoding", DECODINGS)
        self._build(json.dumps(description | {"decoding": decoding}))

    def _build(self, description: str) -> None:
        kernel, decoding = _native.Code(description), json.loads(description)["decoding"]
        length, dimension = kernel.size()
        vars(self).update(_kernel=kernel, _description=description)
        vars(self).update(n=length, k=dimension, decoding=decoding)

    def __getstate__(self) -> Any:
        """With whatever a subclass has added."""
        state: Any = super().__getstate__()
        attributes, slots = state if isinstance(state, tuple) else (state, {})
        return {name: it for name, it in attributes.items() if name != "_kernel"} | slots

    def __setstate__(self, state: str | dict[str, Any]) -> None:
        # A pickle of release 0.2.0 has only the description.
        attributes = {"_description": state} if isinstance(state, str) else state
        for name, value in attributes.items():
            object.__setattr__(self, name, value)
        self._build(self._description)

    _description: str

    def __setattr__(self, name: str, value: object) -> None:
        if name in ("n", "k", "decoding"):
            raise AttributeError(f"a code's {name} cannot be changed: make a new code")
        super().__setattr__(name, value)

    def encode(self, bits: ArrayLike) -> Bits:
        """Turns messages `(..., k)` into codewords `(..., n)` of uint8.

        >>> LinearCode.bch(7, 4).encode([1, 0, 0, 0])
        array([1, 1, 0, 1, 0, 0, 0], dtype=uint8)
        """
        message = arrays.bit_array(bits, self.k, symbol="k")
        arrays.require_bits(message, "bits")
        codewords = np.empty((*message.shape[:-1], self.n), np.uint8)
        self._kernel.encode(message, codewords)
        return codewords

    def decode(self, llrs: ArrayLike) -> Bits:
        """Turns log-likelihood ratios ln P(1)/P(0), `(..., n)`, into messages `(..., k)`.

        "hard" uses only their signs, so give hard decisions as ±1. "joint" needs the samples,
        which `bmocz_fast.decode` has, and is "soft" here.

        >>> LinearCode.bch(7, 4).decode([3, 2, -4, -1, -3, -2, -5])
        array([1, 0, 0, 0], dtype=uint8)
        """
        ratios = arrays.real_array(llrs, "llrs")
        if ratios.shape[-1:] != (self.n,):
            raise arrays.shape_error("llrs", ratios.shape, f"n = {self.n}", self.n.__eq__)
        if ratios.size > 1 and ratios.any() and np.isin(ratios, (0, 1)).all():
            raise ValueError("llrs holds only 0s and 1s, which look like bits: pass 2 * bits - 1")
        if self._kernel.propagation() is not None:
            return self._decide(ratios.clip(-1e30, 1e30), thread_count(None, 100 * ratios.size))
        # Only their proportions count, and single precision must hold them.
        largest = np.where(np.isinf(ratios), 0, abs(ratios)).max(-1, keepdims=True)
        return self._decide(ratios / np.where(largest, largest, 1), thread_count(None, ratios.size))

    def _decide(self, ratios: Array, threads: int = 1) -> Bits:
        bits = np.empty((*ratios.shape[:-1], self.k), np.uint8)
        self._kernel.decode(np.ascontiguousarray(ratios, np.float32), bits, threads)
        return bits

    def _describe(self) -> dict[str, Any]:
        return dict(json.loads(self._description))

    def _cost(self) -> int:
        return self._kernel.cost()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, BuiltInCode) and self._description == other._description

    def __hash__(self) -> int:
        return hash(self._description)

    def __repr__(self) -> str:
        words = f"n = {self.n}, k = {self.k}, {self.decoding} decoding"
        order = ", interleaved" * ("interleaved" in json.loads(self._description))
        return f"<{type(self).__name__}: {words}{order}>"


class LinearCode(BuiltInCode):
    """A binary linear code. The codeword of the message m is m·G over GF(2).

    One of over 128 bits is decoded by belief propagation, on checks that follow from G. Those are
    sparse only if G is sparse and systematic, so prefer `from_checks`.

    Args:
        generator: The matrix G, an array or a SciPy sparse matrix of the shape `(k, n)` and of full
            rank.
        decoding: "hard" corrects up to half the minimum distance. "soft" is ordered-statistics
            decoding. "joint" lists such codewords, and takes the one with the best non-coherent
            likelihood.

    References:
        M. P. C. Fossorier and S. Lin, "Soft-Decision Decoding of Linear Block Codes Based on
        Ordered Statistics", IEEE Transactions on Information Theory 41(5), 1995.

    Examples:
        >>> LinearCode([[1, 1, 1]]).decode([0.5, -2, 1])
        array([0], dtype=uint8)
    """

    def __init__(self, generator: ArrayLike, *, decoding: str = "soft") -> None:
        length, rows = read_matrix(generator, "generator")
        if length > _MAX_SHORT_LENGTH:
            self._build_sparse(decoding, n=length, generator=rows)
            return
        texts = ["".join("01"[place in row] for place in range(length)) for row in rows]
        super().__init__(decoding, name="linear", generator=texts)

    def _build_sparse(self, decoding: str, **description: Any) -> None:
        BuiltInCode.__init__(self, decoding, name="sparse", **description)
        self._description = json.dumps(self._describe() | {"k": self.k})
        if self._kernel.propagation():
            warn(
                f"this code of {self.n} bits is decoded by belief propagation, which does not suit "
                "checks as dense as its own: expect far more errors than the code allows. Give "
                f"sparse checks to LinearCode.from_checks, or use up to {_MAX_SHORT_LENGTH} bits"
            )

    @classmethod
    def from_checks(
        cls, checks: Any, *, decoding: str = "soft", iterations: SupportsIndex = 50
    ) -> LinearCode:
        """The code whose words c pass all parity checks, H·c = 0, such as an LDPC code.

        Its decoder is layered belief propagation by the sum-product rule. A code of up to 128 bits
        has the constructor's decoders instead, unless it is sparse, has over 64 bits, and is
        decoded softly. The message is the first k bits, if H's last n − k columns are independent
        and its rows are too.

        Args:
            checks: The matrix H, `(m, n)`, of any rank and up to 65,536 bits: an array, a SciPy
                sparse matrix, or the path of an alist file.
            decoding: As for the constructor. "joint" serves up to 128 bits.
            iterations: The most that belief propagation takes. It ends once all checks hold.

        References:
            D. E. Hocevar, "A Reduced Complexity Decoder Architecture via Layered Decoding of LDPC
            Codes", IEEE Workshop on Signal Processing Systems, 2004.

        Examples:
            >>> LinearCode.from_checks([[1, 1, 0], [0, 1, 1], [1, 0, 1]]).encode([1])
            array([1, 1, 1], dtype=uint8)
        """
        is_file = isinstance(checks, str | os.PathLike)
        most = arguments.integer(iterations, "iterations", 1, 10_000)
        length, rows = read_alist(checks) if is_file else read_matrix(checks, "checks")
        code = cls.__new__(cls)
        code._build_sparse(decoding, n=length, checks=rows, iterations=most)
        return code

    @classmethod
    def bch(cls, n: SupportsIndex, k: SupportsIndex, *, decoding: str = "soft") -> LinearCode:
        """The primitive, narrow-sense code of Bose, Chaudhuri and Hocquenghem (BCH).

        Bit i is the coefficient of xⁱ. The message comes last, but for the parity bit of an
        extended code. That is the reverse of MATLAB's `bchenc` and of galois, which put the highest
        power and the message first: reverse their words and their messages, as `bits[..., ::-1]`.

        Args:
            n: The bits of a codeword, which are 7, 15, 31, 63 or 127. One more extends the code by
                a parity bit.
            k: The bits of a message.
            decoding: As for the constructor.

        Examples:
            >>> LinearCode.bch(31, 16)
            <LinearCode: n = 31, k = 16, soft decoding>
        """
        code = cls.__new__(cls)
        sizes = {"n": arguments.integer(n, "n", 1, 2**20), "k": arguments.integer(k, "k", 1, 2**20)}
        BuiltInCode.__init__(code, decoding, name="bch", **sizes)
        return code

    def interleaved(self, seed: SupportsIndex = 0) -> Self:
        """The same code, with its positions in a random order.

        A frequency offset shifts the bits cyclically, and a shifted word of a cyclic code is
        another codeword. So `Derotate` needs this for a BCH code, to tell the shifts apart.

        Args:
            seed: It chooses the order, which is the same in every release.

        Examples:
            >>> LinearCode.bch(7, 4).interleaved()
            <LinearCode: n = 7, k = 4, soft decoding, interleaved>
        """
        code, described = copy.copy(self), json.loads(self._description)
        described["interleaved"] = [*described.get("interleaved", ()), arguments.seed(seed)]
        code._build(json.dumps(described))
        return code

    @property
    def generator(self) -> Bits:
        """The matrix G, `(k, n)`."""
        return BuiltInCode.encode(self, np.eye(self.k, dtype=np.uint8))

    @property
    def _is_nearly_cyclic(self) -> bool:
        """Whether a shift by one place makes half its words or more into codewords, where in
        another order few would be."""
        is_tiny, is_long = min(self.k, self.n - self.k) < 4, self._kernel.propagation() is not None
        if is_tiny or is_long or "interleaved" in self._describe():
            return False
        basis: list[int] = []
        for row in np.packbits([self.generator, np.roll(self.generator, 1, 1)], axis=2).reshape(
            2 * self.k, -1
        ):
            word = int.from_bytes(row.tobytes())
            for known in basis:
                word = min(word, word ^ known)
            basis += [word] if word else []
        return len(basis) <= self.k + 1


class Acpc(BuiltInCode):
    """The affine cyclically permutable code (ACPC), which survives any frequency offset.

    On Huffman's constellation, an offset of 2π/K only shifts the bits cyclically, and no shift of
    a codeword is another codeword. The receiver finds the rest of the offset by itself.

    Args:
        K: 31, which carries 16 bits, or 127, which carries 106. Both correct two errors.
        decoding: As for `LinearCode`.

    References:
        P. Walk, P. Jung, B. Hassibi and H. Jafarkhani, "MOCZ for Blind Short-Packet Communication:
        Practical Aspects", IEEE Transactions on Wireless Communications 19(10), 2020.

    Examples:
        >>> code = Acpc(31)
        >>> code.decode(np.roll(2.0 * code.encode([1] * 16) - 1, 5)).sum().item()
        16
    """

    def __init__(self, K: SupportsIndex, *, decoding: str = "soft") -> None:
        super().__init__(decoding, name="acpc", n=arguments.num_zeros(K))

    def interleaved(self, seed: SupportsIndex = 0) -> Self:
        """Raises a `ValueError`, since this code relies on the order of its positions."""
        raise ValueError(
            "an ACPC cannot be interleaved, and need not be: it survives a frequency offset "
            "because its cyclic shifts are known"
        )
