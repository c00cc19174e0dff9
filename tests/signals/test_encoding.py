import bmocz_fast as bm
import mpmath
import numpy as np
import oracles
import pytest
from helpers import uneven
from hypothesis import given
from hypothesis import strategies as st

pytestmark = pytest.mark.kernel
PRECISIONS = [(np.complex64, 3e-5), (np.complex128, 1e-11)]


@pytest.mark.parametrize(("dtype", "tolerance"), PRECISIONS)
@pytest.mark.parametrize("count", [2, 3, 7, 12, 13, 16, 17, 33, 48, 61, 127])
@pytest.mark.parametrize("make", [bm.Constellation.huffman, uneven])
def test_equals_the_oracle(generator, make, count, dtype, tolerance):
    c, bits = make(count), generator.integers(2, size=(37, count))
    codewords = bm.encode(bits, c, dtype=dtype)
    assert codewords.dtype == dtype
    np.testing.assert_allclose(codewords, oracles.encode(bits, c), atol=tolerance)
    assert (codewords[:, -1].real > 0).all()
    assert (codewords[:, -1].imag == 0).all()


def test_equals_exact_arithmetic_where_np_poly_has_no_digit_left(generator):
    c, bits = bm.Constellation.huffman(96), generator.integers(2, size=96)
    with mpmath.workdps(80):
        exact = np.array([mpmath.mpc(1)])
        for zero in c.zeros(bits):
            exact = np.convolve(exact, np.array([-mpmath.mpc(zero), mpmath.mpc(1)]))
    exact = exact.astype(complex)
    np.testing.assert_allclose(
        bm.encode(bits, c), exact * np.sqrt(97) / np.linalg.norm(exact), atol=1e-12
    )


@pytest.mark.parametrize(("dtype", "tolerance"), PRECISIONS)
@pytest.mark.parametrize("count", [64, 128, 256, 1021, 1024])
def test_long_blocks_round_trip_and_have_huffmans_autocorrelation(
    generator, count, dtype, tolerance
):
    bits = np.vstack(
        [
            generator.integers(2, size=(20, count)),
            [0] * count,
            [1] * count,
            np.arange(count) < count // 2,
        ]
    )
    codewords = bm.encode(bits, count, dtype=dtype)
    np.testing.assert_array_equal(bm.decode(codewords, count), bits)
    radius = bm.Constellation.huffman(count).radii[0]
    expected = np.r_[1, np.zeros(count - 1), 1 / (radius**count + radius**-count)]
    for codeword in codewords.astype(complex):
        found = abs(np.correlate(codeword, codeword, "full")[count:]) / (count + 1)
        np.testing.assert_allclose(found, expected, atol=tolerance)


@given(
    st.integers(2, 80),
    st.floats(0.1, 1.5),
    st.integers(1, 40),
    st.integers(-30, 30),
    st.integers(0, 2**32),
)
def test_any_gain_and_channel_leave_the_bits(count, lam, taps, exponent, seed):
    generator, c = np.random.default_rng(seed), bm.Constellation.huffman(count, lam)
    bits = generator.integers(2, size=count)
    received = np.convolve(bm.encode(bits, c), oracles.gaussian(generator, taps)) * 10.0**exponent
    np.testing.assert_array_equal(bm.decode(received, c), bits)


def test_a_wide_dynamic_range_runs_in_double_precision():
    c = bm.Constellation.huffman(32, radius=1.9)
    bits = np.vstack([np.eye(32), 1 - np.eye(32)])
    np.testing.assert_array_equal(bm.decode(bm.encode(bits, c), c), bits)
    assert bm.simulate_ber(c, np.inf, max_blocks=20_000).bit_errors == 0
    result = bm.simulate_ber(c, 60, target_errors=3000)
    low, high = result.ber_interval(0.9999)
    assert low < bm.theory.dizet_ber(c, 60) < high


def test_threads_change_nothing(generator):
    bits = generator.integers(2, size=(100_003, 7))
    noisy = bm.Awgn().apply(bm.encode(bits, 7, threads=1), 3, seed=1)
    np.testing.assert_array_equal(bm.encode(bits, 7, threads=7), bm.encode(bits, 7, threads=1))
    np.testing.assert_array_equal(bm.decode(noisy, 7, threads=7), bm.decode(noisy, 7, threads=1))
