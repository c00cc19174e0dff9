"""BMOCZ inside Sionna 2: its channel, its 5G LDPC code and its sim_ber.

Needs `pip install sionna-no-rt`.
"""

import bmocz_fast as bm
import sionna.phy
import torch
from sionna.phy.channel import AWGN
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder
from sionna.phy.mapping import BinarySource
from sionna.phy.utils import sim_ber

K = 8
UNCODED_DB, UNCODED_BLOCKS = [0.0, 4.0, 8.0], 100_000
CODED_DB = [6.5, 7.0]

sionna.phy.config.device = "cpu"
sionna.phy.config.seed = 1
source, channel = BinarySource(), AWGN()
encoder = LDPC5GEncoder(k=256, n=512)
decoder = LDPC5GDecoder(encoder, num_iter=20)


def send(bits: torch.Tensor, ebn0_db: float) -> torch.Tensor:
    """Bits (..., m·K) to log-likelihood ratios. Sionna's have the same sign: ln P(1)/P(0)."""
    variance = bm.noise_variance(ebn0_db, K)
    codewords = torch.from_numpy(bm.encode(bits.reshape(-1, K), K, dtype="complex64"))
    ratios = bm.soft_decode(channel(codewords, variance), K, variance)
    return torch.from_numpy(ratios).reshape(bits.shape)


def uncoded_link(batch_size: int, ebno_db: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    bits = source([batch_size, K])
    return bits, (send(bits, float(ebno_db)) > 0).to(bits)


def coded_ber(hard: bool) -> torch.Tensor:
    def link(batch_size: int, ebno_db: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        bits = source([batch_size, encoder.k])
        level = float(ebno_db) - 3.0103  # At rate ½, a coded bit has half the energy.
        ratios = send(encoder(bits), level)
        if hard:  # The best that hard decisions allow: each is weighed by the true error rate.
            ratios = ratios.sign() * -torch.logit(torch.tensor(bm.theory.dizet_ber(K, level)))
        return bits, decoder(ratios)

    ber: torch.Tensor = sim_ber(link, torch.tensor(CODED_DB), 200, 2, verbose=False)[0]
    return ber


uncoded, _ = sim_ber(uncoded_link, torch.tensor(UNCODED_DB), UNCODED_BLOCKS, 1, verbose=False)
soft, hard = coded_ber(hard=False), coded_ber(hard=True)
print(f"uncoded BER at {UNCODED_DB} dB: {uncoded.numpy()}")
print(f"coded BER at {CODED_DB} dB: {soft.numpy()} on soft bits, {hard.numpy()} on hard ones")
