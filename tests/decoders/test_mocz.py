"""`Mocz` and `IndexMocz`, against naive oracles and published values."""

import json
import pickle

import bmocz_fast as bm
import numpy as np
import pytest
import rival_oracles as naive
from helpers import FIXTURES, FOUR_SIGMA, ROOT, fixed, miscalibration
from hypothesis import given
from hypothesis import strategies as st
from oracles import gaussian
from scipy import stats

RINGS, PHASES = bm.Mocz.rings(4, [3.7, 1.4]), bm.Mocz.phase(5, 2, radius=1.525)
INDEX = bm.IndexMocz(6, 2, radius=1.3)
# Lists of every size, with a pilot, and zeros at the origin and on the unit circle.
RAGGED = bm.Mocz(
    [[0, 1.5, 1j, 2j], [-1], [0.5 - 0.5j, 1 - 1j], np.arange(1, 9) * 0.3 * (-1 + 0.7j)]
)
DESIGNS = [
    RINGS,
    PHASES,
    RAGGED,
    bm.Mocz.phase(7, 4, radius=1.2),
    bm.Mocz.phase(41, 2, radius=1.04),
    bm.Mocz.rings(33, [1.05, 1.15]),
    bm.Mocz.phase(3, 128, radius=1.4),
]
INDEXED = [INDEX, bm.IndexMocz(2, 1, radius=1.5), bm.IndexMocz(31, 3, radius=1.05)]
BOTH = pytest.mark.parametrize("dtype", [np.complex64, np.complex128])


def bits_of(labels, depth):
    return labels[:, None] >> np.arange(depth) & 1


def powers(samples, candidates):
    """`(n, candidates)`, summed over the antennas."""
    vectors = candidates ** np.arange(samples.shape[-1])[:, None]
    return np.square(abs(samples @ vectors / np.linalg.norm(vectors, axis=0))).sum(axis=1)


def dizet(samples, c):
    choices = [powers(samples, each).argmin(axis=1) for each in c.candidates]
    depths = [len(each).bit_length() - 1 for each in c.candidates]
    return np.hstack(list(map(bits_of, choices, depths)))


def by_index(samples, c, votes):
    """From the definition, and not from the modem's lists."""
    count, turns = c.num_zeros, 2**c.index_bits
    # By their labels, so that ties go the same way.
    indices = np.argsort(np.arange(turns) ^ np.arange(turns) >> 1)
    directions = np.exp(2j * np.pi * (np.arange(count) + indices[:, None] / turns) / count).ravel()
    inner, outer = (
        powers(samples, directions * c.radius**sign).reshape(-1, turns, count) for sign in (-1, 1)
    )
    penalties = np.sqrt(np.minimum(inner, outer))
    if votes:
        penalties = penalties.argmin(axis=1)[:, None] != np.arange(turns)[:, None]
    chosen = penalties.sum(axis=2).argmin(axis=1)
    return np.hstack(
        [bits_of(chosen, c.index_bits), (outer < inner)[np.arange(len(chosen)), chosen]]
    )


@pytest.mark.kernel
@BOTH
@pytest.mark.parametrize("c", DESIGNS + INDEXED, ids=repr)
def test_a_word_is_the_polynomial_of_its_zeros(generator, c, dtype):
    bits = generator.integers(2, size=(37, c.bits_per_block))
    expected = np.array([np.polynomial.polynomial.polyfromroots(it) for it in c.zeros(bits)])
    expected *= np.sqrt(c.energy / np.square(abs(expected)).sum(axis=1, keepdims=True))
    found = bm.encode(bits, c, dtype=dtype)
    np.testing.assert_allclose(found, expected, atol=3e-5 if dtype is np.complex64 else 1e-7)
    assert not found[:, -1].imag.any()


def test_the_labels():
    assert list(RAGGED.zeros([0, 1, 1, 1, 1, 0])) == [1j, -1, 1 - 1j, RAGGED.candidates[3][3]]
    steps = np.angle(bm.Mocz.phase(2, 4, radius=2).candidates[0]) / (np.pi / 4)
    np.testing.assert_allclose(steps, [0, 0, 1, 1, 3, 3, 2, 2], atol=1e-12)
    # The index 2 has the label 3.
    expected = 1.3 ** np.array([1, -1, -1, 1, 1, 1]) * np.exp(1j * np.pi * (np.arange(6) + 0.5) / 3)
    np.testing.assert_allclose(INDEX.zeros([1, 1, 1, 0, 0, 1, 1, 1]), expected)
    huffman = bm.Constellation.huffman(5, radius=1.3).zeros([[0] * 5, [1] * 5]).T
    for same in (bm.Mocz.phase(5, 1, radius=1.3), bm.Mocz.rings(5, 1.3)):
        np.testing.assert_allclose(same.candidates, huffman)


@pytest.mark.kernel
@BOTH
@pytest.mark.parametrize(("taps", "antennas"), [(1, 1), (3, 2)])
@pytest.mark.parametrize("c", DESIGNS + INDEXED, ids=repr)
def test_dizet_and_the_vote_follow_their_definitions(generator, c, taps, antennas, dtype):
    samples = naive.send(generator, c, 8, 300, [1 / taps] * taps, antennas)[1].astype(dtype)
    for name in ("dizet", "vote")[: 1 + (c in INDEXED)]:
        expected = by_index(samples, c, name == "vote") if c in INDEXED else dizet(samples, c)
        found = bm.decode(samples, c, decoder=name, antenna_axis=1)
        assert (found != expected).any(axis=1).sum() <= 2 * (dtype is np.complex64)


@pytest.mark.kernel
@pytest.mark.parametrize("profile", [[1], [0.5, 0.3, 0.2]])
@pytest.mark.parametrize("c", [RINGS, RAGGED, INDEX, bm.IndexMocz(12, 1, radius=1.15)], ids=repr)
def test_ml_is_the_gaussian_likelihood(generator, c, profile):
    _, samples, noise = naive.send(generator, c, 8, 50, profile, 2)
    logs = naive.log_likelihoods(samples, c, noise, np.array(profile))
    options = {"decoder": bm.MaximumLikelihood(profile=profile, noise_variance=noise)}
    assert np.array_equal(bm.decode(samples, c, **options, antenna_axis=1), naive.best(logs))
    found = bm.soft_decode(samples, c, noise, **options, antenna_axis=1)
    np.testing.assert_allclose(found, naive.marginals(logs), atol=1e-6)


@pytest.mark.parametrize("decoder", ["dizet", "ml"])
@pytest.mark.parametrize(("count", "length"), [(2, 3), (7, 10), (13, 14), (32, 40)])
def test_huffmans_pairs_make_the_binary_decisions(generator, count, length, decoder):
    binary = bm.Constellation.huffman(count if decoder == "dizet" else min(count, 14), 0.8)
    pairs = bm.Mocz(binary.zeros([[0] * binary.num_zeros, [1] * binary.num_zeros]).T)
    samples = gaussian(generator, 200, length)
    found, expected = (bm.decode(samples, it, decoder=decoder) for it in (pairs, binary))
    assert np.array_equal(found, expected)
    np.testing.assert_allclose(bm.encode(found, pairs), bm.encode(found, binary), atol=1e-12)


@BOTH
@pytest.mark.parametrize(("count", "radius"), [(40, 1.02), (40, 1.1), (40, 1.5), (1024, 1.003)])
def test_long_blocks_pass_three_taps_without_noise(generator, count, radius, dtype):
    c = bm.Mocz.phase(count, 2, radius=radius)
    bits = generator.integers(2, size=(100, 2 * count))
    bits[:2] = [[0], [1]]
    # At that radius, the smallest sample is below the rounding of the largest.
    dtype = np.complex128 if radius == 1.5 else dtype
    samples = bm.Rayleigh((1, 1, 1)).apply(bm.encode(bits, c, dtype=dtype), np.inf, seed=0)
    assert np.array_equal(bm.decode(samples, c), bits)
    assert np.array_equal(bm.soft_decode(samples, c, 0) > 0, bits)
    assert fixed(c, np.inf, 500, channel=bm.Rayleigh((1, 1, 1))).bit_errors == 0


@given(st.lists(st.integers(0, 3), min_size=1, max_size=12).filter(any), st.integers(0, 2**32))
def test_any_design_gives_its_bits_back(depths, seed):
    generator = np.random.default_rng(seed)
    c = bm.Mocz(
        [np.exp(0.3 * generator.normal(size=2**it) + 7j * generator.random(2**it)) for it in depths]
    )
    bits = generator.integers(2, size=(20, sum(depths)))
    assert np.array_equal(bm.decode(2j * bm.encode(bits, c), c), bits)


@pytest.mark.parametrize(
    ("decoder", "rates"),
    [("vote", (0.506, 0.232)), ("dizet", (0.465, 0.203)), ("ml", (0.392, 0.161))],
)
def test_index_modulation_has_the_rates_of_an_independent_trial(decoder, rates):
    blocks = 400_000
    result = fixed(INDEX, [5, 10], blocks, decoder=decoder, channel="rayleigh")
    spread = stats.norm.isf((1 - FOUR_SIGMA) / 2) * np.sqrt(
        2 * result.bler * (1 - result.bler) / blocks
    )
    assert np.all(abs(result.bler - rates) < spread + 5e-4)


@pytest.mark.parametrize(
    ("c", "level"),
    [
        (RINGS, 12.72),
        (PHASES, 13.29),
        (bm.Constellation.huffman(6, radius=1.6), 7.99),
        (bm.IndexMocz(6, 1, radius=1.3), 9.73),
        (bm.IndexMocz(6, 2, radius=1.225), 10.60),
        (bm.Mocz.load(ROOT / "examples" / "mocz-4.json"), 11.85),
    ],
    ids=repr,
)
def test_the_thresholds_of_the_designs(c, level):
    before, after = bm.theory.ml_union_bound(c, [level - 0.01, level + 0.01])
    assert after < 1e-3 < before
    low, high = fixed(c, level, 300_000, decoder="ml").bler_interval(FOUR_SIGMA)
    assert low < 1e-3 < 1.3 * high


@pytest.mark.parametrize(
    ("channel", "level"),
    [("awgn", 4), ("awgn", 10), ("rayleigh", 12), (bm.Rayleigh((1, 1, 1)), 12)],
)
@pytest.mark.parametrize("c", [PHASES, bm.Mocz.phase(16, 2, radius=1.1), *INDEXED[::2]], ids=repr)
def test_dizets_soft_bits_are_calibrated_on_two_circles(generator, c, channel, level):
    bits = generator.integers(2, size=(10_000, c.bits_per_block))
    samples = bm.apply_channel(channel, bm.encode(bits, c), level, c=c, seed=0)
    noise = c.energy / c.bits_per_block / 10 ** (level / 10)
    assert miscalibration(bm.soft_decode(samples, c, noise), bits) < 0.08


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("decoding", [None, "hard", "soft", "joint"])
@pytest.mark.parametrize("c", [bm.Mocz.phase(4, 2, radius=1.5), INDEX], ids=repr)
@pytest.mark.parametrize(
    ("decoder", "link"),
    [
        ("dizet", {"channel": bm.Rayleigh((2, 1), antennas=2)}),
        ("dizet", {"waveform": bm.Pulse(2)}),
        ("ml", {"channel": bm.Rayleigh((2, 1), antennas=2), "waveform": bm.Pulse(2)}),
        ("ml", {"channel": bm.Rayleigh((2, 1)), "waveform": bm.Ofdm(4, 1, mapping="time")}),
        ("ml", {"channel": [bm.Amplifier(12), bm.Rayleigh((1, 1), antennas=2)]}),
        (bm.Align("ml"), {"channel": [bm.Delay(3), bm.Rayleigh((1, 1), antennas=2)]}),
    ],
)
def test_they_work_with_the_other_parts(c, decoder, link, decoding):
    code = decoding and bm.LinearCode.bch(16, 7, decoding=decoding)
    low, high = fixed(c, [3, 50], 1000, decoder=decoder, code=code, **link).bler
    assert high < 0.005 < 0.02 < low


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("c", "offset"), [(INDEX, 0.2), (bm.Mocz.rings(8, [1.3, 2]), 0.12)])
def test_an_offset_that_turns_words_into_others_gets_a_warning(c, offset):
    with pytest.warns(RuntimeWarning, match="error floor"):
        assert fixed(c, 80, 500, channel=bm.Awgn(cfo=offset)).bler > 0.02
    assert fixed(c, 80, 500, channel=bm.Awgn(cfo=offset / 8)).bler == 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bm.Mocz([[1, 2, 3]]), "zero 0 has 3 candidates.*power of two"),
        (lambda: bm.Mocz([[1, 2], []]), "zero 1 has 0 candidates"),
        (
            lambda: bm.Mocz([[1, 2], [3, 2]]),
            "candidate 1 of zero 0 and candidate 1 of zero 1 coincide",
        ),
        (lambda: bm.Mocz([[2j, 2j + 1e-12]]), "coincide"),
        (lambda: bm.Mocz([[1, 2], [np.nan, 3]]), r"zeros\[1\]"),
        (lambda: bm.Mocz([[1, 1e200]]), "not finite"),
        (lambda: bm.Mocz([[1], [2]]), "carries no bits"),
        (lambda: bm.Mocz([1, 2]), "list of candidates"),
        (lambda: bm.Mocz([]), "K must be"),
        (lambda: bm.Mocz.phase(4, 3, radius=2), "phases must be a power of two"),
        (lambda: bm.Mocz.phase(1024, 2, radius=1.1), "rounding would decide"),
        (lambda: bm.Mocz.rings(4, [2, 3, 4]), "number of radii"),
        (lambda: bm.Mocz.rings(4, [2, 2]), "coincide"),
        (lambda: bm.IndexMocz(4, 7, radius=2), "index_bits"),
        (lambda: bm.IndexMocz(4, 1, radius=1), "radius"),
        (lambda: fixed(bm.Mocz.phase(11, 2, radius=1.2), 0, 1, decoder="ml"), "up to 20 bits"),
        (lambda: fixed(RINGS, 0, 1, decoder="vote"), 'has "dizet" and "ml"'),
        (lambda: fixed(INDEX, 0, 1, decoder="search"), '"vote" and "ml"'),
        (lambda: fixed(4, 0, 1, decoder="vote"), '"rfmd", "ml" and "search"'),
        (lambda: bm.soft_decode(np.ones(7), INDEX, 1, decoder="vote"), "no soft output"),
    ],
)
def test_refusals_name_the_cause(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("c", [RAGGED, INDEX], ids=repr)
def test_files_pickles_results_and_plots(c, tmp_path):
    c.save(path := tmp_path / "zeros.json")
    assert type(c).load(path) == c == pickle.loads(pickle.dumps(c)) != RINGS
    with pytest.raises(ValueError, match=f"use {type(c).__name__}.load"):
        bm.Constellation.load(path)
    result = fixed(c, [5, 7], 500)
    result.save(tmp_path / "result.csv")
    assert bm.load_result(tmp_path / "result.csv") == result
    assert len(result.plot(metric="bler", bound=True).lines) == 3
    drawn = np.concatenate([line.get_xydata() @ [1, 1j] for line in c.plot().lines[1:]])
    assert set(drawn) == set(np.concatenate(c.candidates))


def test_files_of_the_second_format_open(tmp_path):
    assert bm.Mocz.load(FIXTURES / "constellation-2.json") == RAGGED
    assert bm.IndexMocz.load(FIXTURES / "constellation-2-index.json") == INDEX
    document = json.loads((FIXTURES / "constellation-2.json").read_text())
    document["modem"]["zeros"][0].pop()
    (path := tmp_path / "damaged.json").write_text(json.dumps(document))
    with pytest.raises(ValueError, match=r"damaged.*3 candidates"):
        bm.Mocz.load(path)


def test_a_model_of_the_third_format_opens():
    decoder = bm.NeuralDecoder.load(FIXTURES / "model-3-mocz.onnx")
    assert decoder.constellation == bm.Mocz.phase(2, 2, radius=2)
    assert fixed(decoder.constellation, 20, 2000, decoder=decoder).bler < 0.01
    with pytest.raises(ValueError, match="trained for another"):
        fixed(bm.Mocz.phase(2, 2, radius=2.1), 20, 16, decoder=decoder)


def test_they_have_their_flags(run, tmp_path):
    RAGGED.save(tmp_path / "zeros.json")
    links = {
        "-K 4 --modem mocz --rings 3.7,1.4 --decoder ml": (RINGS, "ml"),
        "-K 5 --modem mocz --phases 2 --radius 1.525": (PHASES, "dizet"),
        "-K 6 --modem index-mocz --index-bits 2 --radius 1.3 --decoder vote": (INDEX, "vote"),
        "--constellation zeros.json": (RAGGED, "dizet"),
    }
    for flags, (c, decoder) in links.items():
        run(f"simulate --ebn0 5 --target-errors 0 --max-blocks 500 {flags} -o r.json")
        found, expected = bm.load_result(tmp_path / "r.json"), fixed(c, 5, 500, decoder=decoder)
        assert (found.link, found.bit_errors) == (expected.link, expected.bit_errors)


@pytest.mark.parametrize(
    ("c", "channel", "level"),
    [
        (bm.Mocz.phase(4, 2, radius=1.55), "awgn", 12.9),
        (bm.PilotPsk(8, order=4), "awgn", 10.0),
        (bm.Constellation.huffman(8, radius=1.475), "awgn", 7.6),
        (bm.IndexMocz(6, 2, radius=1.325), "rayleigh", 32.6),
        (bm.PilotPsk(8, order=4), "rayleigh", 33.0),
        (bm.Mocz.load(ROOT / "examples" / "mocz-4.json"), bm.Rayleigh((1, 1, 1)), 39.5),
        (bm.PilotPsk(8, order=16, pilots=3, taps=3), bm.Rayleigh((1, 1, 1)), 29.6),
        (bm.IndexMocz(6, 2, radius=1.55), bm.Rayleigh((1, 1, 1)), 33.9),
        (bm.PilotPsk(8, order=4, pilots=3, taps=3), bm.Rayleigh((1, 1, 1)), 19.9),
    ],
    ids=repr,
)
def test_the_documented_comparison(c, channel, level):
    assert f"{level:.1f}" in (ROOT / "docs" / "modems.md").read_text("utf-8")
    low, high = fixed(c, level, 300_000, decoder="ml", channel=channel).bler_interval(FOUR_SIGMA)
    assert low / 1.1 < 1e-3 < 1.1 * high
