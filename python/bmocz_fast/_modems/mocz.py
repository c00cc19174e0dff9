"""More bits to a zero: any candidates for each, and index modulation."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from .._support import arguments, arrays, files, pickling
from .._support.arrays import Array, Doubles
from .constellation import FORMAT_VERSION, read_zeros
from .modem import BlockModem, Tolerance
from .zero_plot import complex_plane

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMED_LABELS = 8
_MARKERS = "osD^v<>p"


def _gray(values: Array) -> Array:
    """Puts each value of the last axis at the label of its place."""
    places = np.arange(values.shape[-1])
    return values[..., np.argsort(places ^ places >> 1)]


def _directions(count: int, phases: int) -> Array:
    """`(count, phases)`: evenly spaced in each zero's sector, by their labels."""
    return _gray(
        np.exp(2j * np.pi * np.arange(count * phases) / (count * phases)).reshape(count, -1)
    )


def _power_of_two(count: int, name: str) -> int:
    if count & (count - 1) or not count:
        raise ValueError(f"{name} must be a power of two, got {count}")
    return count


class ZeroModem(BlockModem):
    """Its zeros have lists of candidates. A candidate's place in its list is its label: the index
    bits, if there are any, and then the zero's own."""

    __slots__ = ("_candidates", "_kernel", "_key")
    index_bits = 0

    def _build(self, description: dict[str, Any], candidates: Iterable[Array]) -> None:
        self._kernel = _native.Modem(json.dumps(description))
        self._key = json.dumps(description | {"bits_per_block": self.bits_per_block})
        self._candidates = tuple(candidates)
        for each in self._candidates:
            each.flags.writeable = False

    @property
    def num_zeros(self) -> int:
        """K. A block has K + 1 samples, and that energy."""
        return len(self._candidates)

    @property
    def bits_per_block(self) -> int:
        """Those of all zeros together."""
        return self._size()[0]

    @property
    def candidates(self) -> tuple[Array, ...]:
        """For each zero, the places that it may have, by their labels."""
        return self._candidates

    def _label_weights(self) -> Doubles:
        """`(bits, K)`, which turns messages into the labels of their zeros."""
        weights, first = np.zeros((self.bits_per_block, self.num_zeros)), self.index_bits
        for zero, candidates in enumerate(self._candidates):
            last = first + len(candidates).bit_length() - 1 - self.index_bits
            places = [*range(self.index_bits), *range(first, last)]
            weights[places, zero], first = 2.0 ** np.arange(len(places)), last
        return weights

    def _starts(self) -> Array:
        """Where each zero's candidates begin among all."""
        return np.cumsum([0, *map(len, self._candidates[:-1])])

    def zeros(self, bits: ArrayLike) -> Array:
        """The zeros `(..., K)` that carry the bits `(..., bits_per_block)`."""
        message = arrays.bit_array(bits, self.bits_per_block, symbol=self._symbol)
        arrays.require_bits(message, "bits")
        places = (message @ self._label_weights()).astype(int) + self._starts()
        return np.asarray(np.concatenate(self._candidates)[places])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draws the candidates around the unit circle, with one marker for each pattern of bits.
        `.legend()` on the axes then lists those patterns, with the first bit on the left."""
        axes, groups = complex_plane(ax), dict[str, list[complex]]()
        for candidates in self._candidates:
            depth = len(candidates).bit_length() - 1
            for label, candidate in enumerate(candidates):
                name = f"{label:0{depth}b}"[::-1] if depth else "pilot"
                groups.setdefault(name, []).append(candidate)
        for number, (name, points) in enumerate(groups.items()):
            shown = name if len(groups) <= _MOST_NAMED_LABELS + 1 else None
            marker = "x" if name == "pilot" else _MARKERS[number % len(_MARKERS)]
            axes.plot(np.real(points), np.imag(points), marker, markersize=5, label=shown)
        return axes

    def save(self, path: files.PathLike) -> None:
        """Writes it as versioned JSON."""
        files.write_document(path, files.header("constellation", FORMAT_VERSION) | self._record())

    def _record(self) -> dict[str, Any]:
        return {"modem": json.loads(self._key)}

    def _tolerance(self) -> Tolerance:
        """No formula serves all designs, so a sweep tries its offset out."""
        return Tolerance(math.inf, math.pi / 2 / self.num_zeros)

    def _is_exact(self, taps: int) -> bool:
        return True

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ZeroModem) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)


class Mocz(ZeroModem):
    """Higher-order MOCZ: each zero has its own list of candidates. It does not change.

    A zero with 2^b candidates takes the next b bits of a block. They are its candidate's place in
    the list, and the first is the least significant. The decoders are "dizet", which takes the
    candidate α with the least |Y(α)|²/Σ|α|²ⁿ, and "ml" up to 20 bits.

    Args:
        zeros: K lists of 1, 2, 4, … 256 complex candidates, which all differ. A list of one is a
            pilot zero.

    References:
        P. Walk, P. Jung and B. Hassibi, "MOCZ for Blind Short-Packet Communication: Basic
        Principles", IEEE Transactions on Wireless Communications 18(11), 2019.

    Examples:
        >>> Mocz([[0.5, 2, 0.5j, 2j], [-1], [-0.5j, -2j]]).zeros([1, 1, 0]) + 0
        array([ 0.+2.j , -1.+0.j ,  0.-0.5j])
    """

    __slots__ = ()

    def __init__(self, zeros: Iterable[ArrayLike]) -> None:
        if not isinstance(zeros, Iterable) or isinstance(zeros, str | bytes):
            raise TypeError(f"zeros must be K lists of candidates, got {zeros!r}")
        lists = []
        for zero, given in enumerate(zeros):
            candidates = arrays.numeric_array(given, name := f"zeros[{zero}]")
            if candidates.ndim != 1:
                raise ValueError(f"{name} must be a list of candidates, got {given!r}")
            arrays.require_finite(candidates, name)
            # Adding 0 removes −0.0.
            lists.append(candidates.astype(complex) + 0j)
        pairs = [each.view(float).reshape(-1, 2).tolist() for each in lists]
        self._build({"name": "Mocz", "zeros": pairs}, lists)

    @classmethod
    def phase(cls, K: SupportsIndex, phases: SupportsIndex, *, radius: float) -> Mocz:
        """Huffman's two radii, each at several angles 2π(k + i/`phases`)/K of zero k's sector.

        A zero's first bit is 1 for the outer radius. Its other bits are Gray's label of i.

        Args:
            K: The number of zeros.
            phases: A power of two. Each zero has twice as many candidates.
            radius: R, above 1. The inner radius is 1/R.

        Examples:
            >>> Mocz.phase(5, 2, radius=1.525).bits_per_block
            10
        """
        count = _power_of_two(arguments.integer(phases, "phases", 1, 128), "phases")
        size, directions = (
            arguments.between(radius, "radius", 1),
            _directions(arguments.num_zeros(K), count),
        )
        return cls((directions[..., None] * [1 / size, size]).reshape(len(directions), -1))

    @classmethod
    def rings(cls, K: SupportsIndex, radii: ArrayLike) -> Mocz:
        """Several radii and their reciprocals, at the angle 2πk/K of zero k.

        The labels are Gray's, from the innermost outward.

        Args:
            K: The number of zeros.
            radii: 1, 2, 4, … radii above 1. Each zero has twice as many candidates.

        Examples:
            >>> Mocz.rings(4, [4, 2]).candidates[0].real
            array([0.25, 0.5 , 4.  , 2.  ])
        """
        outer = np.sort(
            [arguments.between(it, "radii", 1) for it in arrays.real_vector(radii, "radii")]
        )
        _power_of_two(len(outer), "the number of radii")
        return cls(_directions(arguments.num_zeros(K), 1) * _gray(np.r_[1 / outer[::-1], outer]))

    @classmethod
    def load(cls, path: files.PathLike) -> Mocz:
        """Reads what `save` wrote."""
        described = read_zeros(path, "Mocz")
        with files.interpreting(path):
            return cls._from(described)

    @classmethod
    def _from(cls, described: Mapping[str, Any]) -> Mocz:
        return cls([[complex(real, imag) for real, imag in each] for each in described["zeros"]])

    def _summary(self) -> str:
        sizes = abs(np.concatenate(self._candidates))
        radii = f"radii {sizes.min():.4g} to {sizes.max():.4g}"
        return f"Mocz of K = {self.num_zeros} and {self.bits_per_block} bits, {radii}"

    def __reduce__(self) -> tuple[Any, ...]:
        return pickling.reduced(self, Mocz, (self._candidates,), set(ZeroModem.__slots__))

    def __repr__(self) -> str:
        return f"<{self._summary()}>"


class IndexMocz(ZeroModem):
    """BMOCZ with index modulation: further bits turn all zeros together. It does not change.

    A block's first bits are Gray's label of an index i, among M. Its zeros are then
    R^±1·exp(j2π(k + i/M)/K), with the outer one for a 1. For each index, a zero's penalty is the
    weaker of its two tests. "dizet" takes the index with the least sum of those, and in "vote" each
    zero votes for its least. "ml" serves up to 20 bits. A frequency offset corrupts the index.

    Args:
        K: The number of zeros.
        index_bits: log2(M), from 1 to 6.
        radius: R, above 1.

    References:
        Corbett and Bedeer, arXiv:2603.00303, 2026.

    Examples:
        >>> from bmocz_fast import decode, encode
        >>> modem = IndexMocz(3, 2, radius=1.4)
        >>> decode(1j * encode([1, 1, 0, 1, 0], modem), modem, decoder="vote")
        array([1, 1, 0, 1, 0], dtype=uint8)
    """

    __slots__ = ()

    def __init__(self, K: SupportsIndex, index_bits: SupportsIndex, *, radius: float) -> None:
        count, index_bits = (
            arguments.num_zeros(K),
            arguments.integer(index_bits, "index_bits", 1, 6),
        )
        size, directions = arguments.between(radius, "radius", 1), _directions(count, 2**index_bits)
        sizes = {"bits_per_block": count + index_bits, "index_bits": index_bits, "radius": size}
        self._build(
            {"name": "IndexMocz"} | sizes, np.hstack([directions / size, directions * size])
        )

    @property
    def index_bits(self) -> int:  # type: ignore[override]
        """Those that lead each block."""
        return self.bits_per_block - self.num_zeros

    @property
    def radius(self) -> float:
        """R"""
        return float(self._record()["modem"]["radius"])

    @classmethod
    def load(cls, path: files.PathLike) -> IndexMocz:
        """Reads what `save` wrote."""
        described = read_zeros(path, "IndexMocz")
        with files.interpreting(path):
            return cls._from(described)

    @classmethod
    def _from(cls, described: Mapping[str, Any]) -> IndexMocz:
        index_bits = described["index_bits"]
        return cls(described["bits_per_block"] - index_bits, index_bits, radius=described["radius"])

    def __reduce__(self) -> tuple[Any, ...]:
        given, made = (self.num_zeros, self.index_bits), set(ZeroModem.__slots__)
        return pickling.reduced(self, IndexMocz, given, made, radius=self.radius)

    def __repr__(self) -> str:
        return f"IndexMocz({self.num_zeros}, {self.index_bits}, radius={self.radius})"
