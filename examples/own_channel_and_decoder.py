"""Your own NumPy channel around our blocks, and your own decoder inside our sweep."""

import bmocz_fast as bm
import numpy as np
from numpy.typing import NDArray

c = bm.Constellation.huffman(7)

# A channel of your own: Rician fading with a K-factor of 5.
generator = np.random.default_rng(0)
bits = generator.integers(2, size=(100_000, 7))
scatter, noise = (
    generator.normal(size=(len(bits), width, 2)) @ [1, 1j] / np.sqrt(2) for width in (1, 8)
)
gain = np.sqrt(5 / 6) + np.sqrt(1 / 6) * scatter
samples = gain * bm.encode(bits, c) + np.sqrt(bm.noise_variance(10, 7)) * noise
print("BER in Rician fading at 10 dB:", np.mean(bm.decode(samples, c) != bits))


# A decoder of your own: any function from samples (n, N) to bits (n, K).
def outside_the_circle(samples: NDArray[np.complex64]) -> NDArray[np.bool_]:
    """Roots come in angle order, which is bit order until noise moves one across the cut."""
    return np.abs(bm.find_roots(samples, threads=1)) > 1


print(bm.simulate_ber(c, [0, 5, 10], decoder=outside_the_circle))
