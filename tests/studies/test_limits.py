"""The sphere-packing bound and the normal approximation, against mpmath and published values."""

import bmocz_fast as bm
import mpmath as mp
import numpy as np
import pytest
from helpers import fixed
from scipy import special, stats

BOUND, NORMAL = bm.theory.sphere_packing_bound, bm.theory.normal_approximation


def cotangent(bits, samples):
    """Of the half-angle of the cone, from the area of its cap."""
    low, high = mp.mpf(-60), mp.log(mp.pi / 2)
    for _ in range(70):
        middle = (low + high) / 2
        share = mp.betainc(samples - 0.5, 0.5, 0, mp.sin(mp.exp(middle)) ** 2, regularized=True) / 2
        low, high = (middle, high) if share < mp.mpf(2) ** -bits else (low, middle)
    return mp.cot(mp.exp(low))


def exact_bound(bits, samples, ebn0_db):
    """It integrates over the noise along the word, where the library takes that across it."""
    slope, shift = cotangent(bits, samples), mp.sqrt(2 * bits * mp.mpf(10) ** (ebn0_db / 10))

    def outside(along):
        least = ((shift + along) / slope) ** 2 / 2
        return mp.npdf(along) * mp.gammainc(samples - 0.5, least, regularized=True)

    step = [slope * (mp.sqrt(2 * samples) + it) - shift for it in range(-8, 9, 2)]
    edges = [*mp.linspace(max(-shift, -14), 10, 25), *(it for it in step if -shift < it < 10)]
    edges.sort()
    return float(mp.ncdf(-shift) + mp.quad(outside, edges, method="gauss-legendre", maxdegree=3))


def exact_normal(bits, samples, ratio):
    ratio = ratio * bits / samples
    margin = samples * mp.log(1 + ratio, 2) - bits + mp.log(2 * samples, 2) / 2
    return mp.ncdf(-margin * mp.log(2) / mp.sqrt(samples * ratio * (2 + ratio) / (1 + ratio) ** 2))


def level_of(function, bler, *sizes, **options):
    levels = np.arange(-5, 130, 0.25)
    return levels[np.argmax(function(*sizes, levels, **options) < bler)]


@pytest.mark.parametrize(
    ("bits", "samples", "levels"),
    [
        (16, 17, (3.445, 28.81, 4.334)),
        (16, 33, (2.782, 28.19, 3.593)),
        (64, 64, (2.174, 29.63, 2.455)),
    ],
)
def test_the_levels_for_a_bler_of_a_thousandth(bits, samples, levels):
    rates = [
        BOUND(bits, samples, levels[0]),
        BOUND(bits, samples, levels[1], "rayleigh"),
        NORMAL(bits, samples, levels[2]),
    ]
    assert rates == pytest.approx([1e-3] * 3, rel=2.5e-3)


@pytest.mark.parametrize("bler", [0.3, 1e-12])
@pytest.mark.parametrize("sizes", [(2, 1), (20, 1), (16, 17), (4, 300), (128, 16), (2000, 1500)])
def test_the_tails_agree_with_mpmath(sizes, bler):
    with mp.workdps(25):
        level = level_of(BOUND, bler, *sizes)
        assert BOUND(*sizes, level) == pytest.approx(exact_bound(*sizes, level), rel=1e-7, abs=0)
        level = level_of(NORMAL, bler, *sizes)
        exact = float(exact_normal(*sizes, mp.mpf(10) ** (level / 10)))
        assert NORMAL(*sizes, level) == pytest.approx(exact, rel=1e-9, abs=0)


@pytest.mark.parametrize("channel", ["awgn", "rayleigh", bm.Rayleigh(antennas=3)])
def test_one_bit_is_antipodal_signalling(channel):
    levels = [-np.inf, -50, 0, 8, 14, 40, 115, np.inf]
    expected = bm.theory.bpsk_ber(levels, channel)
    np.testing.assert_allclose(BOUND(1, 5, levels, channel), expected, rtol=1e-8, atol=1e-290)


@pytest.mark.parametrize(("bits", "samples"), [(16, 17), (20, 2), (600, 400)])
@pytest.mark.parametrize(("antennas", "levels"), [(1, (0, 30, 120)), (4, (0, 28))])
@pytest.mark.parametrize("function", [BOUND, NORMAL])
def test_fading_is_the_mean_over_the_gain(function, bits, samples, antennas, levels):
    nodes, weights = special.roots_legendre(1200)
    for level in levels:
        top = min(level_of(function, 1e-40, bits, samples), level + 18)
        # Amplitudes, from 0 to where the rate or the density has vanished.
        gains = (10 ** ((top - level) / 20) * (nodes + 1) / 2) ** 2
        rates = function(bits, samples, level + 10 * np.log10(gains))
        terms = rates * stats.gamma.pdf(gains, antennas) * np.sqrt(gains)
        found = function(bits, samples, level, bm.Rayleigh(antennas=antennas))
        assert found == pytest.approx(terms @ weights * 10 ** ((top - level) / 20), rel=1e-7, abs=0)


def test_any_shape_and_the_longest_blocks():
    assert BOUND(8, 9, []).shape == (0,)
    assert NORMAL(8, 9, np.zeros((2, 3)), "rayleigh").shape == (2, 3)
    # Capacity is at 0 dB for one bit in a sample.
    assert BOUND(100_000, 100_000, [-0.2, 0.2]) == pytest.approx([1, 0], abs=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, 4, 0), "bits"),
        ((4, 0, 0), "samples"),
        ((400, 2, 0), "up to 64 bits"),
        ((4, 4, np.nan), "ebn0_db"),
        ((4, 4, 0, bm.Rayleigh((1, 1))), "flat Rayleigh"),
        ((4, 4, 0, [bm.Amplifier(0), "awgn"]), "flat Rayleigh"),
    ],
)
@pytest.mark.parametrize("function", [BOUND, NORMAL])
def test_refusals(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(*arguments)


JOINT = bm.LinearCode.bch(32, 16, decoding="joint")
# The bits and the samples of each, and its link.
LINKS = [
    (7, 8, bm.Constellation.huffman(7, 1.3), {"decoder": "ml"}),
    (16, 33, bm.Constellation.huffman(32, 1), {"decoder": "search", "code": JOINT}),
    (16, 17, bm.Dpsk(16), {"decoder": "ml"}),
    (16, 72, bm.PilotPsk(32, pilots=40), {"decoder": "ml", "code": JOINT}),
    (16, 20, bm.PilotPsk(32, order=4, pilots=4), {"decoder": "ml", "code": JOINT}),
    (6, 64, bm.Codebook(np.eye(64)), {}),
]


@pytest.mark.parametrize(
    ("channel", "levels"), [("awgn", [-3, 1, 4]), (bm.Rayleigh(antennas=2), [0, 10])]
)
@pytest.mark.parametrize(("bits", "samples", "c", "link"), LINKS)
def test_no_link_beats_the_bound(bits, samples, c, link, channel, levels):
    result = fixed(c, levels, 5000, channel=channel, **link)
    assert np.all(result.bler > BOUND(bits, samples, levels, channel))


def drawn(axes):
    return {line.get_label(): line.get_data() for line in axes.lines}


def test_a_plot_has_the_limits_of_each_size_once():
    short = bm.LinearCode.bch(32, 16)
    links = [
        (16, None),
        (bm.Dpsk(16), None),
        (16, short),
        (bm.PilotPsk(32, order=4, pilots=18), short),
    ]
    results = [fixed(c, [2, 5], 2000, code=code) for c, code in links]
    lines = drawn(bm.plot_results(results, metric="bler", bound=True))
    assert len(lines) == len(results) + 4
    for samples in (17, 34):
        for name, function in (("sphere-packing bound", BOUND), ("normal approximation", NORMAL)):
            levels, rates = lines[f"{name}, 16 bits in {samples} samples"]
            np.testing.assert_allclose(rates, function(16, samples, levels))


def test_a_study_has_the_limits_of_each_channel():
    over = {"channel": ["awgn", bm.Rayleigh(antennas=2)]}
    c = bm.Codebook(np.eye(8))
    study = bm.simulate_grid(lambda **link: {"c": c, **link}, [0, 6], over=over, target_errors=50)
    levels, rates = drawn(study.plot(metric="bler", bound=True))[
        "sphere-packing bound, Rayleigh, 2 antennas"
    ]
    np.testing.assert_allclose(rates, BOUND(3, 8, levels, over["channel"][1]))
    with pytest.raises(ValueError, match="against Eb/N0"):
        study.plot(x="channel", metric="bler", bound=True)
    with pytest.raises(ValueError, match='metric="bler"'):
        study.plot(bound=True)


@pytest.mark.parametrize(
    ("c", "link", "reason"),
    [
        (4, {"channel": bm.Rayleigh((1, 1))}, "AWGN and flat Rayleigh"),
        (4, {"channel": [bm.Amplifier(0), "awgn"]}, "AWGN and flat Rayleigh"),
        (4, {"channel": "rayleigh", "code": bm.LinearCode.bch(8, 4)}, "each block fades"),
        (bm.Codebook([[1, 0], [1, 2]]), {}, "differ in energy"),
    ],
)
def test_a_plot_says_where_the_bound_does_not_hold(c, link, reason):
    with pytest.warns(RuntimeWarning, match=reason):
        axes = fixed(c, [0, 3], 500, **link).plot(metric="bler", bound=True)
    assert len(axes.lines) == 1
