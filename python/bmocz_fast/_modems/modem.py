"""What a link needs of any modem."""

import dataclasses
from typing import Any, Protocol

import numpy as np

from .._support import arguments, arrays, functions
from .._support.arrays import Array, Bits
from .._support.own.part import OwnPart

_MEMBERS = ("bits_per_block", "energy", "modulate", "demodulate")


class ModemLike(Protocol):
    """`energy` is the mean of a block, and `demodulate` gives ln P(1)/P(0) for each bit."""

    @property
    def bits_per_block(self) -> int: ...
    @property
    def energy(self) -> float: ...
    def modulate(self, bits: Any, /) -> Any: ...
    def demodulate(self, samples: Any, noise_variance: float, /) -> Any: ...


@dataclasses.dataclass(eq=False)
class Modem:
    """Any such object, whose answers are checked."""

    modem: ModemLike

    def __post_init__(self) -> None:
        self.bits = arguments.integer(
            self.modem.bits_per_block, "the modem's bits_per_block", 1, 2**20
        )
        self.energy = arguments.between(self.modem.energy, "the modem's energy", 0)
        self.is_built_in = type(self.modem).__module__.startswith("bmocz_fast.")
        self.own = OwnPart(self.modem, _MEMBERS[2:])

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
        samples, name = self._call("modulate", bits if self.is_built_in else bits.astype(np.int8))
        arrays.require_finite(samples, name)
        return np.array(samples, np.complex64 if self.is_built_in else np.complex128, order="C")

    def demodulate(self, samples: Array, noise_variance: float) -> Array:
        # Without noise, a ratio must still be a number.
        ratios, name = self._call("demodulate", samples, max(noise_variance, 1e-20 * self.energy))
        if ratios.shape[1] != self.bits or ratios.dtype.kind not in "fi":
            raise ValueError(
                f"{name} must be {self.bits} real log-likelihood ratios for each block, got "
                f"{ratios.dtype} of shape {ratios.shape}"
            )
        arrays.refuse(np.isnan(ratios), ratios, name, "it must be a number")
        return ratios

    def require_its_energy(self) -> None:
        """A wrong one would shift the whole curve."""
        bits = np.random.default_rng(0).integers(
            2, size=(max(2**14 // self.bits, 64), self.bits), dtype=np.uint8
        )
        energies = np.square(abs(self.modulate(bits))).sum(axis=1)
        if (
            abs(energies.mean() - self.energy)
            > 0.01 * self.energy + 5 * energies.std() / len(bits) ** 0.5
        ):
            raise ValueError(
                f"the modem's energy is {self.energy:g}, but its blocks have Σ|x|² = "
                f"{energies.mean():.4g} on average"
            )

    def describe(self) -> dict[str, Any]:
        if self.is_built_in:
            return {"name": type(self.modem).__name__, **vars(self.modem)}
        return functions.describe(self.modem) | {"bits_per_block": self.bits, "energy": self.energy}


def as_modem(value: Any) -> Modem | None:
    """None for what is meant as a constellation."""
    if not any(hasattr(value, name) for name in _MEMBERS[2:]):
        return None
    if missing := [name for name in _MEMBERS if not hasattr(value, name)]:
        raise TypeError(
            f"a modem needs {', '.join(_MEMBERS)}, but {value!r} lacks {', '.join(missing)}"
        )
    return Modem(value)
