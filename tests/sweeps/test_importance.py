"""Importance sampling against closed forms and plain sampling."""

import warnings

import bmocz_fast as bm
import numpy as np
import oracles
import pytest
from helpers import DECODERS, FOUR_SIGMA, assert_within, fixed, uneven


@pytest.mark.kernel
@pytest.mark.parametrize("waveform", [None, bm.Ofdm()])
@pytest.mark.parametrize(
    ("c", "channel", "levels"),
    [
        (7, "awgn", [0, 10, 18]),
        (uneven(5), "awgn", [17]),
        (bm.Constellation.huffman(10, radius=3), "awgn", [62]),
        (7, "rayleigh", [0, 40, 90, 150]),
    ],
)
def test_importance_sampling_is_unbiased(c, channel, levels, waveform):
    result = bm.simulate_ber(
        c, levels, channel=channel, waveform=waveform, sampling="importance", target_precision=0.04
    )
    assert_within(result.ber_interval(FOUR_SIGMA), bm.theory.dizet_ber(c, levels, channel))
    low, high = result.ber_interval()
    assert ((high - low) / 2 < 0.044 * result.ber).all()


@pytest.mark.kernel
@pytest.mark.parametrize(
    "channel", [bm.Awgn(), bm.Awgn(cfo=0.3), bm.FixedTaps([1, 0.5j]), bm.Rayleigh((1, 1))]
)
@pytest.mark.filterwarnings("ignore:this link has an error floor")
def test_importance_weights_average_one(channel):
    def always_zero(samples):
        return np.zeros((len(samples), 4), np.uint8)

    result = fixed(
        4, [-5, 5, 12], 100_000, channel=channel, decoder=always_zero, sampling="importance"
    )
    assert_within(result.bler_interval(FOUR_SIGMA), 15 / 16)


@pytest.mark.parametrize(("count", "level"), [(7, 17.1), (32, 16), (128, 16)])
def test_rare_errors_take_few_blocks(count, level):
    result = fixed(count, level, 10_000, sampling="importance")
    assert result.to_dict()["effective_errors"][0] > 100
    assert_within(result.ber_interval(FOUR_SIGMA), bm.theory.dizet_ber(count, level))


def multipath_ber(c, ebn0_db, profile):
    """Each bit meets flat Rayleigh fading: that of the channel's response at its unsent zero."""
    count, total = c.num_zeros, 0
    length = count + len(profile)
    for bits in oracles.messages(count):
        unsent = c.zeros(1 - bits)
        response = abs(np.polyval(oracles.encode(bits, c)[::-1], unsent)) ** 2
        response *= np.polyval(profile[::-1], abs(unsent) ** 2)
        energy, outer = (np.polyval(np.ones(length), r**2) for r in (abs(unsent), c.radii))
        gamma = response / (bm.noise_variance(ebn0_db, count) * energy)
        spread = 4 * gamma + 4 * (1 - (length * c.radii ** (length - 1) / outer) ** 2)
        root = np.sqrt(gamma**2 + spread)
        total += np.mean(spread / (2 * root * (root + gamma)))
    return total / 2**count


@pytest.mark.kernel
@pytest.mark.parametrize("profile", [(1, 1), (4, 2, 1), (0, 1), tuple(0.5 ** np.arange(12))])
@pytest.mark.parametrize("c", [bm.Constellation.huffman(7), uneven(5)])
def test_importance_sampling_finds_the_nulls_of_multipath(c, profile):
    channel, levels = bm.Rayleigh(profile), [0, 20, 60, 120]
    result = bm.simulate_ber(c, levels, channel=channel, sampling="importance", target_errors=3000)
    assert_within(
        result.ber_interval(FOUR_SIGMA), [multipath_ber(c, x, channel.profile) for x in levels]
    )


@pytest.mark.parametrize(
    ("decoder", "antennas", "level"),
    [("ml", 1, 35), ("search", 1, 35), ("rfmd", 1, 40), ("oversampled", 1, 40), ("dizet", 2, 22)],
)
def test_every_decoder_errs_at_those_nulls(decoder, antennas, level):
    link = {"decoder": decoder, "channel": bm.Rayleigh((2, 1, 1), antennas=antennas)}
    count = 12 if decoder == "search" else 4
    weighted = bm.simulate_ber(count, level, sampling="importance", target_errors=5000, **link)
    plain = bm.simulate_ber(count, level, target_errors=200, **link)
    assert_within(plain.ber_interval(FOUR_SIGMA), weighted.ber)


@pytest.mark.kernel
@pytest.mark.parametrize(("decoder", "count"), [("ml", 7), ("search", 12)])
def test_rounding_leaves_no_floor_in_multipath(decoder, count):
    """One null makes an error, so the rate falls tenfold with every 10 dB."""
    link = {"decoder": decoder, "channel": bm.Rayleigh((1, 1)), "sampling": "importance"}
    result = bm.simulate_ber(count, [40, 100], target_errors=5000, **link)
    low, high = np.multiply(result.ber_interval(FOUR_SIGMA), [1, 1e6])
    assert low.max() < high.min()


def test_importance_sampling_finds_the_null_on_a_subcarrier():
    link = {
        "channel": bm.Rayleigh((2, 1, 1)),
        "waveform": bm.Ofdm(8, 2, mapping="time", subcarrier=3),
    }
    result = bm.simulate_ber(7, [10, 80], sampling="importance", max_blocks=1e5, **link)
    assert_within(result.ber_interval(FOUR_SIGMA), bm.theory.dizet_ber(7, [10, 80], "rayleigh"))


FLOORS = {
    "decoder": {"c": bm.Constellation.huffman(32, 1.25), "decoder": bm.Oversampled(factor=2)},
    "offset": {"c": 7, "channel": bm.Rayleigh(cfo=0.4)},
    "subcarriers": {"c": 7, "channel": bm.Rayleigh((9, 1)), "waveform": bm.Ofdm(8, 1)},
    "amplifier": {"c": 12, "channel": [bm.Amplifier(-3), "awgn"]},
    "null": {"c": bm.Constellation.huffman(4, radius=2), "channel": bm.FixedTaps([-2, 1])},
}


@pytest.mark.parametrize("link", FLOORS.values(), ids=FLOORS)
def test_importance_sampling_finds_a_floor(link):
    link = {"channel": "rayleigh", "ebn0_db": 90, "target_errors": 100, "max_blocks": 3e6} | link
    with pytest.warns(RuntimeWarning, match="has an error floor"):
        weighted = bm.simulate_ber(sampling="importance", **link)
    assert_within(
        weighted.ber_interval(FOUR_SIGMA), bm.simulate_ber(**link | {"target_errors": 1000}).ber
    )


def test_a_floor_that_cannot_be_ruled_out_gets_a_warning(monkeypatch):
    monkeypatch.setattr("bmocz_fast._sweep.floors._BUDGET_NANOSECONDS", 10**7)
    link = {"decoder": "oversampled", "channel": "rayleigh", "sampling": "importance"}
    with pytest.warns(RuntimeWarning, match="not proved free of an error floor.* at 90 dB"):
        bm.simulate_ber(32, [10, 90], **link)


@pytest.mark.kernel
@pytest.mark.parametrize(
    ("c", "channel", "level"),
    [
        (bm.Constellation.huffman(64, 1.3), "awgn", 26),
        (bm.Constellation.huffman(64, 2), "rayleigh", 90),
        (bm.Constellation.jutted(24, radius=1.15, asymmetry=1.2), "awgn", 26),
    ],
)
def test_faint_messages_are_sought(c, channel, level):
    result = fixed(c, level, 40_000, channel=channel, sampling="importance")
    assert result.to_dict()["effective_errors"][0] > 200
    assert_within(result.ber_interval(FOUR_SIGMA), bm.theory.dizet_ber(c, level, channel))


@pytest.mark.kernel
@pytest.mark.parametrize(
    ("count", "radius", "level"),
    [(7, 1.5, 13.7), (10, 1.37, 13.4), (10, 1.46, 15.4), (11, 1.5, 15)],
)
def test_ml_meets_the_union_bound_near_1e_12(count, radius, level):
    c = bm.Constellation.huffman(count, radius=radius)
    result = fixed(c, level, 50_000, decoder="ml", sampling="importance")
    assert result.to_dict()["effective_errors"][0] > 500
    assert_within(result.bler_interval(FOUR_SIGMA), bm.theory.ml_union_bound(c, level))


def test_search_reaches_1e_10_at_32_bits():
    link = {"decoder": "search", "sampling": "importance", "target_precision": 0.1}
    result = bm.simulate_ber(bm.Constellation.huffman(32, 1.3), 12, max_blocks=1e5, **link)
    assert result.blocks < 1e5
    assert 0.7e-10 < result.bler < 1.4e-10


@pytest.mark.parametrize(("c", "decoder", "limits"), DECODERS.values(), ids=DECODERS)
def test_both_samplings_agree_for_every_decoder(c, decoder, limits):
    level = 17 if isinstance(decoder, bm.Derotate) else 10 if c.num_zeros == 4 else 8
    with warnings.catch_warnings(action="ignore"):
        weighted = fixed(c, level, 60_000, decoder=decoder, sampling="importance")
    plain = bm.simulate_ber(c, level, decoder=decoder, target_errors=150)
    low, high = np.array([each.bler_interval(0.997) for each in (weighted, plain)]).T[0]
    assert low.max() < high.min()


def test_search_stays_with_ml_at_one_in_a_million():
    """Up to K = 10, search would be ML itself."""
    c, options = bm.Constellation.huffman(12, 1.4), {"sampling": "importance"}
    exact, found = bm.compare_decoders(c, 10.2, ["ml", "search"], **options).results
    assert 0.5e-6 < exact.bler < 2e-6
    assert found.bler < 1.15 * exact.bler


@pytest.mark.parametrize("is_blind", [False, True])
def test_a_stuck_search_goes_on(is_blind):
    """A walk that always ended after four stale moves would lose about 60 of these blocks.
    In `decode`, search must estimate the noise variance."""
    c = bm.Constellation.huffman(12, radius=1.42)
    search = (lambda y: bm.decode(y, c, decoder="search", threads=1)) if is_blind else "search"
    assert fixed(c, 12, 3e6, decoder=search).block_errors <= 5


def test_importance_sampling_warns_when_few_samples_carry_the_weight():
    with pytest.warns(RuntimeWarning, match="too few samples carry the weight at 18 dB"):
        result = fixed(7, [0, 18], 300, sampling="importance")
    assert result.to_dict()["effective_errors"][1] < result.block_errors[1]
