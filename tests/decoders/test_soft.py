import bmocz_fast as bm
import helpers
import numpy as np
import oracles
import pytest
from helpers import uneven
from scipy.special import logsumexp

NETWORKS = {
    name: bm.NeuralDecoder.pretrained(name, 7, precision="int8") for name in ("paper", "compact")
}
DECODERS = {
    "dizet": (bm.Constellation.huffman(7), "dizet"),
    "dizet_32": (bm.Constellation.huffman(32), "dizet"),
    "ml": (bm.Constellation.huffman(7, radius=1.5), "ml"),
    "search": (bm.Constellation.huffman(16, 1.3), "search"),
    "search_32": (bm.Constellation.huffman(32), "search"),
    "oversampled": (bm.Constellation.huffman(16), "oversampled"),
    "derotate": (bm.Constellation.jutted(32, radius=1.044, asymmetry=1.15), "derotate"),
    "derotate_7": (bm.Constellation.jutted(7, radius=1.3, asymmetry=1.2), "derotate"),
    **{name: (network.constellation, network) for name, network in NETWORKS.items()},
}
every_decoder = pytest.mark.parametrize(("c", "decoder"), DECODERS.values(), ids=DECODERS)
# The documented tolerances on the share of ones, beyond sampling error. In AWGN the gain is
# in fact known, which no decoder is told.
TOLERANCES = {bm.Awgn: 0.1, bm.Rayleigh: 0.05}


def miscalibration(c, decoder, channel, level, blocks=30_000):
    bits = np.random.default_rng(1).integers(2, size=(blocks, c.num_zeros))
    samples = channel.apply(bm.encode(bits, c), level, seed=1)
    variance, axis = bm.noise_variance(level, c.num_zeros), 1 if samples.ndim == 3 else None
    ratios = bm.soft_decode(samples, c, variance, decoder=decoder, antenna_axis=axis)
    return helpers.miscalibration(ratios, bits)


@every_decoder
@pytest.mark.parametrize(
    ("channel", "level"), [(bm.Awgn(), 2), (bm.Awgn(), 7), (bm.Rayleigh(), 5), (bm.Rayleigh(), 15)]
)
def test_calibration(c, decoder, channel, level):
    assert miscalibration(c, decoder, channel, level) < TOLERANCES[type(channel)]


@pytest.mark.parametrize("name", ["dizet", "ml", "search", "search_32", "oversampled"])
@pytest.mark.parametrize(
    "channel", [bm.Rayleigh((1, 1, 1)), bm.Rayleigh(antennas=3), bm.Rayleigh((1, 1), antennas=2)]
)
def test_calibration_with_diversity(name, channel):
    assert miscalibration(*DECODERS[name], channel, 5) < TOLERANCES[type(channel)]


@pytest.mark.parametrize("channel", [bm.Awgn(cfo=np.pi), bm.Rayleigh(cfo=np.pi)])
def test_calibration_of_search_behind_a_derotation(channel):
    c, decoder = bm.Constellation.jutted(32, radius=1.085, asymmetry=1.2), bm.Derotate("search")
    assert miscalibration(c, decoder, channel, 4, 6000) < TOLERANCES[type(channel)]


@pytest.mark.parametrize(("name", "cfo"), [("oversampled", 0.17), ("derotate", np.pi)])
def test_calibration_under_an_offset(name, cfo):
    assert miscalibration(*DECODERS[name], bm.Rayleigh(cfo=cfo), 10) < TOLERANCES[bm.Rayleigh]


@pytest.mark.kernel
@pytest.mark.parametrize("options", [{}, {"profile": [2, 1], "antennas": 2}])
def test_search_is_close_to_the_exact_posterior_where_the_signal_is_strong(generator, options):
    c, variance = bm.Constellation.huffman(12), 0.01
    _, samples = oracles.transmit(generator, c, 20, 50, **options)
    samples /= np.sqrt(np.mean(abs(samples) ** 2, axis=(1, 2), keepdims=True))
    found, exact = (
        bm.soft_decode(samples, c, variance, decoder=name, antenna_axis=1)
        for name in ("search", "ml")
    )
    assert 0.85 < np.median(found / exact) < 1.01
    assert np.std(found / exact) < 0.03


@pytest.mark.kernel
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.complex64, 2e-4), (np.complex128, 5e-6)])
@pytest.mark.parametrize("options", [{}, {"profile": [2, 1], "antennas": 2}])
@pytest.mark.parametrize("count", [2, 3, 7])
def test_ml_is_the_exact_posterior(generator, count, options, dtype, tolerance):
    c = uneven(count)
    _, samples = oracles.transmit(generator, c, 5, 50, **options)
    variances = generator.uniform(0.2, 1, 50)
    scores, table = (
        oracles.likelihoods(samples, c) / variances[:, None],
        oracles.messages(count).T == 1,
    )
    expected = np.stack(
        [logsumexp(scores[:, ones], 1) - logsumexp(scores[:, ~ones], 1) for ones in table], 1
    )
    found = bm.soft_decode(samples.astype(dtype), c, variances, decoder="ml", antenna_axis=1)
    np.testing.assert_allclose(found, expected, atol=tolerance)


@every_decoder
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_extreme_noise_and_scale(generator, c, decoder, dtype):
    bits = generator.integers(2, size=(40, c.num_zeros))
    codewords = bm.encode(bits, c, dtype=dtype)
    for variance in (0, 1e-40, 1e-10):
        ratios = bm.soft_decode(codewords, c, variance, decoder=decoder)
        assert np.isfinite(ratios).all()
        np.testing.assert_array_equal(ratios > 0, bits)
    for samples, variance in ((codewords, np.inf), (0 * codewords, 0)):
        assert np.isfinite(bm.soft_decode(samples, c, variance, decoder=decoder)).all()
    usual = bm.soft_decode(codewords, c, 0.5, decoder=decoder)
    for scale in (1e-30, 1e30):
        scaled = bm.soft_decode(codewords * dtype(scale), c, 0.5 * scale**2, decoder=decoder)
        np.testing.assert_allclose(scaled, usual, rtol=0.02)


@pytest.mark.kernel
@pytest.mark.parametrize("channel", [bm.Awgn(), bm.Rayleigh((1, 1), antennas=2)])
def test_dizets_signs_are_its_hard_decisions(generator, channel):
    samples = channel.apply(bm.encode(generator.integers(2, size=(2000, 20)), 20), 0, seed=0)
    axis = 1 if samples.ndim == 3 else None
    np.testing.assert_array_equal(
        bm.soft_decode(samples, 20, 1.0, antenna_axis=axis) > 0,
        bm.decode(samples, 20, antenna_axis=axis),
    )


@pytest.mark.parametrize(
    ("variance", "decoder", "message"),
    [
        (-1, "dizet", "negative"),
        (np.nan, "dizet", "nan"),
        ([1, 2], "dizet", r"shape \(3,\)"),
        (1, "rfmd", "no soft output"),
    ],
)
def test_refusals_say_why(variance, decoder, message):
    with pytest.raises(ValueError, match=message):
        bm.soft_decode(np.ones((3, 8)), 7, variance, decoder=decoder)


@pytest.mark.parametrize("variances", [0.4, [0.2, 0.9, 0.2]])
def test_a_profile_takes_the_noise_variance_of_the_call(generator, variances):
    c, decoder = uneven(3), bm.MaximumLikelihood(profile=[3, 1])
    samples = oracles.transmit(generator, c, 5, 3, profile=[3, 1])[1]
    found = bm.soft_decode(samples, c, variances, decoder=decoder, antenna_axis=1)
    for block, variance, ratios in zip(samples, np.broadcast_to(variances, 3), found, strict=True):
        scores = oracles.likelihoods(block, c, variance / np.array([0.75, 0.25])) / variance
        ones = oracles.messages(3).T == 1
        expected = [logsumexp(scores[one]) - logsumexp(scores[~one]) for one in ones]
        np.testing.assert_allclose(ratios, expected, atol=1e-5)
    flat = bm.encode([1, 0, 1], c)
    assert bm.decode(flat, c, decoder=bm.Search(profile=[1])).tolist() == [1, 0, 1]
