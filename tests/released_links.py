"""Links that the released API can make. Run on a release, this prints their descriptions and counts
for fixtures/released-links.json."""

import json
import warnings

import bmocz_fast as bm
import numpy as np

BCH, HUFFMAN = bm.LinearCode.bch, bm.Constellation.huffman
JUTTED = bm.Constellation.jutted(16, radius=1.15, asymmetry=1.2)
TAPS, ANY_OFFSET = bm.Rayleigh((4, 2, 1)), bm.Awgn(cfo=np.pi)
COMPACT = bm.NeuralDecoder.pretrained("compact", 16)


def ripple(samples, noise_variance, rng):
    return samples * (1 + 0.3 * rng.standard_normal(samples.shape))


def dizet(samples):
    return bm.decode(samples, JUTTED, threads=1)


class Repetition:
    n, k = 32, 16

    def encode(self, bits):
        return np.tile(bits, 2)

    def decode(self, llrs):
        return llrs.reshape(-1, 2, 16).sum(axis=1) > 0


class Bpsk:
    bits_per_block = energy = 16

    def modulate(self, bits):
        return 2 * bits - 1

    def demodulate(self, samples, noise_variance):
        return 4 * samples.real / noise_variance


def link(c, ebn0_db, decoder="dizet", channel="awgn", **others):
    return {"c": c, "ebn0_db": ebn0_db, "decoder": decoder, "channel": channel, **others}


LINKS = {
    "short": link(7, 5, channel="rayleigh"),
    "long": link(128, 8),
    "rfmd": link(16, 12, "rfmd", TAPS),
    "ml": link(8, 3, "ml", bm.Rayleigh((50, 1, 1), antennas=2)),
    "search": link(HUFFMAN(33, 1.3), 8, "search", TAPS),
    "fixed": link(16, 5, "search", bm.FixedTaps([1, 0.5j])),
    "impairments": link(16, 8, channel=[bm.Amplifier(3), bm.PhaseNoise(0.05), bm.Rician(4)]),
    "doppler": link(16, 12, channel=[bm.Rayleigh(doppler=0.05), bm.FrequencyOffset(0.02)]),
    "oversampled": link(16, 7, "oversampled", bm.Awgn(cfo=0.15)),
    "derotate": link(JUTTED, 8, "derotate", ANY_OFFSET),
    "derotate search": link(JUTTED, 5, bm.Derotate("search"), ANY_OFFSET),
    "align": link(16, 9, bm.Align("search"), [bm.Delay(5), TAPS]),
    "align derotate": link(JUTTED, 8, bm.Align("derotate"), [bm.Delay(3), ANY_OFFSET]),
    "ofdm": link(16, 10, channel=TAPS, waveform=bm.Ofdm(8, 2, mapping="time")),
    "ofdm clip": link(16, 8, channel=[bm.Amplifier(0), "awgn"], waveform=bm.Ofdm(32, 4)),
    "importance": link(16, 11, "search", sampling="importance"),
    "importance fading": link(16, 40, channel=TAPS, sampling="importance"),
    "hard": link(16, 6, code=BCH(32, 16, decoding="hard")),
    "soft": link(16, 8, "search", TAPS, code=BCH(32, 16)),
    "joint": link(HUFFMAN(16, 1), 3, "search", code=BCH(32, 16, decoding="joint")),
    "joint align": link(16, 5, "align", [bm.Delay(3), "awgn"], code=BCH(16, 7, decoding="joint")),
    "soft derotate": link(JUTTED, 7, "derotate", ANY_OFFSET, code=BCH(16, 7)),
    "acpc": link(31, 6, channel=ANY_OFFSET, code=bm.Acpc(31)),
    "acpc hard": link(31, 7, channel=ANY_OFFSET, code=bm.Acpc(31, decoding="hard")),
    "acpc joint": link(31, 4, channel=ANY_OFFSET, code=bm.Acpc(31, decoding="joint")),
    "network": link(COMPACT.constellation, 5, COMPACT),
    "network soft": link(COMPACT.constellation, 4, COMPACT, code=BCH(16, 7)),
    "network align": link(COMPACT.constellation, 5, bm.Align(COMPACT), [bm.Delay(3), "awgn"]),
    "callable derotate": link(JUTTED, 8, bm.Derotate(dizet), ANY_OFFSET),
    "function": link(16, 8, "search", [ripple, "awgn"]),
    "own code": link(16, 10, channel=TAPS, code=Repetition()),
    "own modem": link(Bpsk(), 3, code=BCH(32, 16, decoding="hard")),
    "dpsk": link(bm.Dpsk(32), 8, channel=bm.Rayleigh(antennas=2)),
    "8-dpsk": link(bm.Dpsk(24, order=8), 2, channel=[ripple, "awgn"]),
    "dpsk ofdm": link(bm.Dpsk(16, order=4), 12, channel=TAPS, waveform=bm.Ofdm(128, 2)),
    "pilots": link(bm.PilotPsk(16, order=16, pilots=4), 6, code=BCH(32, 16)),
    "pilots taps": link(bm.PilotPsk(16, pilots=2), 6, channel=bm.FixedTaps([1, 0.3])),
    "long pilots": link(bm.PilotPsk(4096, order=4, pilots=64), 8),
}


def sweep(name, seed):
    with warnings.catch_warnings(action="ignore"):
        return bm.simulate_ber(**LINKS[name], target_errors=4000, seed=seed)


if __name__ == "__main__":
    print(json.dumps({name: sweep(name, 0)._record.to_json() for name in LINKS}))
