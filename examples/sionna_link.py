"""BMOCZ with Sionna 2, both ways round: our modem in its loop, and its LDPC code in our sweep.

Needs `pip install sionna-no-rt`.
"""

import bmocz_fast as bm
import numpy as np
import sionna.phy
import torch
from numpy.typing import NDArray
from sionna.phy.channel import AWGN
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder
from sionna.phy.mapping import BinarySource
from sionna.phy.utils import sim_ber

K = 8
UNCODED_DB, UNCODED_BLOCKS = [0.0, 4.0, 8.0], 100_000

sionna.phy.config.device = "cpu"
sionna.phy.config.seed = 1
source, channel = BinarySource(), AWGN()


def uncoded_link(batch_size: int, ebno_db: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    bits = source([batch_size, K])
    codewords = torch.from_numpy(bm.encode(bits, K, dtype="complex64"))
    samples = channel(codewords, bm.noise_variance(float(ebno_db), K))
    return bits, torch.from_numpy(bm.decode(samples, K)).to(bits)


class Ldpc:
    """A codeword fills 64 blocks. Sionna's soft bits have our sign: ln P(1)/P(0)."""

    k, n = 256, 512

    def __init__(self) -> None:
        self.encoder = LDPC5GEncoder(self.k, self.n)
        self.decoder = LDPC5GDecoder(self.encoder, num_iter=20)

    def encode(self, bits: NDArray[np.uint8]) -> object:
        return self.encoder(torch.from_numpy(bits).float())

    def decode(self, llrs: NDArray[np.float32]) -> object:
        return self.decoder(torch.from_numpy(llrs).float())


uncoded, _ = sim_ber(uncoded_link, torch.tensor(UNCODED_DB), UNCODED_BLOCKS, 1, verbose=False)
print(f"uncoded BER at {UNCODED_DB} dB: {uncoded.numpy()}")
coded = bm.simulate_ber(K, [5.5, 7.0], code=Ldpc(), target_errors=50, max_blocks=400, threads=1)
print(coded)
