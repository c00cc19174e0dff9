"""Other modems and the metrics, against textbook forms and published values."""

import bmocz_fast as bm
import numpy as np
import pytest
from bmocz_fast._theory import metrics, papr
from helpers import FOUR_SIGMA, assert_within, counts, fixed, uneven
from oracles import gaussian
from scipy import integrate, special, stats

LEVELS = np.array([0.0, 6.0])


def marcum(a, b):
    return stats.ncx2.sf(b * b, 2, a * a + 1e-300)


def quadratic_form(a, b):
    """Proakis and Salehi, Digital Communications, appendix B."""
    return marcum(a, b) - special.i0(a * b) * np.exp(-(a * a + b * b) / 2) / 2


FORMS = [
    (bm.Dpsk(8), "awgn", lambda es: np.exp(-es) / 2),
    (bm.Dpsk(8), "rayleigh", lambda es: 0.5 / (1 + es)),
    (bm.Dpsk(8), bm.Rayleigh(antennas=2), lambda es: special.betainc(2, 2, 0.5 / (1 + es))),
    (
        bm.Dpsk(8, order=4),
        "awgn",
        lambda es: quadratic_form(*np.sqrt(np.outer([1 - 0.5**0.5, 1 + 0.5**0.5], es))),
    ),
    (
        bm.PilotPsk(8, pilots=3),
        "awgn",
        lambda es: quadratic_form(*np.outer([3**0.5 - 1, 3**0.5 + 1], np.sqrt(es / 2))),
    ),
    (
        bm.PilotPsk(8, pilots=3),
        "rayleigh",
        lambda es: (1 - 1 / np.sqrt((1 + 1 / es) * (1 + 1 / (3 * es)))) / 2,
    ),
]


@pytest.mark.parametrize("waveform", [None, bm.Ofdm(16, 2)])
@pytest.mark.parametrize(("modem", "channel", "form"), FORMS)
def test_closed_forms(modem, channel, form, waveform):
    result = fixed(modem, LEVELS, 40_000, channel=channel, waveform=waveform)
    assert_within(result.ber_interval(FOUR_SIGMA), form(10 ** (LEVELS / 10) * 8 / modem.energy))


class Bpsk:
    bits_per_block, energy = 8, 8

    def modulate(self, bits):
        return 2 * bits - 1

    def demodulate(self, samples, noise_variance):
        return 4 * samples.real / noise_variance


def test_a_users_modem_and_the_coherent_form(tmp_path):
    result = fixed(Bpsk(), [0, 6, np.inf], 100_000, checkpoint=tmp_path / "state.json")
    assert_within(result.ber_interval(FOUR_SIGMA), bm.theory.bpsk_ber([0, 6, np.inf]))
    assert counts(bm.load_result(tmp_path / "state.json")) == counts(result)
    # Soft decoding of a repetition code gains exactly what its rate costs.
    repeated = fixed(Bpsk(), LEVELS, 100_000, code=bm.LinearCode(np.ones((1, 16))))
    assert_within(repeated.ber_interval(FOUR_SIGMA), bm.theory.bpsk_ber(LEVELS))


@pytest.mark.parametrize("antennas", [1, 3])
def test_the_coherent_form_is_the_mean_over_the_fade(antennas):
    expected = integrate.quad(
        lambda x: special.erfc(np.sqrt(10 * x)) / 2 * stats.gamma.pdf(x, antennas), 0, 30
    )[0]
    assert bm.theory.bpsk_ber(10, bm.Rayleigh(antennas=antennas)) == pytest.approx(
        expected, rel=1e-5
    )


@pytest.mark.parametrize("modem", [bm.Dpsk(12, order=8), bm.PilotPsk(12, order=16, pilots=2)])
def test_high_orders_survive_any_gain(generator, modem):
    bits = generator.integers(2, size=(100, 12))
    np.testing.assert_array_equal(modem.demodulate(0.3j * modem.modulate(bits), 1e-4) > 0, bits)


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"energy": 1}, {}, "energy is 1, but"),
        ({"demodulate": lambda _, samples, __: samples.real > 0}, {}, "log-likelihood ratios"),
        ({}, {"decoder": "ml"}, "no decoder"),
        ({}, {"sampling": "importance"}, "plain sampling"),
        ({}, {"code": bm.LinearCode.bch(8, 4, decoding="joint")}, "belong to BMOCZ"),
    ],
)
def test_refusals_say_why(changes, options, message):
    with pytest.raises(ValueError, match=message):
        bm.simulate_ber(type("Changed", (Bpsk,), changes)(), 0, **options)


@pytest.mark.parametrize("count", [4, 7, 32])
def test_huffmans_papr(count):
    power = bm.Constellation.huffman(count).radii[0] ** count
    assert bm.metrics.papr(count) == pytest.approx((count + 1) / (1 + power**-2))
    assert bm.metrics.papr(count, waveform=bm.Ofdm(64), oversampling=4) == pytest.approx(
        1 + 2 / (power + 1 / power)
    )
    assert bm.metrics.papr(count) <= bm.metrics.papr(count, oversampling=4) < count + 1


@pytest.mark.parametrize(
    ("count", "radius", "share"), [(2, 2.618034, 8 / 7), (4, 1.754878, 0.834259)]
)
def test_erikssons_distances(count, radius, share):
    distance = bm.metrics.minimum_distance(bm.Constellation.huffman(count, radius=radius))
    assert distance**2 / (count + 1) == pytest.approx(share, rel=1e-5)


@pytest.mark.parametrize(
    "c", [*(bm.Constellation.huffman(10, lam) for lam in (0.5, 1.3, 2)), uneven(9)]
)
def test_the_searches_for_long_blocks_find_what_listing_does(monkeypatch, c):
    listed = bm.metrics.minimum_distance(c), bm.metrics.papr(c, oversampling=2)
    for module in (metrics, papr):
        monkeypatch.setattr(module, "_MAX_LISTED_BITS", 0)
    assert (bm.metrics.minimum_distance(c), bm.metrics.papr(c, oversampling=2)) == pytest.approx(
        listed
    )


def test_zero_stability_is_huggins_and_follows_its_definition(generator):
    assert bm.metrics.zero_stability(16, np.ones(16)) == pytest.approx(1.189, abs=5e-4)
    c, bits, circle = (
        uneven(5),
        generator.integers(2, size=5),
        np.exp(2j * np.pi * np.arange(999) / 999),
    )
    values = np.polyval(bm.encode(bits, c)[::-1], circle) / np.sqrt(6)
    expected = np.log2(1 + abs(values / (circle - c.zeros(bits)[:, None])) ** 2).mean()
    assert bm.metrics.zero_stability(c, [bits]) == pytest.approx([expected], rel=1e-4)


def naive_paprs(samples, mean_power):
    return np.sort(np.square(abs(samples)).max(axis=1) / mean_power)


def test_papr_of_any_modem_is_that_of_its_words(generator):
    words, shares = gaussian(generator, 16, 5), (np.arange(16) + 0.5) / 16
    c, power = bm.Codebook(words), np.mean(abs(words) ** 2)
    np.testing.assert_allclose(bm.metrics.papr(c, quantile=shares), naive_paprs(words, power))
    times = np.arange(-4, 20) / 4
    between = words @ np.sinc(times - np.arange(5)[:, None])
    found = bm.metrics.papr(c, quantile=shares, oversampling=4)
    np.testing.assert_allclose(found, naive_paprs(between, power))
    for waveform, rate in ((bm.Ofdm(16, 3), 16 / 5), (bm.Pulse(4), 4)):
        expected = naive_paprs(waveform.modulate(words), power / rate)
        np.testing.assert_allclose(bm.metrics.papr(c, quantile=shares, waveform=waveform), expected)
    assert bm.metrics.papr(Bpsk()) == bm.metrics.papr(bm.Dpsk(40)) == pytest.approx(1)
    # All subcarriers add up in phase.
    assert bm.metrics.papr(bm.PilotPsk(40, order=4), waveform=bm.Ofdm(32)) == pytest.approx(21)


def test_papr_counts_a_codes_words_alone():
    code = bm.LinearCode([[1, 0, 1, 0, 0, 1, 1, 0]])
    words = bm.encode([[0], [1]], 4, code=code).reshape(2, -1)
    assert bm.metrics.papr(4, code=code, quantile=[0, 1]) == pytest.approx(naive_paprs(words, 1))


def test_drawn_quantiles_of_papr_are_those_of_all_words(monkeypatch):
    shares = np.array([0.1, 0.5, 0.99])
    margins = 4 * np.sqrt(shares * (1 - shares) / 2**16)
    limits = bm.metrics.papr(14, quantile=[shares - margins, shares + margins])
    monkeypatch.setattr(papr, "_MAX_LISTED_BITS", 0)
    assert_within(limits, bm.metrics.papr(14, quantile=shares))
    with pytest.warns(RuntimeWarning, match="fewer than 10"):
        bm.metrics.papr(14, quantile=1 - 1e-5)
    with pytest.raises(ValueError, match="from 0 to 1"):
        bm.metrics.papr(14, quantile=99)
