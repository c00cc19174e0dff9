"""Jobs of about 40 ms that use only the last release's API. Run as a program, it does each one
that is named on its input, and prints its blocks."""

import functools
import sys

import bmocz_fast as bm
import numpy as np

huffman = bm.Constellation.huffman


def sweep(blocks, c, level=8, **link):
    options = {"target_errors": None, "max_blocks": blocks, "threads": 1, "progress": False}
    return lambda: (blocks, lambda: bm.simulate_ber(c, level, **options, **link))


def array_call(blocks, count, function, dtype=np.complex64):
    def make():
        bits = np.random.default_rng(0).integers(2, size=(blocks, count), dtype=np.uint8)
        samples = bm.Awgn().apply(bm.encode(bits, count, dtype=dtype), 10, seed=0)
        return blocks, lambda: function(bits, samples)

    return make


def one_by_one(function):
    return array_call(
        5000, 7, lambda *arrays: [function(*row) for row in zip(*arrays, strict=True)]
    )


def network(blocks, name, precision="float32"):
    decoder = bm.NeuralDecoder.pretrained(name, 7, precision=precision)
    return sweep(blocks, decoder.constellation, decoder=decoder)


def jutted(count):
    return bm.Constellation.jutted(count, radius=1 + 1.6 / count, asymmetry=1 + 4 / count)


def coded(blocks, decoding, decoder="dizet", **link):
    return sweep(
        blocks, 31, 6, decoder=decoder, code=bm.LinearCode.bch(31, 16, decoding=decoding), **link
    )


def bursts(decoder="dizet", c=32, taps=1):
    def make():
        generator = np.random.default_rng(0)
        words = bm.encode(generator.integers(2, size=(200, 32)), c, dtype=np.complex64)
        stream = bm.Awgn().apply(np.pad(words, [(0, 0), (0, 967)]), 14, K=32, seed=0).ravel()
        return len(stream), lambda: bm.find_bursts(stream, c, decoder=decoder, taps=taps)

    return make


def through_a_channel(_, samples):
    return bm.apply_channel("rayleigh", samples, 10, seed=0)


JOBS = {
    "K = 7, AWGN": sweep(2**21, 7),
    "K = 7, Rayleigh": sweep(2**21, 7, channel="rayleigh"),
    "K = 7, learned": sweep(2**21, bm.Constellation.pretrained(7)),
    "K = 7, 4 taps": sweep(2**19, 7, channel=bm.Rayleigh([1] * 4)),
    **{f"K = {count}": sweep(2**23 // count, count) for count in (16, 32, 64, 128, 256, 1024)},
    "K = 7, OFDM": sweep(2**18, 7, waveform=bm.Ofdm(32)),
    "K = 7, importance sampling": sweep(2**17, 7, 15, sampling="importance"),
    "K = 7, a callable decoder": sweep(2**19, 7, decoder=lambda y: bm.decode(y, 7, threads=1)),
    "ML, K = 10": sweep(2**15, 10, decoder="ml"),
    "search, K = 32": sweep(2**13, huffman(32, 1.4), decoder="search"),
    "search, K = 32, 16 taps": sweep(2**10, 32, decoder="search", channel=bm.Rayleigh([1] * 16)),
    "oversampled, K = 32": sweep(2**14, 32, decoder="oversampled", channel=bm.Awgn(cfo=0.08)),
    **{
        f"derotate, K = {count}": sweep(
            2**17 // count, jutted(count), decoder="derotate", channel=bm.Awgn(cfo=3)
        )
        for count in (7, 32, 127)
    },
    "derotate with search, K = 32": sweep(
        2048, jutted(32), decoder=bm.Derotate("search"), channel=bm.Awgn(cfo=3)
    ),
    **{
        f"BCH(31,16), {name}": coded(size, name)
        for name, size in (("hard", 2**17), ("soft", 2**14))
    },
    "BCH(31,16), joint with search": coded(2**10, "joint", "search"),
    "ACPC, soft": sweep(2**13, 31, code=bm.Acpc(31), channel=bm.Awgn(cfo=3)),
    "align, K = 32": sweep(2**14, 32, decoder="align", channel=[bm.Delay(32), "awgn"]),
    "K = 7, a function as a stage": sweep(2**19, 7, channel=[lambda y, *_: y, "awgn"]),
    "K = 32, an amplifier and Doppler": sweep(
        2**17, 32, channel=[bm.Amplifier(3), bm.Rayleigh(doppler=0.01)]
    ),
    "Dpsk(32)": sweep(2**17, bm.Dpsk(32)),
    "find_bursts": bursts(),
    "find_bursts, 4 taps": bursts(taps=4),
    "find_bursts with derotate": bursts("derotate", jutted(32)),
    "apply_channel, K = 7": array_call(2**20, 7, through_a_channel),
    "apply_channel, one block": array_call(
        500, 7, lambda _, rows: [through_a_channel(_, row) for row in rows]
    ),
    "soft_decode, K = 32": array_call(
        2**17, 32, lambda _, y: bm.soft_decode(y, 32, 0.1, threads=1)
    ),
    "paper network, K = 7": network(2**10, "paper"),
    "paper network, K = 7, int8": network(2**11, "paper", "int8"),
    "compact network, K = 7": network(2**15, "compact"),
    "encode, K = 7": array_call(2**20, 7, lambda bits, _: bm.encode(bits, 7, threads=1)),
    "decode, K = 7": array_call(2**21, 7, lambda _, samples: bm.decode(samples, 7, threads=1)),
    "encode, one block": one_by_one(lambda bits, _: bm.encode(bits, 7)),
    "decode, one block": one_by_one(lambda _, samples: bm.decode(samples, 7)),
    "find_roots, degree 7": array_call(2**18, 7, lambda _, rows: bm.find_roots(rows, threads=1)),
    "find_roots, degree 128": array_call(2**9, 128, lambda _, rows: bm.find_roots(rows, threads=1)),
}


@functools.lru_cache(maxsize=1)
def prepare(name):
    return JOBS[name]()


if __name__ == "__main__":
    for line in sys.stdin:
        blocks, job = prepare(line.strip())
        job()
        print(blocks, flush=True)
