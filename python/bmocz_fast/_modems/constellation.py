"""The zero mapper: where each bit puts its zero."""

from __future__ import annotations

import functools
import math
import reprlib
from typing import TYPE_CHECKING, Any, SupportsIndex, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from .._support import arguments, arrays, files, pickling
from .._support.arrays import Array, Doubles
from .modem import Modem, Tolerance
from .zero_plot import complex_plane

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Pairs of zeros need only the first, which every release reads.
_PAIRS_VERSION, FORMAT_VERSION = 1, 2
_PRETRAINED = (4, 7, 10)


def read_zeros(path: files.PathLike, wanted: str | None = None) -> dict[str, Any]:
    """The description in a file of any zeros, with the `name` of its class."""
    text = files.read_text(path, "constellation")
    document = files.parse_document(text, path, {"constellation": FORMAT_VERSION})
    with files.interpreting(path):
        is_pairs = document["format_version"] == _PAIRS_VERSION
        described = document | {"name": "Constellation"} if is_pairs else dict(document["modem"])
        if (name := described["name"]) not in ("Constellation", "Mocz", "IndexMocz"):
            raise ValueError(f"{name!r} is no class of zeros")
    if wanted not in (None, name):
        raise ValueError(f"{path} holds the zeros of the class {name}: use {name}.load")
    return described


class Constellation(Modem):
    """The K pairs of zeros that carry a block's K bits. It does not change.

    Bit k puts zero k at r_k·exp(jθ_k) for a 1, and at its conjugate reciprocal exp(jθ_k)/r_k for a
    0.

    Args:
        radii: The outer radius r_k > 1 of each pair, or one for all.
        phases: The angle θ_k of each pair, in radians.

    References:
        P. Walk, P. Jung and B. Hassibi, "MOCZ for Blind Short-Packet Communication: Basic
        Principles", IEEE Transactions on Wireless Communications 18(11), 2019.

    Examples:
        >>> Constellation.huffman(4, radius=2).zeros([1, 0, 1, 1]).round(3) + 0
        array([ 2.+0.j ,  0.+0.5j, -2.+0.j ,  0.-2.j ])
    """

    __slots__ = ("_kernel", "_key")
    _symbol = "K"

    def __init__(self, radii: ArrayLike, phases: ArrayLike) -> None:
        angles = arrays.real_vector(phases, "phases")
        sizes = arrays.real_vector(radii, "radii")
        if sizes.size == 1:
            sizes = np.full(angles.size, sizes[0])
        self._kernel = _native.Modem.bmocz(sizes.tolist(), angles.tolist())
        # Bytes cannot be written to, and remember their hash. Adding 0 removes −0.0.
        self._key = (np.concatenate([sizes, angles]) + 0.0).tobytes()

    @classmethod
    def huffman(
        cls, K: SupportsIndex, lam: float = 0.5, *, radius: float | None = None
    ) -> Constellation:
        """The standard constellation, with uniform phases 2πk/K and one radius R.

        Args:
            K: The number of zeros.
            lam: λ in R = √(1 + 2λ·sin(π/K)).
            radius: R itself, in place of `lam`.

        Examples:
            >>> round(float(Constellation.huffman(7).radii[0]), 4)
            1.1974
        """
        count = arguments.num_zeros(K)
        if radius is not None and lam != 0.5:
            raise ValueError(f"give lam or radius, not both: got lam={lam} and radius={radius}")
        usual, phases = _native.huffman_pairs(count, arguments.between(lam, "lam", 0))
        return cls(usual if radius is None else arguments.real(radius, "radius"), phases)

    @classmethod
    def jutted(cls, K: SupportsIndex, *, radius: float, asymmetry: float) -> Constellation:
        """Huffman's constellation with one larger pair, so that a rotation can be seen.

        Args:
            K: The number of zeros.
            radius: That of all pairs but the first.
            asymmetry: The first pair's radius over that.

        References:
            P. Huggins, A. J. Perre and A. Şahin, "Fourier-Domain CFO Estimation Using Jutted Binary
            Modulation on Conjugate-Reciprocal Zeros", arXiv:2506.07256, 2025.
        """
        base = cls.huffman(K, radius=radius)
        radii = base.radii.copy()
        radii[0] *= arguments.between(asymmetry, "asymmetry", 0)
        return cls(radii, base.phases)

    @classmethod
    def smooshed(
        cls, K: SupportsIndex, *, gap: float, radius: float | None = None
    ) -> Constellation:
        """A constellation with an opening around the angle 0, so that a rotation can be seen.

        Its phases are (2π − gap)·k/K + (2π + gap·(K − 1))/(2K).

        Args:
            K: The number of zeros.
            gap: By how many radians the opening is wider than the other spacings.
            radius: The default is Huffman's.

        References:
            A. J. Perre, P. Huggins and A. Şahin, "A Smooshed BMOCZ Zero Constellation for CFO
            Estimation Without Channel Coding", arXiv:2506.12599, 2025.
        """
        base = cls.huffman(K, radius=radius)
        count, gap = base.num_zeros, arguments.between(gap, "gap", 0, 2 * math.pi)
        first = (2 * np.pi + gap * (count - 1)) / (2 * count)
        return cls(base.radii, first + (2 * np.pi - gap) * np.arange(count) / count)

    @classmethod
    def pretrained(cls, K: SupportsIndex) -> Constellation:
        """What `learn.train_constellation(K)` learned for DiZeT, for K = 4, 7 or 10."""
        count = arguments.num_zeros(K)
        if count not in _PRETRAINED:
            raise ValueError(f"learned constellations ship for K in {_PRETRAINED}, got {count}")
        return cls.load(files.SHIPPED / f"dizet-{count}.json")

    @property
    def num_zeros(self) -> int:
        """K, which is also the number of bits in a block."""
        return len(self._key) // 16

    @property
    def radii(self) -> Doubles:
        """The outer radius of each pair, `(K,)`."""
        return np.frombuffer(self._key)[: self.num_zeros]

    @property
    def phases(self) -> Doubles:
        """The angle of each pair in radians, `(K,)`."""
        return np.frombuffer(self._key)[self.num_zeros :]

    def zeros(self, bits: ArrayLike) -> Array:
        """The zeros `(..., K)` that carry the bits `(..., K)`."""
        message = arrays.bit_array(bits, self.num_zeros)
        arrays.require_bits(message, "bits")
        zeros: Array = np.where(message, self.radii, 1 / self.radii) * np.exp(1j * self.phases)
        return zeros

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draws the zeros around the unit circle: filled for a 1, and open for a 0."""
        axes = complex_plane(ax)
        inner, outer = self.zeros([[0] * self.num_zeros, [1] * self.num_zeros])
        (line,) = axes.plot(outer.real, outer.imag, "o", markersize=5, label=self._summary())
        axes.plot(
            inner.real, inner.imag, "o", markersize=5, color=line.get_color(), fillstyle="none"
        )
        return axes

    def save(self, path: files.PathLike) -> None:
        """Writes it as versioned JSON."""
        files.write_document(path, files.header("constellation", _PAIRS_VERSION) | self._describe())

    @classmethod
    def load(cls, path: files.PathLike) -> Constellation:
        """Reads what `save` wrote."""
        document = read_zeros(path, "Constellation")
        with files.interpreting(path):
            return cls(document["radii"], document["phases"])

    def _describe(self) -> dict[str, Any]:
        return {"radii": self.radii.tolist(), "phases": self.phases.tolist()}

    def _record(self) -> dict[str, Any]:
        return {"constellation": self._describe()}

    def _is_exact(self, taps: int) -> bool:
        return True

    def _tolerance(self) -> Tolerance:
        """At twice this offset, a zero lies midway between two pairs."""
        turn = np.pi / 2 / self.num_zeros
        return Tolerance(turn, turn)

    def _is_huffman(self) -> bool:
        return self._kernel.is_huffman()

    def _summary(self) -> str:
        low, high = (f"{radius:.4f}" for radius in (self.radii.min(), self.radii.max()))
        radius = low if low == high else f"{low} to {high}"
        return f"K = {self.num_zeros}, R = {radius}"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Constellation) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __reduce__(self) -> tuple[Any, ...]:
        given = (self.radii.tolist(), self.phases.tolist())
        return pickling.reduced(self, Constellation, given, set(Constellation.__slots__))

    def __repr__(self) -> str:
        if self._is_huffman():
            return f"Constellation.huffman({self.num_zeros}, radius={float(self.radii[0])})"
        return f"<Constellation: {self._summary()}, not uniform>"


ConstellationLike: TypeAlias = Constellation | SupportsIndex

default_constellation = functools.lru_cache(maxsize=32)(Constellation.huffman)


def as_constellation(value: object) -> Constellation:
    """An integer K stands for `Constellation.huffman(K)`."""
    if isinstance(value, Constellation):
        return value
    try:
        return default_constellation(value if type(value) is int else arguments.num_zeros(value))
    except TypeError:
        given = reprlib.repr(value)
        raise TypeError(
            f"the constellation must be a Constellation or an integer K, got {given}"
        ) from None
