"""PSK's receivers and `Codebook`, against naive oracles on the same blocks."""

import bmocz_fast as bm
import numpy as np
import pytest
import rival_oracles as naive
from helpers import miscalibration
from oracles import gaussian, messages

pytestmark = pytest.mark.kernel
THREE = np.array([0.5, 0.3, 0.2])


def decode(samples, modem, decoder="ml"):
    return bm.decode(samples, modem, decoder=decoder, antenna_axis=1)


def soft_decode(samples, modem, noise, decoder="ml"):
    return bm.soft_decode(samples, modem, noise, decoder=decoder, antenna_axis=1)


def informed(profile, noise):
    return bm.MaximumLikelihood(profile=profile, noise_variance=noise)


def subcarriers(modem):
    return getattr(modem, "layout", "") == "comb" and (modem.fft_size or int(modem.energy))


def block_errors(found, bits):
    return (found != bits).any(axis=1).sum()


def cross_entropy(llrs, bits):
    return np.logaddexp(0, llrs * (1 - 2.0 * bits)).mean()


FLAT = [
    bm.Dpsk(1),
    bm.Dpsk(12),
    bm.Dpsk(12, order=4),
    bm.Dpsk(12, order=8),
    bm.PilotPsk(12, pilots=3),
    bm.PilotPsk(12, order=64),
    bm.PilotPsk(12, order=4, pilots=3, layout="comb"),
    bm.PilotPsk(12, order=4, pilots=5, taps=4),
]
EQUALISED = [
    bm.PilotPsk(12, pilots=5, taps=3),
    bm.PilotPsk(12, order=4, pilots=6, taps=3),
    bm.PilotPsk(12, order=16, pilots=7, taps=3),
    bm.PilotPsk(12, order=4, pilots=4, taps=3, layout="comb"),
    bm.PilotPsk(12, pilots=6, taps=3, layout="comb", fft_size=32),
]


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("modem", FLAT, ids=repr)
def test_the_sort_finds_the_best_of_all_words(generator, modem, dtype):
    samples = naive.send(generator, modem, 4, 500)[1].astype(dtype)
    # Ties in phase, and samples without one.
    samples[:50] = samples[:50].round()
    scores, found = naive.explained(samples, modem, 1), modem.modulate(decode(samples, modem))
    reached = np.square(abs((samples[:, 0] * found.conj()).sum(axis=1))) / modem.energy
    np.testing.assert_allclose(reached, scores.max(axis=1), rtol=1e-5, atol=1e-12)


@pytest.mark.parametrize("modem", FLAT, ids=repr)
def test_soft_bits_of_the_whole_block_lose_little_of_the_posterior(generator, modem):
    bits, samples, noise = naive.send(generator, modem, 6, 1500)
    exact = naive.marginals(naive.log_likelihoods(samples, modem, noise, np.ones(1)))
    found = soft_decode(samples, modem, noise)
    assert cross_entropy(found, bits) < 1.06 * cross_entropy(exact, bits)
    assert miscalibration(found, bits) < 0.05


@pytest.mark.parametrize("modem", [bm.Dpsk(12), bm.PilotPsk(12, order=4, pilots=2)], ids=repr)
def test_the_sort_stays_close_to_ml_with_antennas(generator, modem):
    bits, samples, _ = naive.send(generator, modem, 3, 3000, antennas=3)
    exact = block_errors(naive.best(naive.explained(samples, modem, 1)), bits)
    assert block_errors(decode(samples, modem), bits) < 1.05 * exact
    assert block_errors(decode(samples, modem, "dizet"), bits) > 1.2 * exact


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.complex64, 2e-3), (np.complex128, 1e-9)])
@pytest.mark.parametrize("antennas", [1, 2])
@pytest.mark.parametrize("modem", [*EQUALISED, bm.PilotPsk(2, pilots=3, taps=3)], ids=repr)
def test_the_equaliser_is_linear_mmse(generator, modem, antennas, dtype, tolerance):
    size = subcarriers(modem)
    _, samples, noise = naive.send(generator, modem, 8, 200, THREE, antennas, size)
    # On arrays, the taps share the energy that exceeds the noise's.
    excess = np.square(abs(samples)).sum(axis=(1, 2)) / noise - samples[0].size
    power = noise * excess.clip(samples[0].size ** 0.5 / 2) / antennas / modem.energy
    expected = naive.equalised(samples, modem, noise, np.outer(power, [1 / 3] * 3), size)
    found = soft_decode(1e5 * samples.astype(dtype), modem, 1e10 * noise, "dizet")
    np.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("layout", ["lead", "comb"])
def test_the_equaliser_stays_accurate_with_many_taps(generator, layout):
    size = 256 if layout == "comb" else None
    modem = bm.PilotPsk(128, order=4, pilots=80, taps=64, layout=layout, fft_size=size)
    _, samples, noise = naive.send(generator, modem, 35, 16, [1 / 64] * 64, 1, size)
    power = (np.square(abs(samples)).sum(axis=(1, 2)) - noise * samples[0].size) / modem.energy
    expected = naive.equalised(samples, modem, noise, np.outer(power, [1 / 64] * 64), size)
    np.testing.assert_allclose(soft_decode(samples, modem, noise, "dizet"), expected, rtol=1e-5)


@pytest.mark.parametrize("modem", EQUALISED, ids=repr)
def test_in_a_sweep_the_equaliser_knows_the_profile(modem):
    """The callable decodes the same blocks."""
    size, noise = subcarriers(modem), modem.energy / 12 / 10

    def oracle(samples):
        powers = np.tile(THREE, (len(samples), 1))
        return naive.equalised(samples[:, None], modem, noise, powers, size) > 0

    link = {"channel": bm.Rayleigh(THREE), "waveform": bm.Ofdm(size, 2) if size else None}
    options = {"target_errors": None, "max_blocks": 2000}
    ours, theirs = bm.compare_decoders(modem, 10, ["dizet", oracle], **link, **options).results
    assert ours.bit_errors > 500
    assert abs(ours.bit_errors - theirs.bit_errors) <= 1


@pytest.mark.parametrize("level", [4, 12])
@pytest.mark.parametrize("decoder", ["dizet", "ml"])
@pytest.mark.parametrize("modem", EQUALISED, ids=repr)
def test_the_equalisers_soft_bits_are_calibrated(generator, modem, decoder, level):
    bits, samples, noise = naive.send(generator, modem, level, 10_000, THREE, 1, subcarriers(modem))
    assert miscalibration(soft_decode(samples, modem, noise, decoder), bits) < 0.06


@pytest.mark.parametrize("modem", EQUALISED, ids=repr)
def test_iteration_comes_close_to_ml(generator, modem):
    size = subcarriers(modem)
    bits, samples, noise = naive.send(generator, modem, 12, 4000, THREE, 1, size)
    exact = naive.best(naive.log_likelihoods(samples, modem, noise, THREE, size))
    plain, best = (block_errors(decode(samples, modem, it), bits) for it in ("dizet", "ml"))
    assert best < min(1.4 * block_errors(exact, bits), 0.95 * plain)


def random_codebook(bits, samples):
    return bm.Codebook(gaussian(np.random.default_rng(bits), 2**bits, samples))


ENUMERATED = [
    *(random_codebook(*size) for size in ((1, 4), (3, 6), (7, 5), (12, 8))),
    bm.PilotPsk(8, order=4, pilots=3, taps=3),
    bm.PilotPsk(6, pilots=3, taps=3, layout="comb", fft_size=16),
]


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.complex64, 2e-3), (np.complex128, 1e-7)])
@pytest.mark.parametrize(
    ("profile", "antennas"), [([1], 1), ([1], 2), (THREE, 2), ([0.5, 0, 0.5], 1)]
)
@pytest.mark.parametrize("modem", ENUMERATED, ids=repr)
def test_enumeration_is_the_gaussian_likelihood(
    generator, modem, profile, antennas, dtype, tolerance
):
    size = subcarriers(modem)
    profile = np.pad(profile, (0, 3 - len(profile) if size else 0))
    _, samples, noise = naive.send(generator, modem, 6, 70, profile, antennas, size)
    logs, given = naive.log_likelihoods(samples, modem, noise, profile, size), samples.astype(dtype)
    assert np.array_equal(decode(given, modem, informed(profile, noise)), naive.best(logs))
    fits = naive.explained(samples, modem, len(profile), size)
    assert np.array_equal(decode(given, modem), naive.best(fits))
    if isinstance(modem, bm.Codebook) or len(profile) > 1:
        found = soft_decode(given, modem, noise, informed(profile, noise))
        np.testing.assert_allclose(found, naive.marginals(logs), rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize(("profile", "antennas"), [([1], 1), (THREE, 1), ([0.5, 0.5], 2)])
@pytest.mark.parametrize("count", [2, 9])
def test_a_codebook_of_huffmans_words_is_ml(generator, count, profile, antennas):
    c = bm.Constellation.huffman(count, 1)
    codebook = bm.Codebook(bm.encode(messages(count)[:, ::-1], c))
    _, samples, noise = naive.send(generator, codebook, 3, 2000, profile, antennas)
    for decoder in ("ml", informed(profile, noise)):
        assert np.array_equal(decode(samples, codebook, decoder), decode(samples, c, decoder))
        found, expected = (soft_decode(samples, it, noise, decoder) for it in (codebook, c))
        np.testing.assert_allclose(found, expected, atol=1e-5)


def test_a_codebook_whose_messages_fill_two_words(generator):
    modem = random_codebook(17, 6)
    bits = generator.integers(2, size=(20, 17))
    sent = modem.modulate(bits)
    assert np.array_equal(sent, modem.words[bits @ 2 ** np.arange(17)])
    assert np.array_equal(bm.decode(3j * sent, modem), bits)
    assert np.array_equal(modem.demodulate(3j * sent, 1e-6) > 0, bits)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("decoder", ["dizet", "ml"])
@pytest.mark.parametrize("modem", [*EQUALISED, *ENUMERATED, bm.Dpsk(40, order=4)], ids=repr)
def test_clean_and_silent_blocks_at_any_scale(generator, modem, decoder, dtype):
    profile = [1] if isinstance(modem, bm.Dpsk) else THREE
    bits, samples, _ = naive.send(generator, modem, np.inf, 40, profile, 1, subcarriers(modem))
    samples = (samples * np.logspace(-15, 15, 40)[:, None, None]).astype(dtype)
    assert np.array_equal(decode(samples, modem, decoder), bits)
    samples[0] = 0
    llrs = soft_decode(samples, modem, 0, decoder)
    assert np.isfinite(llrs).all()
    assert np.array_equal(llrs[1:] > 0, bits[1:])
