"""The gains in dB at a BLER of 1e-3 that the docs claim, over Huffman λ = ½ with DiZeT."""

import functools

import bmocz_fast as bm
import numpy as np
import pytest
from helpers import ROOT

pytestmark = pytest.mark.slow
SIZES = (4, 7, 10)


@functools.cache
def required(count, channel, radius=None):
    c = bm.Constellation.huffman(count, radius=radius)
    tolerance = 0.015 if channel == "awgn" else 0.03
    return bm.find_ebn0(c, channel=channel, sampling="importance", tolerance_db=tolerance).value


def assert_gains(c, decoder, channel, gain):
    """A tenth of a dB changes the BLER by 15% in AWGN, which is five sigma here. So the
    documented gain passes, and one that is 0.2 dB less fails."""
    level = required(c.num_zeros, channel) - gain + 0.1
    errors = 1200 if channel == "awgn" else 3000
    result = bm.simulate_ber(
        c, level, decoder=decoder, channel=channel, target_errors=errors, sampling="importance"
    )
    assert result.bler < 1e-3


def documented():
    """The cells of the table of gains, each with its row."""
    lines = (ROOT / "docs" / "decoders.md").read_text().splitlines()
    start = next(index for index, line in enumerate(lines) if line.startswith('| K | `"dizet'))
    for line in lines[start + 2 : lines.index("", start)]:
        count, *gains, plain, wide = (cell.strip(" *") for cell in line.split("|")[1:-1])
        names = ("dizet", "search", "compact", "paper")
        for name, cell, radius in zip(names, gains, (plain, wide, 0, 0), strict=True):
            if cell:
                yield name, int(count), float(radius), float(cell.split()[0].strip("*"))


@pytest.mark.parametrize(("name", "count", "radius", "gain"), list(documented()))
def test_the_table_of_gains(name, count, radius, gain):
    if radius:
        assert_gains(bm.Constellation.huffman(count, radius=radius), name, "awgn", gain)
    else:
        decoder = bm.NeuralDecoder.pretrained(name, count, precision="int8")
        assert_gains(decoder.constellation, decoder, "awgn", gain)


def test_a_loss_of_a_fifth_of_a_decibel_would_fail():
    with pytest.raises(AssertionError):
        assert_gains(bm.Constellation.huffman(32, radius=1.126), "search", "awgn", 4.87 + 0.2)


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


@pytest.mark.parametrize(("count", "gain"), [(4, 2.92), (7, 2.20), (10, 1.57)])
def test_the_papers_networks_in_fading(count, gain):
    decoder = bm.NeuralDecoder.pretrained("paper", count, precision="int8")
    assert_gains(decoder.constellation, decoder, "rayleigh", gain - 0.2)


@pytest.mark.parametrize(("decoder", "count", "gain"), [("ml", 7, 4.69), ("search", 16, 4.80)])
def test_best_constellation_finds_those_gains(decoder, count, gain):
    assert_gains(bm.best_constellation(count, decoder=decoder), decoder, "awgn", gain)


def test_the_best_radius_is_seeded_and_follows_the_channel():
    first, second = (bm.best_constellation(7, seed=seed).radii[0] for seed in (1, 2))
    assert first != second
    np.testing.assert_allclose([first, second], 1.29, atol=0.03)
    assert bm.best_constellation(
        4, channel=bm.Rayleigh((1, 1, 1)), bler=0.01
    ) != bm.best_constellation(4, bler=0.01)
    with pytest.raises(ValueError, match="does not reach"):
        bm.best_constellation(7, channel=bm.Awgn(cfo=3))


@pytest.mark.parametrize(("count", "gain"), [(16, 4.22), (32, 4.16), (64, 4.12), (128, 4.05)])
def test_the_spectral_network_serves_every_size(count, gain):
    decoder = bm.NeuralDecoder.pretrained("spectral", count)
    assert_gains(decoder.constellation, decoder, "awgn", gain)
