"""Importance sampling against closed forms and plain sampling."""

import bmocz_fast as bm
import numpy as np
import oracles
import pytest
from helpers import FOUR_SIGMA, assert_within, fixed, uneven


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
    weighted = bm.simulate_ber(4, level, sampling="importance", target_errors=5000, **link)
    plain = bm.simulate_ber(4, level, target_errors=200, **link)
    assert_within(plain.ber_interval(FOUR_SIGMA), weighted.ber)


@pytest.mark.kernel
@pytest.mark.parametrize("decoder", ["ml", "search"])
def test_rounding_leaves_no_floor_in_multipath(decoder):
    """One null makes an error, so the rate falls tenfold with every 10 dB."""
    link = {"decoder": decoder, "channel": bm.Rayleigh((1, 1)), "sampling": "importance"}
    result = bm.simulate_ber(7, [40, 100], target_errors=5000, **link)
    low, high = np.multiply(result.ber_interval(FOUR_SIGMA), [1, 1e6])
    assert low.max() < high.min()


def test_importance_sampling_finds_the_null_on_a_subcarrier():
    link = {
        "channel": bm.Rayleigh((2, 1, 1)),
        "waveform": bm.Ofdm(8, 2, mapping="time", subcarrier=3),
    }
    result = bm.simulate_ber(7, [10, 80], sampling="importance", max_blocks=1e5, **link)
    assert_within(result.ber_interval(FOUR_SIGMA), bm.theory.dizet_ber(7, [10, 80], "rayleigh"))


@pytest.mark.parametrize(
    ("channel", "waveform"), [(bm.Rayleigh(cfo=0.2), None), (bm.Rayleigh((9, 1)), bm.Ofdm(8, 1))]
)
def test_importance_sampling_warns_of_a_floor(channel, waveform):
    with pytest.warns(RuntimeWarning, match="error floor"):
        fixed(7, 0, 1000, channel=channel, waveform=waveform, sampling="importance")


def test_importance_sampling_warns_when_few_samples_carry_the_weight():
    with pytest.warns(RuntimeWarning, match="too few samples carry the weight at 18 dB"):
        result = fixed(7, [0, 18], 300, sampling="importance")
    assert result.to_dict()["effective_errors"][1] < result.block_errors[1]
