"""A user's own modem."""

import dataclasses
from typing import Any, Protocol

import numpy as np

from .._codes.code import Code
from .._support import arguments, arrays, functions
from .._support.arrays import Array, Bits
from .._support.own.part import OwnPart
from .modem import Modem

MEMBERS = ("bits_per_block", "energy", "modulate", "demodulate")


class ModemLike(Protocol):
    """`energy` is the mean of a block, and `demodulate` gives ln P(1)/P(0) for each bit."""

    @property
    def bits_per_block(self) -> int: ...
    @property
    def energy(self) -> float: ...
    def modulate(self, bits: Any, /) -> Any: ...
    def demodulate(self, samples: Any, noise_variance: float, /) -> Any: ...


@dataclasses.dataclass(eq=False)
class OwnModem(Modem):
    """Any such object, whose answers are checked."""

    modem: ModemLike

    def __post_init__(self) -> None:
        self.bits = arguments.integer(
            self.modem.bits_per_block, "the modem's bits_per_block", 1, 2**20
        )
        self.energy = arguments.between(self.modem.energy, "the modem's energy", 0)
        self.own = OwnPart(self.modem, MEMBERS[2:])
        self.width = self._measure()

    def _size(self) -> tuple[int, int, float]:
        return self.bits, self.width, self.energy

    def _uses_taps(self) -> bool:
        return False

    def _sample_type(self) -> type:
        return np.complex128

    def _blocks(self, code: Code | None) -> int:
        return code._blocks(self.bits) if code else 1

    def _modulate(self, bits: Bits, dtype: Any, threads: int = 1) -> Array:
        arrays.require_bits(bits, "bits")
        if not bits.size:
            return np.empty((*bits.shape[:-1], self.width), dtype)
        samples = self.modulate(bits.reshape(-1, self.bits)).astype(dtype, copy=False)
        if samples.shape[1] != self.width:
            raise ValueError(
                f"the modem's {functions.name_of(self.modem)}.modulate changed the shape of its "
                f"output: blocks that had {self.width} samples now have {samples.shape[1]}"
            )
        return samples.reshape(*bits.shape[:-1], self.width)

    def _call(self, method: str, values: Array, *rest: float) -> tuple[Array, str]:
        name = f"{functions.name_of(self.modem)}.{method}"
        try:
            output = self.own.call(getattr(self.modem, method), values, *rest)
        except Exception as error:
            raise functions.blame(f"the modem's {name}", error) from error
        name = f"the output of {name}"
        array = arrays.numeric_array(output, name)
        if array.ndim != 2 or len(array) != len(values) or not array.size:
            raise ValueError(
                f"{name} must have a row for each of {len(values)} blocks, got {array.shape}"
            )
        return array, name

    def modulate(self, bits: Bits) -> Array:
        # Unsigned bits would wrap round in 2 * bits - 1.
        samples, name = self._call("modulate", bits.astype(np.int8))
        arrays.require_finite(samples, name)
        return np.array(samples, np.complex128, order="C")

    def demodulate(self, samples: Array, noise_variance: float) -> Array:
        # Without noise, a ratio must still be a number.
        llrs, name = self._call("demodulate", samples, max(noise_variance, 1e-20 * self.energy))
        if llrs.shape[1] != self.bits or llrs.dtype.kind not in "fi":
            raise ValueError(
                f"{name} must be {self.bits} real log-likelihood ratios for each block, got "
                f"{llrs.dtype} of shape {llrs.shape}"
            )
        arrays.refuse(np.isnan(llrs), llrs, name, "it must be a number")
        return llrs

    def _measure(self) -> int:
        """The samples of a block. A wrong energy is refused, since it would shift every curve."""
        bits = np.random.default_rng(0).integers(
            2, size=(max(2**14 // self.bits, 64), self.bits), dtype=np.uint8
        )
        samples = self.modulate(bits)
        energies = np.square(abs(samples)).sum(axis=1)
        if (
            abs(energies.mean() - self.energy)
            > 0.01 * self.energy + 5 * energies.std() / len(bits) ** 0.5
        ):
            raise ValueError(
                f"the modem's energy is {self.energy:g}, but its blocks have Σ|x|² = "
                f"{energies.mean():.4g} on average"
            )
        return int(samples.shape[1])

    def fingerprint(self, shape: tuple[int, ...], is_legacy: bool) -> list[list[float]]:
        """Its answers to fixed input, where blocks arrive in this shape."""
        sent = self.modulate((functions.probe((64, self.bits)).real > 0).view(np.uint8))
        arrived = (
            functions.probe((64, *shape)) if is_legacy else functions.probe_blocks(sent, shape)
        )
        llrs = self.demodulate(arrived, 0.5)
        return [functions.sketch(sent), functions.sketch(llrs.clip(-1e9, 1e9))]

    def _record(self) -> dict[str, Any]:
        sizes = {"bits_per_block": self.bits, "energy": self.energy}
        return {"modem": functions.describe(self.modem) | sizes}
