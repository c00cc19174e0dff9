"""A link of each kind that importance sampling anneals. Run it to compare them with plain sampling
near a BLER of 1e-6, which takes several minutes."""

import sys
import warnings
from typing import Any, NamedTuple

import bmocz_fast as bm
import numpy as np
from helpers import FOUR_SIGMA

BCH, HUFFMAN = bm.LinearCode.bch, bm.Constellation.huffman
JUTTED = bm.Constellation.jutted(16, radius=1.12, asymmetry=1.25)


class RareLink(NamedTuple):
    c: Any
    options: dict[str, Any]
    levels: tuple[float, float]
    """For BLERs near 1e-4 and 1e-6."""

    def run(self, level, sampling, errors, **options):
        options |= {"sampling": sampling, "target_errors": errors, "max_blocks": 10**10}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*error floor")
            return bm.simulate_ber(self.c, level, **self.options, **options)


LINKS = {
    "hard": RareLink(15, {"code": BCH(15, 7, decoding="hard")}, (11.8, 13.6)),
    "soft": RareLink(15, {"code": BCH(15, 7)}, (9.9, 11.7)),
    "joint": RareLink(
        HUFFMAN(15, 1), {"code": BCH(15, 7, decoding="joint"), "decoder": "search"}, (7.4, 9.1)
    ),
    "soft in 8 taps": RareLink(
        31, {"code": BCH(31, 16), "channel": bm.Rayleigh([1] * 8)}, (17, 21)
    ),
    "joint in 8 taps": RareLink(
        HUFFMAN(31, 1),
        {
            "code": BCH(31, 16, decoding="joint"),
            "decoder": "search",
            "channel": bm.Rayleigh([1] * 8),
        },
        (14.5, 18),
    ),
    "a fade for each block": RareLink(4, {"code": BCH(16, 5), "channel": "rayleigh"}, (20.5, 26.5)),
    "a fade for each codeword": RareLink(
        8,
        {"code": BCH(16, 7), "channel": bm.Rayleigh([2, 1], antennas=2, per="codeword")},
        (16.6, 21.7),
    ),
    "acpc": RareLink(31, {"code": bm.Acpc(31), "channel": bm.Awgn(cfo=np.pi)}, (9.8, 11.2)),
    "dpsk": RareLink(bm.Dpsk(16), {}, (10.8, 12.3)),
    "pilots": RareLink(bm.PilotPsk(16, order=4, pilots=2), {"channel": bm.Rician(8)}, (21, 39)),
    "multiple-symbol": RareLink(bm.Dpsk(16), {"decoder": "ml"}, (10.1, 11.7)),
    "equaliser": RareLink(
        bm.PilotPsk(16, order=4, pilots=8, taps=3), {"channel": bm.Rayleigh([1] * 3)}, (27, 34)
    ),
    "comb": RareLink(
        bm.PilotPsk(16, pilots=4, taps=2, layout="comb"),
        {"code": BCH(16, 5), "waveform": bm.Ofdm(20, 1), "channel": bm.Rayleigh([1] * 2)},
        (24, 34),
    ),
    "codebook": RareLink(
        bm.Codebook(np.exp(2j * np.pi * np.random.default_rng(0).random((32, 8)))),
        {"channel": bm.Rayleigh([2, 1])},
        (24, 34),
    ),
    "index": RareLink(bm.IndexMocz(6, 2, radius=1.3), {"decoder": "vote"}, (15, 16.7)),
    "nulls": RareLink(7, {"channel": bm.Rician(1, [1] * 3)}, (48, 68)),
    "doppler": RareLink(7, {"channel": bm.Rayleigh(antennas=2, doppler=0.004)}, (26.5, 36.5)),
    "doppler's floor": RareLink(7, {"channel": bm.Rician(10, doppler=0.045)}, (21, 60)),
    "phase noise": RareLink(7, {"channel": [bm.PhaseNoise(0.08), "awgn"]}, (14, 15.7)),
    "phase noise in fading": RareLink(7, {"channel": [bm.PhaseNoise(0.13), "rayleigh"]}, (45, 65)),
    "a late start": RareLink(
        7, {"channel": [bm.Delay(4), "awgn"], "decoder": "align"}, (13.8, 15.6)
    ),
    "any offset": RareLink(
        JUTTED, {"channel": bm.Awgn(cfo=np.pi), "decoder": "derotate"}, (14, 16)
    ),
    "a receiver's amplifier": RareLink(7, {"channel": ["awgn", bm.Amplifier(6)]}, (13.8, 15.4)),
    "pulse": RareLink(7, {"waveform": bm.Pulse(2), "channel": bm.Rician(5)}, (31, 51)),
    "ofdm": RareLink(
        15,
        {
            "code": BCH(15, 5),
            "waveform": bm.Ofdm(8, 2, mapping="time"),
            "channel": bm.Rayleigh([8, 1], antennas=2),
        },
        (23, 32),
    ),
}


def agree(first, second, confidence=FOUR_SIGMA):
    """Whether each rate's difference lies within the interval of that difference."""
    for metric in ("ber", "bler"):
        low, high = sorted((first, second), key=lambda it: getattr(it, metric)[0])
        rates = [getattr(it, metric)[0] for it in (low, high)]
        above = getattr(low, f"{metric}_interval")(confidence)[1][0] - rates[0]
        below = rates[1] - getattr(high, f"{metric}_interval")(confidence)[0][0]
        if rates[1] - rates[0] > np.hypot(above, below):
            return False
    return True


if __name__ == "__main__":
    failures = 0
    for name in sys.argv[1:] or LINKS:
        link = LINKS[name]
        plain = link.run(link.levels[1], "plain", 50)
        weighted = link.run(link.levels[1], "importance", 200)
        verdict = "agree" if agree(plain, weighted, 0.95) else "agree at 4 sigma only"
        if not agree(plain, weighted):
            failures, verdict = failures + 1, "DIFFER"
        print(
            f"{name}: plain {plain.bler[0]:.2g}, importance {weighted.bler[0]:.2g}, {verdict}",
            flush=True,
        )
    sys.exit(failures > 0)
