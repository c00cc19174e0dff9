"""A channel of your own and a decoder of your own, each inside a sweep."""

import bmocz_fast as bm
import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]


def nakagami(samples: Samples, noise_variance: float, rng: np.random.Generator) -> Samples:
    """Nakagami fading with m = 3. It draws from `rng` alone, so the seed fixes the counts."""
    power = rng.standard_gamma(3, (len(samples), 1), dtype=np.float32) / 3
    return samples * np.sqrt(power)


def outside_the_circle(samples: Samples) -> NDArray[np.bool_]:
    """Roots come in angle order, which is bit order until noise moves one across the cut."""
    return np.abs(bm.find_roots(samples, threads=1)) > 1


print(bm.simulate_ber(7, [0, 10, 20], channel=[bm.Amplifier(3), nakagami, "awgn"]))
print(bm.simulate_ber(7, [0, 5, 10], decoder=outside_the_circle))
