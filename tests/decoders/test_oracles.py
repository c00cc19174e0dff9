"""Each kernel against plain NumPy: block for block, and as a fused sweep."""

import functools

import bmocz_fast as bm
import numpy as np
import oracles
import pytest
from helpers import assert_same_ber, fixed, uneven

pytestmark = pytest.mark.kernel
DTYPES = [np.complex64, np.complex128]
CHANNELS = {
    "awgn": {},
    "flat": {"profile": [1]},
    "multipath": {"profile": [4, 2, 1]},
    "antennas": {"profile": [2, 1], "antennas": 3},
    "long": {"profile": [1] * 14},
}


def assert_same_bits(samples, c, decoder, expected, dtype):
    found = bm.decode(samples.astype(dtype), c, decoder=decoder, antenna_axis=1)
    # In single precision, a near tie may fall either way.
    assert (found != expected).any(axis=1).sum() <= (dtype == np.complex64)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("channel", CHANNELS.values(), ids=CHANNELS)
@pytest.mark.parametrize("count", [2, 3, 5, 7, 8, 10, 12, 15, 16, 19, 32, 101])
@pytest.mark.parametrize("make", [bm.Constellation.huffman, uneven])
def test_dizet(generator, make, count, channel, dtype):
    c = make(count)
    _, samples = oracles.transmit(generator, c, 3, 203, **channel)
    assert_same_bits(samples, c, "dizet", oracles.dizet(samples, c), dtype)


def test_dizet_on_a_very_long_block(generator):
    c = uneven(256)
    samples = oracles.gaussian(generator, 3, 1, 17_000)
    assert_same_bits(samples, c, "dizet", oracles.dizet(samples, c), np.complex128)


@pytest.mark.parametrize("decoder", ["dizet", "rfmd", "ml", "search", "oversampled"])
def test_a_tie_is_zero(decoder):
    assert not bm.decode(np.zeros((3, 8)), 7, decoder=decoder).any()


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("channel", ["awgn", "multipath"])
@pytest.mark.parametrize("c", [bm.Constellation.huffman(7), uneven(20)])
def test_rfmd(generator, c, channel, dtype):
    _, samples = oracles.transmit(generator, c, 3, 300, **CHANNELS[channel])
    assert_same_bits(samples, c, "rfmd", oracles.rfmd(samples, c), dtype)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("channel", CHANNELS.values(), ids=CHANNELS)
@pytest.mark.parametrize(
    "c",
    [
        uneven(2),
        uneven(3),
        bm.Constellation.huffman(4, 1.6),
        bm.Constellation.huffman(7),
        uneven(8),
    ],
)
def test_ml(generator, c, channel, dtype):
    _, samples = oracles.transmit(generator, c, 3, 300, **channel)
    assert_same_bits(samples, c, "ml", oracles.ml(samples, c), dtype)
    profile, variance = np.array(channel.get("profile", [1])), bm.noise_variance(3, c.num_zeros)
    informed = bm.MaximumLikelihood(profile=profile, noise_variance=variance)
    assert_same_bits(
        samples, c, informed, oracles.ml(samples, c, variance * profile.sum() / profile), dtype
    )


@pytest.mark.parametrize("dtype", DTYPES)
def test_ml_at_its_largest_size(generator, dtype):
    c = bm.Constellation.huffman(20, 1)
    bits, samples = oracles.transmit(generator, c, 5, 16)
    found, searched = (
        bm.decode(samples[:, 0].astype(dtype), c, decoder=name) for name in ("ml", "search")
    )
    best, *others = (
        abs((oracles.encode(word, c).conj() * samples[:, 0]).sum(1))
        for word in (found, searched, bits)
    )
    assert (best >= np.max(others, axis=0) * (1 - 1e-6)).all()


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("channel", ["awgn", "multipath", "antennas"])
@pytest.mark.parametrize("c", [bm.Constellation.huffman(7, 1.4), uneven(9)])
def test_search_without_effort_is_hill_climbing(generator, c, channel, dtype):
    _, samples = oracles.transmit(generator, c, 3, 300, **CHANNELS[channel])
    scores, weights = oracles.likelihoods(samples, c), 2 ** np.arange(c.num_zeros)[::-1]
    current, rows = oracles.dizet(samples, c) @ weights, np.arange(len(samples))
    runs = [
        np.roll(weights, first)[:length].sum()
        for first in range(c.num_zeros)
        for length in (1, 2, 3, 4)
    ]
    for _ in range(4 * c.num_zeros):
        options = current[:, None] ^ np.r_[0, runs]
        current = options[rows, np.take_along_axis(scores, options, 1).argmax(1)]
    assert_same_bits(samples, c, bm.Search(effort=0), oracles.messages(c.num_zeros)[current], dtype)


@pytest.mark.parametrize("channel", [bm.Awgn(), bm.Rayleigh((2, 1), antennas=2)])
def test_search_stays_close_to_ml_at_mls_best_radius(generator, channel):
    c, bits = bm.Constellation.huffman(10, radius=1.36), generator.integers(2, size=(40_000, 10))
    samples = channel.apply(bm.encode(bits, c, dtype=np.complex64), 6, seed=0).reshape(
        len(bits), getattr(channel, "antennas", 1), -1
    )
    ml, search, climb = (
        (bm.decode(samples, c, decoder=decoder, antenna_axis=1) != bits).any(axis=1).sum()
        for decoder in ("ml", bm.Search(effort=16), bm.Search(effort=0))
    )
    assert ml > 200
    assert search < 1.05 * ml
    assert search < climb


def test_more_effort_never_finds_a_worse_codeword(generator):
    c, bits = bm.Constellation.huffman(32, 1.6), generator.integers(2, size=(3000, 32))
    samples = bm.Awgn().apply(bm.encode(bits, c, dtype=np.complex64), 4, seed=0)
    words = [bm.decode(samples, c, decoder=bm.Search(effort=effort)) for effort in (0, 4, 50)]
    fits = abs((bm.encode(words, c).conj() * samples).sum(-1))
    assert np.diff(fits, axis=0).min() > -1e-3
    assert (np.diff(fits.sum(1)) > 0).all()


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("channel", ["awgn", "antennas"])
def test_oversampled(generator, channel, dtype):
    c = bm.Constellation.huffman(16)
    _, samples = oracles.transmit(generator, c, 6, 300, cfo=0.17, **CHANNELS[channel])
    assert_same_bits(samples, c, "oversampled", oracles.oversampled(samples, c), dtype)


JUTTED = bm.Constellation.jutted(32, radius=1.044, asymmetry=1.15)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("antennas", [1, 2])
def test_derotate(generator, antennas, dtype):
    _, samples = oracles.transmit(
        generator, JUTTED, 9, 300, profile=[1], antennas=antennas, cfo=np.pi
    )
    assert_same_bits(samples, JUTTED, "derotate", oracles.derotate(samples, JUTTED), dtype)


SWEEPS = {
    "dizet_32": (32, "dizet", oracles.dizet, bm.Awgn(), {}, 20_000),
    "dizet_128": (128, "dizet", oracles.dizet, bm.Awgn(), {}, 3000),
    "dizet_32_fading": (32, "dizet", oracles.dizet, bm.Rayleigh(), {"profile": [1]}, 20_000),
    "dizet_128_fading": (128, "dizet", oracles.dizet, bm.Rayleigh(), {"profile": [1]}, 3000),
    "dizet_multipath": (
        7,
        "dizet",
        oracles.dizet,
        bm.Rayleigh((4, 2, 1)),
        CHANNELS["multipath"],
        50_000,
    ),
    "dizet_antennas": (
        7,
        "dizet",
        oracles.dizet,
        bm.Rayleigh((2, 1), antennas=3),
        CHANNELS["antennas"],
        50_000,
    ),
    "dizet_fixed": (
        uneven(7),
        "dizet",
        oracles.dizet,
        bm.FixedTaps([0.9, 0.7j]),
        {"taps": [0.9, 0.7j]},
        50_000,
    ),
    "dizet_offset": (7, "dizet", oracles.dizet, bm.Awgn(cfo=0.3), {"cfo": 0.3}, 50_000),
    "rfmd": (7, "rfmd", oracles.rfmd, bm.Awgn(), {}, 5000),
    "ml_profile": (
        4,
        "ml",
        functools.partial(oracles.ml, ridge=bm.noise_variance(6, 4) * 22 / np.array([20, 1, 1])),
        bm.Rayleigh((20, 1, 1)),
        {"profile": [20, 1, 1]},
        100_000,
    ),
    "ml_blind": (
        4,
        bm.MaximumLikelihood(profile="unknown"),
        oracles.ml,
        bm.Rayleigh((20, 1, 1)),
        {"profile": [20, 1, 1]},
        100_000,
    ),
    "oversampled": (
        16,
        "oversampled",
        oracles.oversampled,
        bm.Awgn(cfo=0.15),
        {"cfo": 0.15},
        10_000,
    ),
    "derotate": (JUTTED, "derotate", oracles.derotate, bm.Awgn(cfo=np.pi), {"cfo": np.pi}, 4000),
}


@pytest.mark.parametrize("case", SWEEPS.values(), ids=SWEEPS)
def test_sweeps_agree_with_numpy(generator, case):
    c, decoder, oracle, channel, options, blocks = case
    c = bm.Constellation.huffman(c) if isinstance(c, int) else c
    bits, samples = oracles.transmit(generator, c, 6, blocks, **options)
    assert_same_ber(
        fixed(c, 6, 4 * blocks, decoder=decoder, channel=channel), oracle(samples, c) != bits
    )
