"""The gains in dB at a BLER of 1e-3 that the docs claim, over Huffman λ = ½ with DiZeT."""

import functools

import bmocz_fast as bm
import numpy as np
import pytest
from bmocz_fast._sweep.threshold import threshold
from helpers import FOUR_SIGMA

SIZES = (4, 7, 10)


@functools.cache
def required(count, channel, radius=None):
    c = bm.Constellation.huffman(count, radius=radius)
    errors = 20_000 if channel == "awgn" else 300_000
    return threshold(
        c, errors if count <= 10 else 3000, channel=channel, sampling="importance"
    ).value


def assert_gains(c, decoder, channel, gain, errors=1000, over=None):
    """Fails if the BLER is significantly above 1e-3 where that gain would put it."""
    level = required(c.num_zeros, channel, over) - gain
    sampling = "importance" if channel == "rayleigh" else "plain"
    result = bm.simulate_ber(
        c,
        level,
        decoder=decoder,
        channel=channel,
        target_errors=errors,
        max_blocks=errors * 1000,
        sampling=sampling,
    )
    assert result.bler_interval(FOUR_SIGMA)[0] < 1e-3


# Independent NumPy trials, good to 0.05 dB: the baseline's Eb/N0, and the gains of λ = 1 and
# of the paper's learned radius.
TRIALS = {
    "awgn": [(13.28, 1.21, 1.22), (12.44, 0.38, 0.73), (12.19, -0.10, 0.50)],
    "rayleigh": [(34.48, 1.31, 1.31), (34.77, 0.68, 0.83), (35.13, 0.34, 0.58)],
}


@pytest.mark.parametrize("channel", TRIALS)
@pytest.mark.parametrize(("index", "learned"), [(0, 1.5457), (1, 1.2932), (2, 1.1822)])
def test_dizet_matches_the_trials(channel, index, learned):
    count = SIZES[index]
    baseline = required(count, channel)
    gains = [
        baseline - required(count, channel, radius)
        for radius in (bm.Constellation.huffman(count, 1).radii[0], learned)
    ]
    np.testing.assert_allclose([baseline, *gains], TRIALS[channel][index], atol=0.1)


@pytest.mark.parametrize(("count", "printed"), [(4, 1.5457), (7, 1.2932)])
def test_learned_constellations_are_the_papers(count, printed):
    c = bm.Constellation.pretrained(count)
    assert abs(c.radii[0] - printed) < 0.01
    np.testing.assert_allclose(np.diff(c.phases), 2 * np.pi / count, atol=0.01)


@pytest.mark.parametrize(
    ("count", "awgn", "fading"), [(4, 3.66, 2.92), (7, 2.30, 2.20), (10, 1.78, 1.57)]
)
def test_the_papers_networks(count, awgn, fading):
    decoder = bm.NeuralDecoder.pretrained("paper", count, precision="int8")
    assert_gains(decoder.constellation, decoder, "awgn", awgn - 0.2, 300)
    assert_gains(decoder.constellation, decoder, "rayleigh", fading - 0.3, 3000)


@pytest.mark.parametrize(("count", "gain"), [(4, 4.1), (7, 3.7), (10, 3.0)])
def test_compact_networks(count, gain):
    decoder = bm.NeuralDecoder.pretrained("compact", count)
    assert_gains(decoder.constellation, decoder, "awgn", gain)


@pytest.mark.parametrize("count", [16, 32])
def test_long_compact_networks_beat_the_best_dizet(count):
    decoder = bm.NeuralDecoder.pretrained("compact", count)
    assert_gains(
        decoder.constellation, decoder, "awgn", 1.0, 300, over=bm.best_constellation(count).radii[0]
    )


@pytest.mark.parametrize(
    ("decoder", "count", "gain"),
    [
        ("ml", 4, 4.5),
        ("ml", 7, 4.5),
        ("ml", 10, 4.5),
        ("search", 10, 4.3),
        ("search", 32, 3.6),
    ],
)
def test_likelihood_decoders_on_their_best_constellation(decoder, count, gain):
    assert_gains(bm.best_constellation(count, decoder=decoder), decoder, "awgn", gain)


def test_search_at_64_bits():
    assert_gains(bm.Constellation.huffman(64, 1.3), "search", "awgn", 3.6, 300)


def test_the_best_radius_is_seeded_and_follows_the_channel():
    first, second = (bm.best_constellation(7, seed=seed).radii[0] for seed in (1, 2))
    assert first != second
    np.testing.assert_allclose([first, second], 1.29, atol=0.03)
    assert bm.best_constellation(
        4, channel=bm.Rayleigh((1, 1, 1)), bler=0.01
    ) != bm.best_constellation(4, bler=0.01)
    with pytest.raises(ValueError, match="does not reach"):
        bm.best_constellation(7, channel=bm.Awgn(cfo=3))
