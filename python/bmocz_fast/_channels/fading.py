"""Rayleigh and Rician fading."""

import dataclasses
import math
import numbers
from collections.abc import Sequence
from typing import Any

from .._support import arguments, arrays
from .channel import Channel


@dataclasses.dataclass(frozen=True)
class Fading(Channel):
    """Subclasses have the fields `profile`, `antennas`, `doppler` and `per`."""

    def __post_init__(self) -> None:
        fields = vars(self)
        if isinstance(fields["profile"], numbers.Number):
            raise ValueError(
                f"profile must list the taps' powers, got {fields['profile']!r}: four equal taps "
                "are profile=[1] * 4, and four antennas are antennas=4"
            )
        powers = arrays.real_vector(fields["profile"], "profile")
        arrays.require_finite(powers, "profile")
        fields.update(
            profile=powers.tolist(),
            antennas=arguments.integer(fields["antennas"], "antennas", 1),
            doppler=arguments.finite(fields["doppler"], "doppler"),
            per=arguments.choice(fields["per"], "per", ("block", "codeword")),
        )
        super().__post_init__()
        total = math.fsum(powers)
        # A profile that is already scaled stays as it is, to the last bit.
        scale = 1.0 if math.isclose(total, 1.0, rel_tol=1e-14) else total
        fields.update(profile=tuple((powers / scale).tolist()))

    def _describe(self) -> dict[str, Any]:
        # Stored results of block fading have no such fields, and must count as the same link.
        plain = (("doppler", 0), ("per", "block"))
        return dict(field for field in super()._describe().items() if field not in plain)


@dataclasses.dataclass(frozen=True)
class Rayleigh(Fading):
    """Rayleigh fading and noise: y_n = Σ_l h_l·x_{n−l}·exp(jφn) + w_n.

    The taps h_l are complex Gaussian with the mean powers p_l, and new for each block and antenna.
    The noise w_n has the variance N0. `"rayleigh"` stands for one tap and one antenna.

    Args:
        profile: The linear mean powers p_l. They are scaled to sum to 1.
        cfo: Each block draws φ uniformly from ±`cfo` radians per sample.
        antennas: Receive antennas, which fade independently. Eb/N0 is that of one.
        doppler: The largest Doppler shift ω in radians per sample. Each tap then changes within the
            block, with the autocorrelation p_l·J₀(ωm) of Jakes's spectrum at a lag of m samples.
        per: With "codeword", all the blocks of a code's word share one fade.

    References:
        W. C. Jakes, Microwave Mobile Communications, Wiley, 1974.

    Examples:
        >>> Rayleigh((3, 1), antennas=2).profile
        (0.75, 0.25)
    """

    _name = "rayleigh"
    profile: Sequence[float] = (1.0,)
    antennas: int = dataclasses.field(default=1, kw_only=True)
    doppler: float = dataclasses.field(default=0.0, kw_only=True)
    per: str = dataclasses.field(default="block", kw_only=True)


@dataclasses.dataclass(frozen=True)
class Rician(Fading):
    """Rician fading and noise: `Rayleigh`, with a line of sight on the first tap.

    That tap is h_0 = √(p_0·κ/(κ + 1)) + g, where g is complex Gaussian with the power p_0/(κ + 1).

    Args:
        k_factor: κ, the first tap's steady power over its scattered power. It is linear, and 0 is
            Rayleigh fading.
        profile: The linear mean powers p_l, the line of sight included.
        cfo: As for `Rayleigh`.
        antennas: As for `Rayleigh`. The line of sight is the same at all.
        doppler: As for `Rayleigh`. It moves the scattered part alone.
        per: As for `Rayleigh`.

    References:
        J. G. Proakis and M. Salehi, Digital Communications, 5th edition, McGraw-Hill, 2008.

    Examples:
        >>> abs(Rician(1e12).apply([1, 1, 1], float("inf"))).round(3)
        array([1., 1., 1.])
    """

    _name = "rician"
    k_factor: float
    profile: Sequence[float] = (1.0,)
    antennas: int = dataclasses.field(default=1, kw_only=True)
    doppler: float = dataclasses.field(default=0.0, kw_only=True)
    per: str = dataclasses.field(default="block", kw_only=True)

    def __post_init__(self) -> None:
        vars(self).update(k_factor=arguments.finite(self.k_factor, "k_factor"))
        super().__post_init__()
