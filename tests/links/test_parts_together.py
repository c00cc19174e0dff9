"""Parts that must work together, each against what another path or a closed form gives."""

import pickle
import warnings

import bmocz_fast as bm
import numpy as np
import pytest
from helpers import FIXTURES, FOUR_SIGMA, assert_same_ber, assert_within, counts, fixed
from oracles import matched_filter, psk_llrs

TAPS = [0.8, 0.5j, -0.33]
JUTTED = bm.Constellation.jutted(32, radius=1.044, asymmetry=1.15)


def nothing(samples, noise_variance, rng):
    return samples


def longer_filter(samples, noise_variance, rng):
    return np.array([np.convolve(block, TAPS) for block in samples])


def same_length_filter(samples, noise_variance, rng):
    return longer_filter(samples, noise_variance, rng)[:, :-2]


def own_delay(samples, noise_variance, rng):
    padded = np.pad(samples, [(0, 0), (0, 4)])
    places = np.arange(padded.shape[1]) - rng.integers(5, size=(len(samples), 1))
    return np.take_along_axis(padded, places, 1)


def assert_alike(first, second):
    widths = [np.ptp(it.ber_interval(FOUR_SIGMA)) / 2 for it in (first, second)]
    assert abs(first.ber - second.ber) < np.hypot(*widths) < 0.2 * first.ber


@pytest.mark.parametrize(
    ("own", "ours", "waveform"),
    [
        ([bm.Delay(4), longer_filter], [bm.Delay(4), bm.FixedTaps(TAPS)], None),
        ([own_delay, bm.FixedTaps(TAPS)], [bm.Delay(4), bm.FixedTaps(TAPS)], None),
        ([own_delay, longer_filter], [bm.Delay(4), bm.FixedTaps(TAPS)], None),
        ([same_length_filter], [bm.FixedTaps(TAPS)], bm.Pulse(2)),
    ],
)
def test_a_function_tells_the_receiver_its_taps_and_starts(own, ours, waveform):
    def sweep(stages, point_db):
        link = {"decoder": "align", "channel": [*stages, "awgn"], "waveform": waveform}
        return fixed(16, point_db, 10_000, **link)

    assert_alike(sweep(own, 8), sweep(ours, 8))
    assert sweep(own, 30).bler < 0.01


def test_the_profile_passes_a_function_that_changes_nothing():
    def sweep(*stages, decoder="ml"):
        return fixed(4, 0, 50_000, decoder=decoder, channel=[*stages, bm.Rayleigh((50, 1, 1))])

    assert_alike(sweep(nothing), sweep())
    assert sweep(decoder=bm.MaximumLikelihood(profile="unknown")).ber > 1.15 * sweep(nothing).ber


@pytest.mark.parametrize("code", [None, bm.LinearCode.bch(32, 16)])
def test_apply_channel_takes_the_noise_of_any_modem(code):
    modem, silence = bm.Dpsk(16, order=4), np.zeros((20_000, 9))
    noise = bm.apply_channel("awgn", silence, 3, c=modem, code=code, seed=0)
    expected = 9 / 16 * (2 if code else 1) / 10**0.3
    assert np.mean(abs(noise) ** 2) == pytest.approx(expected, rel=4 / noise.size**0.5)
    assert np.array_equal(bm.Awgn().apply(silence, 3, c=modem, code=code, seed=0), noise)
    with pytest.raises(ValueError, match="c or K, not both"):
        bm.apply_channel("awgn", silence, 3, c=modem, K=8)


OFDM, LATE = bm.Ofdm(64, 8), [bm.Delay(4), "awgn"]


@pytest.mark.parametrize(
    ("c", "decoder", "channel", "waveform", "advice"),
    [
        (JUTTED, bm.Align(bm.Derotate("search"), taps=1), bm.Rayleigh([1] * 3), None, "taps=3"),
        (32, "align", LATE, OFDM, "derotate"),
        (32, "oversampled", bm.Awgn(cfo=np.pi), None, "derotate"),
        (bm.PilotPsk(32), "dizet", bm.Rayleigh([1] * 4), OFDM, 'mapping="time"'),
        (bm.Dpsk(16), "dizet", bm.Rayleigh([1] * 2), None, "2 taps"),
        (bm.Dpsk(16), "dizet", LATE, None, "align"),
        (32, "dizet", bm.Awgn(cfo=0.04), bm.Pulse(4), "derotate"),
        (8, "oversampled", [bm.FrequencyOffset(1.1 * np.pi / 8), "awgn"], None, "derotate"),
        (8, "dizet", [bm.FrequencyOffset(0.18), "awgn"], bm.Ofdm(16, 4), "fft_size"),
        (bm.Dpsk(8), "dizet", bm.Rayleigh([1] * 4), bm.Ofdm(16, 4), 'mapping="time"'),
        (8, "dizet", bm.Rayleigh(doppler=0.5), None, "shorter blocks"),
        (bm.PilotPsk(32), "dizet", [bm.PhaseNoise(0.5), "awgn"], None, "shorter blocks"),
    ],
)
def test_a_receiver_whose_assumptions_are_false_gets_a_warning(
    c, decoder, channel, waveform, advice
):
    link = {"channel": channel, "waveform": waveform, "target_errors": None, "max_blocks": 500}
    with pytest.warns(RuntimeWarning, match=f"error floor.*{advice}"):
        assert bm.simulate_ber(c, 40, decoder=decoder, **link).bler > 0.1
    with pytest.warns(RuntimeWarning, match=f"error floor.*{advice}"):
        bm.compare_decoders(c, 40, [decoder, decoder], **link)


@pytest.mark.parametrize(
    ("c", "link"),
    [
        (JUTTED, {"decoder": "derotate", "channel": LATE, "waveform": OFDM}),
        (16, {"decoder": bm.Align(taps=2), "channel": bm.FixedTaps([0, 0, 0, 1, 0.5])}),
        (32, {"decoder": "oversampled", "channel": bm.Awgn(cfo=np.pi / 40)}),
        (JUTTED, {"decoder": "derotate", "channel": bm.FixedTaps([0, 0, 1]), "waveform": OFDM}),
        (bm.Dpsk(8), {"decoder": "align", "channel": [bm.Delay(2), bm.FixedTaps([0, 1])]}),
        (bm.PilotPsk(8), {"decoder": bm.Align(taps=3), "channel": LATE}),
        (31, {"code": bm.Acpc(31), "channel": bm.Awgn(cfo=np.pi)}),
        (bm.Dpsk(16), {"channel": bm.Awgn(cfo=0.5)}),
        (bm.Dpsk(32), {"channel": bm.FixedTaps(TAPS), "waveform": OFDM}),
        (
            bm.PilotPsk(32),
            {"channel": bm.FixedTaps(TAPS), "waveform": bm.Ofdm(4, 2, mapping="time")},
        ),
    ],
)
def test_a_receiver_that_fits_gets_none(c, link):
    warnings.simplefilter("error")
    assert fixed(c, 40, 500, **link).bler < 0.01


@pytest.mark.parametrize("stages", [[], [nothing]], ids=["native", "batched"])
def test_a_codewords_blocks_share_one_fade(stages):
    """Repeating a DPSK symbol in one fade is no diversity, and in three fades it is."""
    code = bm.LinearCode([[1, 1, 1]])
    for per, branches in (("block", 3), ("codeword", 1)):
        result = fixed(bm.Dpsk(1), 12, 200_000, code=code, channel=[*stages, bm.Rayleigh(per=per)])
        snr = np.random.default_rng(0).gamma(branches, 10**1.2 / 2 / branches, 2_000_000)
        # Proakis's rate for three differential branches whose energies sum to snr.
        assert_within(
            result.ber_interval(FOUR_SIGMA),
            np.mean(np.exp(-snr) * (16 + 6 * snr + snr**2 / 2) / 32),
        )


def test_arrays_share_a_fade_across_tiles():
    code, channel = (
        bm.LinearCode(np.ones((1, 12))),
        bm.Rician(1, (2, 1), antennas=2, per="codeword"),
    )
    arrived = channel.apply(np.ones((50, 3, 5)), np.inf, code=code, seed=0)
    assert (arrived == arrived[:, :1]).all()
    assert len(np.unique(arrived[:, 0, :, 0])) == 100
    with pytest.raises(ValueError, match="3 blocks of each codeword"):
        channel.apply(np.ones((3, 50, 5)), 0, code=code)
    with pytest.raises(ValueError, match="doppler"):
        bm.Rayleigh(doppler=0.1, per="codeword")
    assert "per" not in fixed(4, 0, 1, channel=bm.Rayleigh(per="block")).link["channel"]


@pytest.mark.parametrize("between", [[], [nothing]], ids=["native", "batched"])
def test_fixed_taps_before_fading_only_filter(generator, between):
    channel = [bm.FixedTaps([2, 1j]), *between, "rayleigh"]
    bits = generator.integers(2, size=(50_000, 7))
    filtered = np.array([np.convolve(word, [2, 1j]) for word in bm.encode(bits, 7)])
    arrived = bm.apply_channel("rayleigh", filtered, 3, K=7, seed=0)
    assert_same_ber(fixed(7, 3, 50_000, channel=channel), bm.decode(arrived, 7) != bits, 0.05)
    noise = bm.apply_channel(channel, np.zeros((10_000, 8)), 3, seed=0)
    assert np.mean(abs(noise) ** 2) == pytest.approx(bm.noise_variance(3, 7), rel=4 / 300)


@pytest.mark.kernel
@pytest.mark.parametrize(
    "pulse", [bm.Pulse(4), bm.Pulse(8 / 3, rolloff=0.2), bm.Pulse(2, rolloff=1)]
)
def test_a_pulse_costs_nothing_in_a_flat_channel(pulse):
    for channel in ("awgn", "rayleigh"):
        result = fixed(7, 8, 50_000, waveform=pulse, channel=channel)
        assert_within(result.ber_interval(FOUR_SIGMA), bm.theory.dizet_ber(7, 8, channel))
    assert "pulse" in str(result)
    rare = bm.simulate_ber(7, 17, waveform=pulse, sampling="importance", target_errors=200)
    assert_within(rare.ber_interval(FOUR_SIGMA), bm.theory.dizet_ber(7, 17))


@pytest.mark.kernel
def test_the_stages_act_on_a_pulses_samples(generator):
    pulse, seen = bm.Pulse(4), []
    channel = [bm.Amplifier(2), bm.FixedTaps([1, 0, 0.7j])]
    bits = generator.integers(2, size=(20_000, 7))
    sent = pulse.modulate(bm.encode(bits, 7))
    # A sweep's back-off refers to the power while the block lasts, which is 1/4.
    clipped = sent / np.maximum(abs(sent) / (10**0.2 / 4) ** 0.5, 1)
    arrived = matched_filter(pulse, channel[1].apply(clipped, 12, K=7, seed=0), 8, margin=3)
    result = fixed(7, 12, 20_000, waveform=pulse, channel=channel)
    assert_same_ber(result, bm.decode(arrived, 7) != bits, 0.15)
    assert fixed(7, 50, 2000, waveform=pulse, channel=channel[1]).block_errors == 0
    fixed(7, 0, 1, waveform=pulse, channel=[lambda x, *_: seen.append(x[0]) or x, "awgn"])
    assert (
        abs(pulse.modulate(bm.encode((np.arange(128)[:, None] >> np.arange(7)) & 1, 7)) - seen[0])
        .max(1)
        .min()
        < 1e-5
    )


@pytest.mark.kernel
@pytest.mark.parametrize("order", [2, 4, 8, 16, 32, 64])
@pytest.mark.parametrize("pilots", [0, 1, 3])
def test_psk_agrees_with_its_formulas(generator, order, pilots):
    depth, known = order.bit_length() - 1, pilots or 1
    count = 7 * depth
    modem = (
        bm.PilotPsk(count, order=order, pilots=pilots) if pilots else bm.Dpsk(count, order=order)
    )
    bits = generator.integers(2, size=(37, count))
    places = np.arange(order)
    phases = (places ^ places >> 1).argsort()[bits.reshape(37, 7, depth) @ 2 ** np.arange(depth)]
    phases = np.pad(phases if pilots else phases.cumsum(1), [(0, 0), (known, 0)])
    sent = bm.encode(bits, modem)
    np.testing.assert_allclose(sent, np.exp(2j * np.pi * phases / order), atol=1e-13)
    assert np.array_equal(bm.decode(0.1j * sent.astype(np.complex64), modem), bits)
    arrived = bm.Rayleigh(antennas=2).apply(sent, 5, c=modem, seed=0)
    references = arrived[..., :known].sum(-1, keepdims=True) * 2 / (known + 1)
    statistics = arrived[..., known:] * (references if pilots else arrived[..., :-1]).conj()
    expected = psk_llrs(statistics.sum(1) / 0.3, order)
    np.testing.assert_allclose(modem.demodulate(arrived, 0.3), expected, atol=1e-6)
    single = bm.soft_decode(arrived.astype(np.complex64), modem, 0.3, antenna_axis=1)
    np.testing.assert_allclose(single, expected, atol=1e-3)


def test_joint_decoding_gains_with_any_llrs():
    network = bm.NeuralDecoder.pretrained("compact", 16)

    def llrs(samples):
        return bm.soft_decode(samples, 16, 1.0, threads=1)

    for c, decoder in [(bm.Dpsk(16), "dizet"), (network.constellation, network), (16, llrs)]:
        soft, joint = (
            fixed(c, 4, 4000, decoder=decoder, code=bm.LinearCode.bch(32, 16, decoding=decoding))
            for decoding in ("soft", "joint")
        )
        assert joint.bler_interval(FOUR_SIGMA)[1] < soft.bler_interval(FOUR_SIGMA)[0]
    with pytest.raises(ValueError, match="other sign"):
        fixed(16, 4, 1, decoder=lambda it: -llrs(it), code=bm.LinearCode.bch(32, 16))


@pytest.mark.parametrize("decoding", ["hard", "soft", "joint"])
def test_the_acpc_works_around_a_network(decoding):
    network, code = bm.NeuralDecoder.pretrained("spectral", 31), bm.Acpc(31, decoding=decoding)
    link = {"decoder": network, "code": code, "channel": bm.Awgn(cfo=np.pi)}
    assert fixed(network.constellation, 12, 2000, **link).bler < 0.01


def test_soft_bits_of_a_network_behind_a_synchroniser(generator):
    network = bm.NeuralDecoder.pretrained("compact", 7)
    c, bits = network.constellation, generator.integers(2, size=(100, 7))
    blocks = bm.apply_channel("awgn", bm.encode(bits, c), 20, seed=0)
    late = bm.soft_decode(np.pad(blocks, [(0, 0), (2, 3)]), c, 0.01, decoder=bm.Align(network))
    np.testing.assert_allclose(late, bm.soft_decode(blocks, c, 0.01, decoder=network), rtol=1e-4)


def test_decoders_of_another_modem_are_compared_and_named():
    modem = bm.Dpsk(8)
    found = bm.compare_decoders(modem, 4, ["dizet", lambda it: modem.demodulate(it, 1) > 0])
    assert found.names[0] == "plain"
    assert counts(found.results[0]) == counts(found.results[1])
    with pytest.raises(ValueError, match=r"no decoder.*align"):
        bm.decode(np.ones(9), modem, decoder="rfmd")


def test_the_best_constellation_for_derotate_and_for_a_callable():
    link = {"decoder": "derotate", "channel": bm.Awgn(cfo=np.pi)}
    best = bm.best_constellation(8, bler=0.02, **link)
    published = bm.Constellation.jutted(8, radius=1.176, asymmetry=1.15)
    ours, theirs = (
        fixed(c, 12, 50_000, **link).bler_interval(FOUR_SIGMA) for c in (best, published)
    )
    assert ours[1] < theirs[0]

    def outside(samples):
        """DiZeT's test at any radius, here 1.3."""
        return bm.decode(samples, bm.Constellation.huffman(4, radius=1.3), threads=1)

    assert 1.15 < bm.best_constellation(4, decoder=outside, bler=0.05).radii[0] < 1.7


def test_the_pickles_of_release_2_open():
    c, *parts = pickle.loads((FIXTURES / "parts-0.2.0.pickle").read_bytes())
    assert c == bm.Constellation.huffman(4)
    assert parts == [
        bm.Align(bm.Derotate("search")),
        bm.Rayleigh((2, 1)),
        bm.Ofdm(16, 2),
        bm.Pulse(4),
        bm.PilotPsk(4),
        bm.LinearCode.bch(7, 4),
    ]
    assert (
        fixed(c, 0, 16, channel=parts[1]).link == fixed(4, 0, 16, channel=bm.Rayleigh((2, 1))).link
    )
