"""The search over start, taps and frequency offset together."""

import bmocz_fast as bm
import numpy as np
import oracles
import pytest
from helpers import FOUR_SIGMA, fixed
from scipy.special import expit

JUTTED = bm.Constellation.jutted(32, radius=1.07, asymmetry=1.15)
SHORT = bm.Constellation.jutted(6, radius=1.35, asymmetry=1.25)
WIDE = bm.Constellation.huffman(32, 1.3)
BLIND = bm.Align(bm.Derotate("search"), taps=3)


def bch(decoding):
    return bm.LinearCode.bch(32, 16, decoding=decoding).interleaved()


def arrive(generator, c, level, blocks, taps, *, code=None, cfo=np.pi, antennas=1, starts=9):
    """The bits, their windows `(blocks, antennas, N)`, and those cut out and without an offset."""
    bits = generator.integers(2, size=(blocks, code.k if code else c.num_zeros))
    sent, delays = bm.encode(bits, c, code=code), generator.integers(starts, size=(blocks, 1))
    late = np.zeros((blocks, sent.shape[1] + starts - 1), complex)
    np.put_along_axis(late, delays + np.arange(sent.shape[1]), sent, axis=1)
    channel = bm.Rayleigh([1] * taps, antennas=antennas)
    arrived = bm.apply_channel(
        channel, late[:, None] if code else late, level, c=c, code=code, seed=0
    )
    arrived = arrived.reshape(blocks, antennas, -1).astype(np.complex64)
    places = delays[:, None] + np.arange(c.num_zeros + taps)
    offsets = generator.uniform(-cfo, cfo, (blocks, 1, 1))
    turned = arrived * np.exp(1j * offsets * np.arange(arrived.shape[2]), dtype=np.complex64)
    return bits, turned, np.take_along_axis(arrived, places, axis=2)


def wrong(bits, samples, c, **receiver):
    return (bm.decode(samples, c, antenna_axis=1, **receiver) != bits).any(axis=1)


def best_words(samples, c, taps, offsets):
    """Tries every word at every start and offset, by projection onto its shifts."""
    words, length = oracles.messages(c.num_zeros), c.num_zeros + taps
    shifts = [np.pad(oracles.encode(words, c), [(0, 0), (it, taps - 1 - it)]) for it in range(taps)]
    bases = np.linalg.qr(np.stack(shifts, axis=2))[0].conj()
    best = np.zeros((len(samples), len(words)))
    for offset in offsets:
        turned = samples * np.exp(-1j * offset * np.arange(samples.shape[2]))
        cuts = np.lib.stride_tricks.sliding_window_view(turned, length, axis=2)
        scores = (abs(np.tensordot(cuts, bases, (3, 1))) ** 2).sum((1, 4))
        best = np.maximum(best, scores.max(axis=1))
    return words[best.argmax(axis=1)]


@pytest.mark.kernel
@pytest.mark.parametrize("antennas", [1, 2])
def test_it_finds_the_word_that_an_exhaustive_search_does(generator, antennas):
    bits, samples, _ = arrive(generator, SHORT, 16 / antennas, 200, 2, antennas=antennas, starts=3)
    expected = best_words(samples, SHORT, 2, np.arange(384) * 2 * np.pi / 384)
    # A profile fixes the number of taps, and without noise its score is the projection.
    decoder = bm.Align(bm.Derotate(bm.MaximumLikelihood(profile=[1, 1], noise_variance=0)), taps=2)
    assert (expected != bits).any(axis=1).sum() > 30
    assert wrong(expected, samples, SHORT, decoder=decoder).sum() <= 4


@pytest.mark.parametrize("taps", [1, 3])
def test_ml_under_a_small_offset_is_the_exhaustive_search(generator, taps):
    c = bm.Constellation.huffman(6, 1)
    bits, samples, _ = arrive(generator, c, 12, 1000, taps, cfo=0.4, starts=1)
    expected = best_words(samples, c, taps, np.linspace(-np.pi / 6, np.pi / 6, 101))
    assert wrong(expected, samples, c, decoder=bm.Oversampled("ml")).sum() <= 20
    assert wrong(expected, samples, c, decoder="oversampled").sum() > 50
    assert (expected != bits).any(axis=1).sum() > 50


def test_the_offset_is_estimated_in_multipath(generator):
    offsets = generator.uniform(-3, 3, 100)
    samples = arrive(generator, JUTTED, np.inf, 100, 4, cfo=0, starts=1)[1][:, 0]
    samples = samples * np.exp(1j * offsets[:, None] * np.arange(36))
    np.testing.assert_allclose(bm.estimate_cfo(samples, JUTTED), offsets, atol=1e-5)


def test_without_a_code_it_is_as_good_as_a_known_start_and_offset(generator):
    bits, samples, known = arrive(generator, JUTTED, 30, 8000, 3)
    errors = wrong(bits, known, JUTTED, decoder="search").sum()
    assert errors > 50
    assert wrong(bits, samples, JUTTED, decoder=BLIND).sum() < 1.15 * errors


@pytest.mark.slow
def test_the_documented_coded_link():
    channel = [bm.Delay(8), bm.Rayleigh([1] * 3, cfo=np.pi)]
    result = fixed(JUTTED, 17.5, 100_000, decoder=BLIND, channel=channel, code=bch("joint"))
    assert result.bler_interval()[0] < 0.9e-3


@pytest.mark.parametrize(("taps", "level"), [(1, 18), (2, 20), (4, 20)])
def test_a_bound_of_eight_taps_costs_at_most_a_tenth_more_errors(generator, taps, level):
    bits, samples, known = arrive(generator, WIDE, level, 6000, taps, cfo=0)
    told = wrong(bits, known, WIDE, decoder="search").sum()
    assert told > 120
    assert wrong(bits, samples, WIDE, decoder=bm.Align("search", taps=8)).sum() <= 1.1 * told


NOISELESS = {
    "oversampled": (32, bm.Oversampled(), None, 0.99 * np.pi / 32, 40_000),
    "oversampled search": (32, bm.Oversampled("search"), None, np.pi / 32, 5000),
    "oversampled rfmd": (8, bm.Align(bm.Oversampled("rfmd")), None, np.pi / 8, 1000),
    "derotate": (JUTTED, bm.Derotate(), None, np.pi, 3000),
    "blind": (JUTTED, bm.Align(bm.Derotate("search"), taps=6), None, np.pi, 1000),
    "short": (SHORT, bm.Align(bm.Derotate("ml"), taps=8), None, np.pi, 5000),
    "smooshed": (
        bm.Constellation.smooshed(31, gap=0.0545),
        bm.Align("derotate"),
        None,
        np.pi,
        2000,
    ),
    **{it: (JUTTED, bm.Align("derotate"), bch(it), np.pi, 500) for it in ("hard", "soft", "joint")},
    **{
        f"acpc {it}": (31, bm.Align(), bm.Acpc(31, decoding=it), np.pi, 3000)
        for it in ("hard", "soft", "joint")
    },
    "two blocks": (
        bm.Constellation.jutted(16, radius=1.12, asymmetry=1.2),
        bm.Align(bm.Derotate("search"), taps=5),
        bch("joint"),
        np.pi,
        300,
    ),
}


@pytest.mark.parametrize(("taps", "antennas"), [(1, 1), (4, 1), (2, 2)])
@pytest.mark.parametrize("name", NOISELESS)
def test_there_is_no_floor(name, taps, antennas):
    c, decoder, code, cfo, blocks = NOISELESS[name]
    channel = [bm.Rayleigh([1] * taps, cfo=cfo, antennas=1 if "rfmd" in name else antennas)]
    channel = [bm.Delay(8), *channel] if isinstance(decoder, bm.Align) else channel
    assert not fixed(c, np.inf, blocks, decoder=decoder, code=code, channel=channel).bler


def test_an_ambiguous_link_says_so():
    link = {"decoder": bm.Align(bm.Oversampled("search")), "channel": [bm.Delay(3), bm.Awgn(cfo=1)]}
    with pytest.warns(RuntimeWarning, match="expect an error floor"):
        assert fixed(16, np.inf, 100, **link).bler > 0.5


@pytest.mark.parametrize("decoding", ["soft", "joint"])
def test_an_unknown_start_costs_the_acpc_little(decoding):
    c, channel = bm.Constellation.huffman(31, 1), bm.Awgn(cfo=np.pi)
    link = {"code": bm.Acpc(31, decoding=decoding)}
    known = fixed(c, 4, 2000, decoder="search", channel=channel, **link)
    found = fixed(c, 4.5, 2000, decoder=bm.Align("search"), channel=[bm.Delay(8), channel], **link)
    assert found.bler < known.bler_interval(FOUR_SIGMA)[1] < 0.2


def test_joint_decoding_of_several_blocks_weighs_their_guesses():
    c, channel = NOISELESS["two blocks"][0], [bm.Delay(3), bm.Rayleigh([1, 1], cfo=np.pi)]
    soft, joint = (
        fixed(c, 14, 1500, decoder=BLIND, channel=channel, code=bch(it)) for it in ("soft", "joint")
    )
    assert joint.bler_interval()[1] < soft.bler_interval()[0]


@pytest.mark.parametrize("level", [5, 10, 18])
@pytest.mark.parametrize(
    ("c", "decoder", "cfo"),
    [
        (JUTTED, BLIND, np.pi),
        (JUTTED, bm.Align("derotate", taps=4), np.pi),
        (SHORT, bm.Align(bm.Derotate("ml"), taps=3), np.pi),
        (WIDE, bm.Align("search", taps=8), 0),
        (bm.Constellation.huffman(8), bm.Align(bm.Oversampled("ml"), taps=3), 0.3),
    ],
)
def test_soft_bits_are_honest(generator, c, decoder, cfo, level):
    bits, samples, _ = arrive(generator, c, level, 30_000 // c.num_zeros, 2, cfo=cfo)
    llrs = bm.soft_decode(samples[:, 0], c, bm.noise_variance(level, c.num_zeros), decoder=decoder)
    bins, errors = np.round(abs(llrs).clip(max=8)), (llrs > 0) != bits
    for value in np.unique(bins):
        inside = bins == value
        excess = np.where(inside, errors - expit(-abs(llrs)), 0).sum(axis=1)
        # A wrong guess spoils a whole block, so the variance is that of the blocks.
        assert abs(excess.sum()) < 0.05 * inside.sum() + 4 * np.sqrt((excess**2).sum())
    assert errors[bins == 8].sum() <= 1e-3 * errors.size


@pytest.mark.parametrize("code", [None, bch("joint")])
def test_bursts_with_all_three_unknown(generator, code):
    bits, samples, _ = arrive(generator, JUTTED, np.inf, 8, 3, code=code, starts=300)
    samples /= np.linalg.norm(samples, axis=2, keepdims=True) / 6
    stream = bm.Awgn().apply(np.pad(samples[:, 0], [(0, 0), (60, 60)]).ravel(), 28, K=32, seed=0)
    found = bm.find_bursts(stream, JUTTED, decoder=bm.Derotate("search"), code=code, taps=5)
    np.testing.assert_array_equal(found.bits, bits)


def test_spare_taps_cost_bursts_little(generator):
    bits = generator.integers(2, size=(300, 32))
    stream = np.pad(bm.encode(bits, WIDE), [(0, 0), (150, 150)]).ravel()
    stream, sent = bm.Awgn().apply(stream, 8, K=32, seed=0), set(map(bytes, bits.astype("u1")))
    found = bm.find_bursts(stream, WIDE, decoder="search", taps=8).bits
    assert len(found) > 250
    assert sum(bytes(word) not in sent for word in found) <= 6


@pytest.mark.parametrize(
    ("c", "decoder", "code"),
    [
        (31, bm.Oversampled(factor=1), bm.Acpc(31, decoding="hard")),
        (31, bm.Oversampled(factor=1), bm.Acpc(31)),
        (
            bm.Constellation.jutted(31, radius=1.5, asymmetry=1.15),
            "derotate",
            bm.LinearCode.bch(31, 16).interleaved(),
        ),
        (
            bm.Constellation.jutted(63, radius=1.2, asymmetry=1.15),
            "derotate",
            bm.LinearCode.bch(63, 30).interleaved(),
        ),
    ],
)
def test_odd_choices_lose_no_clean_flat_block(generator, c, decoder, code):
    bits = generator.integers(2, size=(200, code.k))
    samples = bm.Awgn(cfo=3).apply(bm.encode(bits, c, code=code), np.inf, seed=0)
    np.testing.assert_array_equal(bm.decode(samples, c, decoder=decoder, code=code), bits)


def test_soft_bits_under_a_small_offset_have_no_floor(generator):
    bits, samples, _ = arrive(
        generator, bm.Constellation.huffman(16), np.inf, 10_000, 4, cfo=0.18, starts=1
    )
    llrs = bm.soft_decode(samples[:, 0], 16, 1e-6, decoder="oversampled")
    assert not ((llrs > 0) != bits)[abs(llrs) > 10].any()


def test_a_sweep_warns_of_radii_that_hide_the_offset_in_multipath():
    c = bm.Constellation.jutted(31, radius=1.5, asymmetry=1.15)
    with pytest.warns(RuntimeWarning, match="error floor.*radii"):
        fixed(c, np.inf, 16, decoder="derotate", channel=bm.Rayleigh([1, 1], cfo=3))
