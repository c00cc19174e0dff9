"""The rivals in the chain: published rates, the other parts, and what is refused."""

import pickle
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import bmocz_fast as bm
import numpy as np
import pytest
from helpers import FOUR_SIGMA, ROOT, assert_within, counts, fixed
from oracles import gaussian
from scipy import stats

sys.path.append(str(ROOT / "benches"))
import rivals

BCH = bm.LinearCode.bch


def qpsk(pilots, taps, decoding, layout="lead"):
    modem = bm.PilotPsk(32, order=4, pilots=pilots, taps=taps, layout=layout)
    waveform = bm.Ofdm(int(modem.energy), taps - 1) if layout == "comb" else None
    channel = bm.Rayleigh((1,) * taps)
    return modem, {"code": BCH(32, 16, decoding=decoding), "channel": channel, "waveform": waveform}


# Each link with the blocks of an independent simulation in NumPy, and its BLER at some levels.
TRIALS = [
    (bm.Dpsk(16), {"decoder": "ml"}, 200_000, {8: 5.2e-3, 8.4: 2.7e-3, 8.8: 1.3e-3}),
    (bm.PilotPsk(32, pilots=8), {"code": BCH(32, 16)}, 200_000, {5.66: 1e-3}),
    (*qpsk(17, 4, "soft"), 20_000, {13.5: 1.5e-2, 16: 1.7e-3}),
    (*qpsk(17, 4, "joint"), 20_000, {13.5: 3.9e-3, 16: 2e-4}),
    (*qpsk(17, 8, "soft"), 20_000, {12.4: 6.3e-2, 15: 1.3e-2}),
    (*qpsk(17, 8, "joint"), 20_000, {12.4: 1.2e-2, 15: 1.7e-3}),
    (*qpsk(8, 4, "soft", "comb"), 20_000, {13.5: 5.3e-3}),
    (*qpsk(17, 8, "soft", "comb"), 20_000, {12.4: 7.8e-3}),
]


@pytest.mark.parametrize(("c", "link", "blocks", "rates"), TRIALS)
def test_the_rates_of_independent_trials(c, link, blocks, rates):
    result = fixed(c, list(rates), 3 * blocks, **link)
    for errors, rate in zip(result.block_errors, rates.values(), strict=True):
        theirs = round(rate * blocks)
        assert stats.binomtest(theirs, theirs + int(errors), 1 / 4).pvalue > 1 - FOUR_SIGMA


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "entry"),
    rivals.read_table().items(),
    ids=lambda it: "-".join(map(str, it)) if isinstance(it[0], str) else "",
)
def test_the_table_of_schemes_holds(key, entry):
    """The curve crosses the BLER within the figure's margin and its rounding."""
    (level, winner), margin = entry, rivals.CHANNELS[key[1]][3] + 0.05
    blocks = 60_000 if key[2] and key[0] != "DiZeT" else 600_000
    below, above = (
        winner.run(level + side * margin, target_errors=None, max_blocks=blocks, seed=2)
        for side in (-1, 1)
    )
    assert above.bler_interval(FOUR_SIGMA)[0] < rivals.BLER < below.bler_interval(FOUR_SIGMA)[1]


def test_the_tables_bounds_are_below_its_figures():
    for (_, channel, is_coded), (level, _) in rivals.read_table().items():
        bound = rivals.bound(channel, is_coded)
        assert f"| {channel} | {'BCH' if is_coded else 'none'} | {bound} |" in rivals.read_page()
        assert bound == "–" or float(bound) < level


CODEBOOK = bm.Codebook(gaussian(np.random.default_rng(0), 256, 12))
LEAD = bm.PilotPsk(16, order=4, pilots=7, taps=4)
COMB = bm.PilotPsk(16, order=4, pilots=5, taps=4, layout="comb")
TAPS = bm.Rayleigh((4, 2, 1))
LINKS = {
    "multiple-symbol": (bm.Dpsk(16, order=4), {"channel": ["rayleigh"]}),
    "antennas": (bm.Dpsk(16), {"channel": [bm.Rayleigh(antennas=2)]}),
    "lead": (LEAD, {"channel": [TAPS]}),
    "a delay in spare taps": (LEAD, {"channel": [bm.Delay(1), TAPS]}),
    "comb": (COMB, {"channel": [TAPS], "waveform": bm.Ofdm(16, 3)}),
    "silent taps": (COMB, {"channel": [bm.Rayleigh((1, 1, 0, 0, 0))], "waveform": bm.Ofdm(16, 4)}),
    "a delay in a comb": (COMB, {"channel": [bm.Delay(1), TAPS], "waveform": bm.Ofdm(32, 3)}),
    "pulse": (
        bm.PilotPsk(16, pilots=16, taps=8),
        {"channel": [bm.Rayleigh((4, 1))], "waveform": bm.Pulse(2)},
    ),
    "codebook": (CODEBOOK, {"channel": [bm.Rayleigh((4, 2, 1), antennas=2)]}),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("decoding", [None, "hard", "soft", "joint"])
@pytest.mark.parametrize("decoder", ["dizet", "ml"])
@pytest.mark.parametrize(("c", "link"), LINKS.values(), ids=LINKS)
def test_a_rival_has_no_floor_and_one_rate_by_every_path(c, link, decoder, decoding):
    link = link | {"decoder": decoder, "code": decoding and BCH(32, 16, decoding=decoding)}
    fused = fixed(c, [4, 70, np.inf], 1500, **link)
    assert list(fused.block_errors > 0) == [True, False, False]
    channel = [*link["channel"], lambda samples, *_: samples]
    batched = fixed(c, 4, 1500, **link | {"channel": channel}, seed=1)
    widths = [np.ptp(np.array(it.ber_interval(FOUR_SIGMA))[:, 0]) / 2 for it in (fused, batched)]
    assert abs(fused.ber[0] - batched.ber[0]) < np.hypot(*widths)


@pytest.mark.parametrize("decoding", [None, "soft", "joint"])
@pytest.mark.parametrize("c", [LEAD, CODEBOOK], ids=repr)
def test_align_finds_a_rival_in_multipath(generator, c, decoding):
    code = decoding and BCH(32, 16, decoding=decoding)
    bits = generator.integers(2, size=(2000, 16 if code else c.bits_per_block))
    sent, channel = bm.encode(bits, c, code=code), bm.Rayleigh((1,) * 4)
    known, late = (
        bm.decode(
            bm.apply_channel(stages, sent, 13, c=c, code=code, seed=0), c, code=code, decoder=it
        )
        for stages, it in (([channel], "ml"), ([bm.Delay(6), channel], bm.Align("ml", taps=4)))
    )
    errors = [(found != bits).any(axis=1).sum() for found in (known, late)]
    assert errors[1] < 2.5 * errors[0] + 20


def test_the_best_receiver_halves_the_errors_of_joint_decoding():
    modem, code = bm.PilotPsk(32, pilots=8, taps=4), BCH(32, 16, decoding="joint").interleaved()
    link = {"code": code, "channel": bm.Rayleigh((1,) * 4)}
    plain, best = (fixed(modem, 11, 40_000, decoder=it, **link).bler[0] for it in ("dizet", "ml"))
    assert best < 0.45 * plain


def test_a_word_of_zeros_needs_a_profile():
    """On-off keying in Rayleigh fading has a closed form."""
    keying = bm.Codebook([[0], [2**0.5]])
    with pytest.raises(ValueError, match="word 0 of the codebook is zero"):
        fixed(keying, 10, 16)
    ratio = 20
    threshold = (1 + 1 / ratio) * np.log1p(ratio)
    expected = (np.exp(-threshold) - np.expm1(-threshold / (1 + ratio))) / 2
    assert_within(fixed(keying, 10, 10**5, channel="rayleigh").ber_interval(FOUR_SIGMA), expected)
    told = bm.MaximumLikelihood(profile=[1])
    assert fixed(keying, np.inf, 1000, decoder=told).bit_errors == 0
    assert list(bm.soft_decode([[0], [3j]], keying, 0, decoder=told) > 0) == [False, True]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bm.PilotPsk(8, pilots=3, taps=4), "4 taps need at least 4 pilots"),
        (lambda: bm.PilotPsk(8, pilots=99, taps=65), "taps must be from 1 to 64"),
        (lambda: bm.PilotPsk(8, layout="tail"), "layout"),
        (lambda: bm.PilotPsk(8, fft_size=16), "only to layout"),
        (lambda: bm.PilotPsk(8, layout="comb", fft_size=8), "needs 9 subcarriers"),
        (
            lambda: fixed(bm.PilotPsk(8, layout="comb", fft_size=9), 0, 1, waveform=bm.Ofdm(16)),
            "fft_size is 9, but the waveform's is 16",
        ),
        (lambda: fixed(LEAD, 0, 1, decoder="search"), 'plain one.*"ml".*"align"'),
        (lambda: fixed(CODEBOOK, 0, 1, decoder="rfmd"), 'plain one.*"ml".*"align"'),
        (lambda: bm.Codebook(np.eye(3)), "2\\^B words"),
        (lambda: bm.Codebook(np.ones(4)), "shape"),
        (lambda: bm.Codebook(np.ones((2, 0))), "samples in all"),
        (lambda: bm.Codebook(np.ones((2**21, 1), "c8")), "B from 1 to 20"),
        (lambda: bm.Codebook([[1, np.nan], [1, 0]]), "words"),
        (lambda: bm.Codebook(np.zeros((2, 2))), "mean energy"),
        (lambda: bm.decode(np.ones(80), CODEBOOK), "up to 64 taps"),
    ],
)
def test_refusals_name_the_cause(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("c", "link", "message"),
    [
        (LEAD, {"channel": bm.Rayleigh((1,) * 5)}, r"PilotPsk\(taps=5\)"),
        (LEAD, {"channel": [bm.Delay(2), TAPS]}, "align"),
        (LEAD, {"channel": TAPS, "waveform": bm.Ofdm(16, 3)}, 'layout="comb"'),
        (COMB, {"channel": TAPS}, "3 taps, but it allows for 1"),
        (COMB, {"channel": [bm.Delay(2), TAPS], "waveform": bm.Ofdm(16, 4)}, "pilots sound 4"),
        (
            type("Own", (bm.PilotPsk,), {})(**vars(COMB)),
            {"channel": TAPS, "waveform": bm.Ofdm(32, 3)},
            "fft_size=32",
        ),
        (bm.Codebook(np.eye(8)), {"channel": [bm.Delay(2), "awgn"]}, "words . and . look alike"),
    ],
)
def test_a_rival_that_does_not_suit_its_channel_gets_a_warning(c, link, message):
    with pytest.warns(RuntimeWarning, match=f"error floor.*{message}"):
        assert fixed(c, 60, 500, **link).block_errors > 0


def test_words_that_look_alike_get_a_warning(generator):
    words = gaussian(generator, 64, 5)
    with warnings.catch_warnings(action="error"):
        bm.Codebook(words)
    words[40] = -1j * words[7]
    with pytest.warns(RuntimeWarning, match="words 7 and 40 differ only by a gain"):
        bm.Codebook(words.astype("c8"))
    with pytest.warns(RuntimeWarning, match="words 0 and 2"):
        bm.Codebook([[0, 0], [1, 0], [0, 0], [0, 1]])


def test_a_codebook_is_known_by_its_words(tmp_path):
    words = np.array(CODEBOOK.words)
    own, path = bm.Codebook(words), tmp_path / "state.json"
    words[0, 0] += 1
    assert own == CODEBOOK == pickle.loads(pickle.dumps(own)) != bm.Codebook(words)
    first = fixed(own, 4, 2000, checkpoint=path)
    with ProcessPoolExecutor(2) as pool:
        assert counts(fixed(CODEBOOK, 4, 2000, executor=pool)) == counts(first)
    for suffix in ("json", "csv", "mat"):
        first.save(tmp_path / f"result.{suffix}")
        assert bm.load_result(tmp_path / f"result.{suffix}") == first
    with pytest.raises(ValueError, match="modem"):
        fixed(bm.Codebook(words), 4, 4000, checkpoint=path)


def test_new_options_of_pilots_are_recorded_only_where_they_are_given():
    class Own(bm.PilotPsk):
        pass

    plain = {"bits_per_block": 4, "order": 2, "pilots": 1}
    assert fixed(bm.PilotPsk(4), 0, 16).link["modem"] == {"name": "PilotPsk"} | plain
    assert fixed(Own(4), 0, 16).link["modem"]["arguments"].keys() == plain.keys()
    assert repr(COMB) == "PilotPsk(bits_per_block=16, order=4, pilots=5, taps=4, layout='comb')"
