"""The reference that knows the channel."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._channels.awgn import Awgn
from .._channels.fading import Rayleigh
from .._channels.registry import ChannelLike, as_stages
from .._support import arrays


def bpsk_ber(ebn0_db: ArrayLike, channel: ChannelLike = "awgn") -> Any:
    """The BER of binary phase-shift keying, for a receiver that is told the channel's gain.

    With γ = Eb/N0 it is Q(√(2γ)) in AWGN, and (1 − √(γ/(1 + γ)))/2 in flat Rayleigh fading. Several
    antennas are combined at the maximal ratio.

    Args:
        ebn0_db: A number gives a float, and an array an array.
        channel: "awgn", "rayleigh", or a `Rayleigh` with one tap and any antennas.

    References:
        J. G. Proakis and M. Salehi, Digital Communications, 5th edition, McGraw-Hill, 2008, section
        13.4.

    Examples:
        >>> round(bpsk_ber(0), 4)
        0.0786
    """
    from scipy import special

    stages, ratio = (
        as_stages(channel),
        10 ** (arrays.real_array(ebn0_db, "ebn0_db").clip(-3000, 3000) / 10),
    )
    antennas = getattr(stages[0], "antennas", 1)
    if stages == (Awgn(),):
        rate = special.erfc(np.sqrt(ratio)) / 2
    elif stages == (Rayleigh(antennas=antennas),):
        # This form of (1 − √(γ/(1 + γ)))/2 does not cancel.
        single = 0.5 / (1 + ratio) / (1 + np.sqrt(ratio / (1 + ratio)))
        rate = special.betainc(antennas, antennas, single)
    else:
        raise ValueError(f"this closed form is for AWGN and flat Rayleigh fading, got {channel!r}")
    return float(rate) if np.ndim(rate) == 0 else rate
