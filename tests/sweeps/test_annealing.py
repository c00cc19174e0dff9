"""Importance sampling by annealing, against plain sampling, closed forms and the mixture."""

import warnings
from concurrent.futures import ProcessPoolExecutor

import bmocz_fast as bm
import numpy as np
import pytest
from bmocz_fast._links.link import Link
from bmocz_fast._results.counts import Counts
from bmocz_fast._support.own.part import OwnParts
from bmocz_fast._sweep.simulate import run_one
from bmocz_fast._sweep.sweep import Options
from helpers import FOUR_SIGMA, assert_within, counts, fixed
from rare_links import BCH, LINKS, agree
from scipy import integrate, special

pytestmark = pytest.mark.filterwarnings("ignore:this link is not proved free")

SOFT = {"code": BCH(15, 7), "sampling": "importance"}


def rare(c, level, errors=400, **link):
    result = bm.simulate_ber(c, level, sampling="importance", target_errors=errors, **link)
    assert result.to_dict()["effective_errors"][0] >= errors
    return result


@pytest.mark.slow
@pytest.mark.parametrize("name", LINKS)
def test_each_kind_agrees_with_plain_sampling(name):
    link, errors = LINKS[name], 100 if "joint" in name else 300
    plain, weighted = (link.run(link.levels[0], it, errors) for it in ("plain", "importance"))
    assert 2e-5 < plain.bler[0] < 5e-4
    assert weighted.link["annealed"]
    assert agree(plain, weighted)


@pytest.mark.kernel
@pytest.mark.parametrize("channel", ["awgn", "rayleigh"])
def test_dpsk_has_its_closed_form(channel):
    level = 13.75 if channel == "awgn" else 97
    per_symbol = 10 ** (level / 10) * 16 / 17
    exact = np.exp(-per_symbol) / 2 if channel == "awgn" else 0.5 / (1 + per_symbol)
    assert 0.9e-10 < exact < 1.2e-10
    assert_within(rare(bm.Dpsk(16), level, channel=channel).ber_interval(FOUR_SIGMA), exact)


@pytest.mark.parametrize(("factor", "level"), [(4, 88), (20, 29), (300, 18)])
def test_dizet_in_rician_fading_has_its_closed_form(factor, level):
    def term(gain_db):
        power = 10 ** (gain_db / 10)
        size = np.sqrt((1 + factor) * power)
        density = special.i0e(2 * np.sqrt(factor) * size) * np.exp(-((size - np.sqrt(factor)) ** 2))
        return bm.theory.dizet_ber(7, level + gain_db) * density * size**2 * np.log(10) / 10

    gains = np.linspace(-level - 50, min(25 - level, 3), 4000)
    exact = integrate.trapezoid(term(gains), gains)
    assert 2e-11 < exact < 3e-10
    result = rare(7, level, channel=bm.Rician(factor))
    assert_within(result.ber_interval(FOUR_SIGMA), exact)


@pytest.mark.parametrize(
    ("c", "level", "channel", "decoder"),
    [
        (7, 33, bm.Rayleigh(antennas=3), "dizet"),
        (7, 19, bm.Awgn(cfo=0.1), "dizet"),
        (bm.Constellation.huffman(7, 1.3), 13, "awgn", "ml"),
        pytest.param(7, 90, bm.Rayleigh([1] * 3), "dizet", marks=pytest.mark.slow),
    ],
)
def test_it_agrees_with_the_mixture(c, level, channel, decoder):
    # A delay of nothing changes only the sampler.
    mixed, annealed = (
        rare(c, level, 200, channel=stages, decoder=decoder)
        for stages in (channel, [bm.Delay(0), channel])
    )
    assert "annealed" not in mixed.link
    assert annealed.link["annealed"]
    assert mixed.bler[0] < 1e-8
    assert agree(mixed, annealed)


def test_hard_decoding_of_independent_bits_has_its_closed_form():
    # One bit to a block, each with a fade of its own. The Hamming code mends any one error.
    level, code = 50, BCH(7, 4, decoding="hard")
    wrong = 0.5 / (1 + 10 ** (level / 10) * 4 / 14)
    result = rare(bm.Dpsk(1), level, code=code, channel="rayleigh")
    assert_within(result.bler_interval(FOUR_SIGMA), special.bdtrc(1, 7, wrong))


@pytest.mark.filterwarnings("ignore:too few samples")
@pytest.mark.parametrize("level", [6.5, 7.5, 8.5])
def test_the_true_share_keeps_the_rate_unbiased(level):
    """Only where errors are fairly common do some take the path backward."""
    weighted = fixed(15, level, 400_000, **SOFT)
    assert agree(weighted, fixed(15, level, 2_000_000, code=SOFT["code"]))


def test_derotation_without_fading_is_annealed():
    """No mixture aims at wrong offsets."""
    link = LINKS["any offset"]
    assert link.run(link.levels[0], "importance", 30).link["annealed"]


def test_a_floor_from_the_channel_is_found_without_waiting():
    channel = bm.Rician(10, doppler=0.1)
    with pytest.warns(RuntimeWarning, match="it loses [^ ]+ of its blocks$"):
        weighted = rare(7, 60, 100, channel=channel)
    plain = bm.simulate_ber(7, 60, channel=channel, target_errors=100)
    assert agree(weighted, plain)
    assert weighted.blocks[0] < plain.blocks[0] / 20


def test_a_floor_from_the_messages_is_waited_for():
    def decoder(samples):
        bits = bm.decode(samples, 10)
        return bits * ~bits.all(axis=1, keepdims=True)

    with pytest.warns(RuntimeWarning, match="which the stop rules wait for"):
        result = rare(10, 70, 30, channel=bm.Rician(1), decoder=decoder)
    assert_within(result.bler_interval(FOUR_SIGMA), 2.0**-10)


def test_a_receiver_in_python_meets_the_same_errors():
    def dizet(samples):
        return bm.decode(samples, 15)

    link = {"code": BCH(15, 7, decoding="hard"), "channel": bm.Rayleigh([1, 1])}
    own = rare(15, 50, 200, decoder=dizet, **link)
    assert own.bler[0] < 1e-6
    assert agree(own, rare(15, 50, 200, **link))


def test_a_network_keeps_its_slope():
    network = bm.NeuralDecoder.pretrained("compact", 7)
    link = {"decoder": network, "channel": bm.Rician(2)}
    plain = bm.simulate_ber(network.constellation, 30, target_errors=400, **link)
    weighted = rare(network.constellation, 80, 200, **link)
    # In one tap, the rate falls tenfold for each 10 dB.
    assert_within(weighted.bler_interval(FOUR_SIGMA), plain.bler * 1e-5)


def test_what_a_receiver_raises_reaches_the_caller():
    calls = []

    def decoder(samples):
        calls.append(len(samples))
        if len(samples) == 64 and calls.count(64) > 20:
            raise KeyError("mine")
        return bm.decode(samples, 7)

    with pytest.raises(KeyError, match="mine") as raised:
        rare(7, 70, channel=bm.Rician(1), decoder=decoder)
    assert raised.value.result.blocks[0] == 0


def test_decoders_are_compared_at_rates_far_apart():
    c, link = bm.Constellation.huffman(7, 1.3), {"channel": [bm.Delay(0), "awgn"]}
    found = bm.compare_decoders(
        c, 12, ["dizet", "ml"], sampling="importance", target_errors=150, **link
    )
    assert found.results[1].bler[0] < 1e-3 * found.results[0].bler[0]
    assert found.differ[0, 0, 1]
    for result, decoder in zip(found.results, ["dizet", "ml"], strict=True):
        assert agree(result, rare(c, 12, decoder=decoder))


def test_a_network_is_compared():
    network, link = bm.NeuralDecoder.pretrained("compact", 7), {"channel": bm.Rician(2)}
    options = {"sampling": "importance", "target_errors": 100}
    found = bm.compare_decoders(network.constellation, 60, ["dizet", network], **options, **link)
    assert found.results[1].link["annealed"] == 2
    assert agree(found.results[1], rare(network.constellation, 60, 100, decoder=network, **link))


@pytest.mark.filterwarnings("ignore")
def test_a_decoder_that_draws_is_not_compared(generator):
    def moody(samples):
        return bm.decode(samples, 7) ^ (generator.random((len(samples), 1)) < 0.2)

    with pytest.raises(ValueError, match="decoder 2 decides otherwise"):
        bm.compare_decoders(7, 40, ["dizet", moody], channel=bm.Rician(1), sampling="importance")


def test_a_huge_line_of_sight_is_noise_alone():
    result = rare(7, 16, 200, channel=bm.Rician(1e300))
    assert_within(result.ber_interval(FOUR_SIGMA), bm.theory.dizet_ber(7, 16))


def test_a_seed_gives_the_same_counts_however_it_is_run(tmp_path):
    def weights(result):
        return counts(result), result.bler.tolist(), result.ber.tolist()

    expected = weights(rare(15, [11, 12], 60, code=SOFT["code"], threads=1))
    rare(15, 12, 30, code=SOFT["code"], checkpoint=tmp_path / "c")
    resumed = rare(15, [11, 12], 60, code=SOFT["code"], threads=3, checkpoint=tmp_path / "c")
    assert weights(resumed) == expected
    with ProcessPoolExecutor(2) as pool:
        assert weights(rare(15, [11, 12], 60, code=SOFT["code"], executor=pool)) == expected
    other = rare(15, [11, 12], 60, code=SOFT["code"], seed=1)
    assert weights(other) != expected
    assert bm.merge_results([resumed, other]).link["annealed"]
    for suffix in (".json", ".csv", ".mat"):
        other.save(tmp_path / f"result{suffix}")
        loaded = bm.load_result(tmp_path / f"result{suffix}")
        np.testing.assert_array_equal(loaded.bler_interval(), other.bler_interval())


def test_find_ebn0_reaches_a_rare_rate():
    found = bm.find_ebn0(bm.Dpsk(16), ber=1e-9, sampling="importance", tolerance_db=0.03)
    exact = 10 * np.log10(np.log(0.5e9) * 17 / 16)
    assert abs(found.value - exact) < 2 * 0.03


def test_a_grid_has_coded_links():
    study = bm.simulate_grid(
        lambda k: {"c": 15, "code": BCH(15, k), "channel": bm.Rician(1, [1, 1])},
        over={"k": [5, 7]},
        ebn0_db=[45],
        sampling="importance",
        target_errors=50,
    )
    assert all(0 < result.bler[0] < 1e-6 for result in study.results)


@pytest.mark.parametrize("level", [-600, 200, np.inf])
def test_points_at_which_nothing_can_be_heated(level):
    with warnings.catch_warnings(action="ignore"):
        result = fixed(15, level, 2000, **SOFT)
    assert result.bler[0] == pytest.approx(1 if level < 0 else 0, abs=0.03)


class Scripted(Link):
    """A hundredth of its blocks fail. From the chunk `late` on, `some` of those weigh more."""

    bits_per_block, cost, sampling, annealed, own = 1, 100, "importance", 1, OwnParts({})

    def __init__(self, late, some, factor):
        self.late, self.some, self.factor = late, some, factor

    def describe(self):
        return {"link": {"function": "scripted"}, "sampling": self.sampling} | self.estimator

    def fingerprints(self, points_db, is_legacy):
        return {}

    def run(self, chunk):
        weights = np.full(chunk.blocks // 100, 1e-6)
        weights[: self.some] *= self.factor if chunk.number >= self.late else 1
        sums = [weights.sum(), (weights**2).sum()] * 2
        return (Counts(chunk.blocks, *[len(weights)] * 3, *sums),)


def test_an_estimate_that_drifts_gets_a_warning():
    options = Options(target_errors=None, max_blocks=2**20)
    run_one(Scripted(0, None, 2), [0.0], options)
    with pytest.warns(RuntimeWarning, match="still drifts at 0 dB"):
        run_one(Scripted(11, None, 2), [0.0], options)


def test_weights_that_dominate_get_a_warning():
    options = Options(target_errors=None, max_blocks=2**24)
    with pytest.warns(RuntimeWarning, match="a few weights dominate at 0 dB"):
        run_one(Scripted(0, 1, 400), [0.0], options)
