"""Sionna's 3GPP TDL-A channel inside a sweep.

Needs `pip install sionna-no-rt`.
"""

import bmocz_fast as bm
import numpy as np
import sionna.phy
import torch
from numpy.typing import NDArray
from sionna.phy.channel import ApplyTimeChannel, cir_to_time_channel
from sionna.phy.channel.tr38901 import TDL

K, SAMPLE_RATE = 16, 1.92e6
# The paths fall between samples, so each spreads over some taps before and after it.
FIRST_TAP, LAST_TAP = -2, 5
TAPS = LAST_TAP - FIRST_TAP + 1

sionna.phy.config.device = "cpu"
model = TDL("A", delay_spread=100e-9, carrier_frequency=3.5e9, max_speed=30.0)
convolve = ApplyTimeChannel(K + 1, TAPS)


def tdl(
    samples: NDArray[np.complex64], noise_variance: float, rng: np.random.Generator
) -> torch.Tensor:
    sionna.phy.config.seed = int(rng.integers(2**31))  # Sionna draws from a generator of its own.
    gains, delays = model(len(samples), K + TAPS, SAMPLE_RATE)
    taps = cir_to_time_channel(SAMPLE_RATE, gains, delays, FIRST_TAP, LAST_TAP)
    received: torch.Tensor = convolve(torch.from_numpy(samples)[:, None, None], taps)
    return received[:, 0]  # Its axes are now the blocks, the antennas and the samples.


# That generator is global, so threads must not share it. Processes may: see `executor`.
result = bm.simulate_ber(K, [5, 15], channel=[tdl, "awgn"], target_errors=200, threads=1)
print(result)
