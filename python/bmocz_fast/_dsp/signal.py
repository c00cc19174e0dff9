"""The description of a signal. It flows down the chain, and is the only source of N0 and of what a
receiver knows. Rust's `SignalSpec` has the arithmetic, and says what each field means."""

import functools
import json
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from .._support import arrays


class SubcarrierChannel(NamedTuple):
    fft_size: int
    profile: tuple[float, ...] | None


class SignalSpec(NamedTuple):
    shape: tuple[int, ...]
    """That of a block: `(length,)`, or with several antennas `(antennas, length)`."""
    width: int
    blocks: int
    energy_per_bit: float
    uses_taps: bool
    power: float
    taps: int
    starts: int
    profile: tuple[float, ...] | None
    fades: bool
    offset: float
    selectivity: float
    leakage: float
    subcarriers: SubcarrierChannel | None
    is_exact: bool

    @classmethod
    def from_json(cls, text: str) -> "SignalSpec":
        fields = json.loads(text)
        antennas, length = fields["shape"]["antennas"], fields["shape"]["length"]
        shape = (antennas, length) if antennas > 1 else (length,)
        profile = fields["profile"] and tuple(fields["profile"])
        if seen := fields["subcarriers"]:
            powers = seen["profile"] and tuple(seen["profile"])
            fields["subcarriers"] = SubcarrierChannel(seen["fft_size"], powers)
        return cls(**fields | {"shape": shape, "profile": profile})

    def described(self) -> dict[str, Any]:
        antennas, length = (1, *self.shape)[-2:]
        return self._asdict() | {
            "shape": {"antennas": antennas, "length": length},
            "subcarriers": self.subcarriers and self.subcarriers._asdict(),
        }

    def noise_variance(self, ebn0_db: ArrayLike) -> Any:
        """N0: a float for a number, and an array for an array."""
        is_number = type(ebn0_db) is float and not math.isnan(ebn0_db)
        values = np.array(ebn0_db, float) if is_number else arrays.real_array(ebn0_db, "ebn0_db")
        _native.to_noise_variances(_json(self), values.reshape(-1))
        return float(values) if np.ndim(values) == 0 else values

    def statistics(self, ebn0_db: float) -> str:
        """What a receiver may know at this Eb/N0, as JSON."""
        return _statistics(_json(self), ebn0_db)


_statistics = functools.lru_cache(maxsize=64)(_native.channel_statistics)


@functools.lru_cache(maxsize=64)
def _json(signal: SignalSpec) -> str:
    return json.dumps(signal.described())


@functools.lru_cache(maxsize=64)
def sent_signal(width: int, energy: float = 1, blocks: int = 1, bits: int = 1) -> SignalSpec:
    """`blocks` blocks of `width` samples and this energy, for each message of `bits` bits."""
    return SignalSpec.from_json(_native.sent_signal(width, energy, blocks, bits))
