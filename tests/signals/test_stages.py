"""Each stage against plain NumPy."""

import bmocz_fast as bm
import numpy as np
import oracles
import pytest
from helpers import FOUR_SIGMA, assert_same_ber, assert_within, fixed
from scipy import special, stats

pytestmark = pytest.mark.kernel
both_precisions = pytest.mark.parametrize(
    ("dtype", "tolerance"), [(np.complex64, 3e-6), (np.complex128, 1e-13)]
)


def noiseless(channel, samples):
    return bm.apply_channel(channel, samples, np.inf, seed=0, K=7)


def assert_mean(values, expected):
    """Over the first axis, within 4.5 sigma, since there are many comparisons."""
    allowed = 4.5 * values.std(0) / np.sqrt(len(values)) + 1e-6
    assert (abs(values.mean(0) - expected) < allowed).all()


@both_precisions
@pytest.mark.parametrize("smoothness", [0.5, 2, 3.7, 80, np.inf])
@pytest.mark.parametrize(("backoff", "scale"), [(-3, 1), (0, 1e-12), (6, 1e12)])
def test_amplifier(generator, backoff, scale, smoothness, dtype, tolerance):
    samples = (scale * oracles.gaussian(generator, 37, 11) * np.arange(11)).astype(dtype)
    exact = samples.astype(complex)
    expected = oracles.rapp(exact, backoff, smoothness, np.mean(abs(exact) ** 2))
    found = noiseless(bm.Amplifier(backoff, smoothness=smoothness), samples)
    np.testing.assert_allclose(found, expected, rtol=tolerance)


@both_precisions
def test_frequency_offset(generator, dtype, tolerance):
    samples = oracles.gaussian(generator, 3, 5000).astype(dtype)
    expected = samples * np.exp(-0.7j * np.arange(5000))
    np.testing.assert_allclose(noiseless(bm.FrequencyOffset(-0.7), samples), expected, tolerance)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_phase_noise_is_a_wiener_walk(dtype):
    channel = [bm.Rician(1e18, antennas=2), bm.PhaseNoise(0.3)]
    both = noiseless(channel, np.ones((20_000, 9), dtype))
    np.testing.assert_allclose(both[:, 0], both[:, 1], atol=1e-6)
    np.testing.assert_allclose([abs(both).min(), abs(both).max(), *both[0, :, 0]], 1, atol=2e-6)
    steps = np.angle(both[:, 0, 1:] / both[:, 0, :-1]) / 0.3
    assert stats.kstest(steps.ravel(), "norm").pvalue > 1e-4
    assert_mean(steps[:, :, None] * steps[:, None], np.eye(8))


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize(
    ("doppler", "length"), [(1e-3, 8), (0.1, 33), (0.02, 300), (1.0, 21), (np.pi, 10)]
)
def test_doppler_has_the_autocorrelation_of_jakes(doppler, length, dtype):
    gains = noiseless(bm.Rayleigh(doppler=doppler), np.ones((20_000, length), dtype)).astype(
        complex
    )
    for start in (0, length // 2):
        bessel = special.j0(doppler * (np.arange(length) - start))
        assert_mean(gains * gains[:, [start]].conj(), bessel)
        assert_mean(gains * gains[:, [start]], 0)
    assert stats.kstest(abs(gains[:, -1]) ** 2, "expon").pvalue > 1e-4
    # The change within a block sets the error floor, and is far below the tolerance above.
    assert_mean(abs(gains[:, 1] - gains[:, 0]) ** 2 / (2 - 2 * special.j0(doppler)), 1)


@pytest.mark.parametrize("most", [0, 1, 5, 16])
def test_delay(generator, most):
    samples = oracles.gaussian(generator, 5000, 3)
    windows = noiseless(bm.Delay(most), samples)
    starts = (windows != 0).argmax(1)
    expected = [
        np.pad(row, (start, most - start)) for row, start in zip(samples, starts, strict=True)
    ]
    np.testing.assert_array_equal(windows, expected)
    assert_mean(starts[:, None] == np.arange(most + 1), 1 / (most + 1))


@pytest.mark.parametrize("doppler", [0, 0.2])
def test_rician_taps(doppler):
    channel = bm.Rician(3, (2, 1, 1), antennas=2, doppler=doppler)
    taps = noiseless(channel, np.tile([0, 1.0], (40_000, 1)))[..., 1:].reshape(-1, 6)
    steady = np.tile([np.sqrt(0.5 * 3 / 4), 0, 0], 2)
    assert_mean(taps, steady)
    scatter = taps - steady
    assert_mean(scatter[:, :, None] * scatter[:, None].conj(), np.diag([0.125, 0.25, 0.25] * 2))


@pytest.mark.parametrize(("k_factor", "level"), [(0, 20), (2, 20), (10, 14)])
def test_rician_is_the_closed_form_averaged_over_its_fade(k_factor, level):
    decibels = np.linspace(-70, 15, 1701)
    powers, scale = 10 ** (decibels / 10), 0.5 / (1 + k_factor)
    weights = stats.ncx2.pdf(powers, 2, max(2 * k_factor, 1e-12), scale=scale) * powers
    expected = np.average(bm.theory.dizet_ber(7, level + decibels), weights=weights)
    result = bm.simulate_ber(7, level, channel=bm.Rician(k_factor), target_errors=20_000)
    assert_within(result.ber_interval(FOUR_SIGMA), expected)


@pytest.mark.parametrize("waveform", [None, bm.Ofdm(12, 3)])
def test_a_sweep_of_stages_equals_numpy(generator, waveform):
    c, blocks = bm.Constellation.huffman(7), 40_000
    bits = generator.integers(2, size=(blocks, 7))
    samples, power = oracles.encode(bits, c), 1
    if waveform:
        body, power = np.fft.ifft(samples, 12, norm="ortho"), 8 / 12
        samples = np.hstack([body[:, -3:], body])
    samples, length = oracles.rapp(samples, 1, 2, power), samples.shape[1]
    lags = np.subtract.outer(*[np.arange(length)] * 2)
    values, vectors = np.linalg.eigh(special.j0(0.03 * lags))
    scatter = oracles.gaussian(generator, blocks, length) @ (vectors * np.sqrt(abs(values))).T
    walk = np.cumsum(generator.normal(0, 0.08, samples.shape), axis=1)
    samples = samples * (np.sqrt(0.8) + np.sqrt(0.2) * scatter) * np.exp(1j * walk)
    samples *= np.exp(0.02j * np.arange(length))
    samples += np.sqrt(8 / 7 / 10**1.4) * oracles.gaussian(generator, *samples.shape)
    if waveform:
        samples = np.fft.fft(samples[:, 3:], norm="ortho")[:, :8]
    stages = [bm.Amplifier(1, smoothness=2), bm.PhaseNoise(0.08), bm.FrequencyOffset(0.02)]
    result = fixed(c, 14, 200_000, channel=[*stages, bm.Rician(4, doppler=0.03)], waveform=waveform)
    assert_same_ber(result, oracles.dizet(samples[:, None], c) != bits)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bm.Rician(-1), "linear, not in dB"),
        (lambda: bm.Rician(np.inf), "finite"),
        (lambda: bm.Rician(1, (0, 1)), r"profile\[0\] is 0"),
        (lambda: bm.Rayleigh(doppler=70), "radians per sample"),
        (lambda: bm.Amplifier(3, smoothness=0), "smoothness"),
        (lambda: bm.Amplifier(np.nan), "backoff_db"),
        (lambda: bm.PhaseNoise(-0.1), "deviation"),
        (lambda: bm.FrequencyOffset(1000), "radians per sample"),
        (lambda: noiseless(bm.Rayleigh(doppler=3), np.ones(10_000)), "too fast"),
        (lambda: noiseless([bm.Rayleigh(), "awgn"], np.ones(8)), "each add the noise"),
        (lambda: noiseless([], np.ones(8)), "empty"),
    ],
)
def test_bad_values_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
