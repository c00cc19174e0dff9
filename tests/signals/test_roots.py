import functools

import bmocz_fast as bm
import mpmath
import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

pytestmark = pytest.mark.kernel
DTYPES = [np.complex64, np.complex128]


def exact_value(descending, z):
    return functools.reduce(lambda value, coefficient: value * z + coefficient, descending)


def backward_error(coefficients, roots):
    """The largest |p(z)| / Σ|a_n||z|ⁿ, in units of degree × epsilon, evaluated exactly."""
    with mpmath.workdps(60):
        descending = [mpmath.mpc(complex(value)) for value in coefficients[::-1]]
        sizes = [abs(value) for value in descending]
        points = [mpmath.mpc(complex(root)) for root in roots if root != 0 and np.isfinite(root)]
        worst = max(
            (abs(exact_value(descending, z)) / exact_value(sizes, abs(z)) for z in points),
            default=0,
        )
    return float(worst) / (len(roots) * np.finfo(roots.dtype).eps)


def distance(found, expected):
    """The largest relative distance under the best pairing, so a missed root shows."""
    with np.errstate(over="ignore"):
        costs = abs(np.asarray(found)[:, None] / np.asarray(expected) - 1).clip(max=1)
    return costs[linear_sum_assignment(costs)].max()


def ascending(roots):
    return np.poly(roots)[::-1]


FAMILIES = {
    "wilkinson": ascending(np.arange(1.0, 21)),
    "chebyshev": np.polynomial.chebyshev.cheb2poly([0] * 30 + [1]),
    "cluster": ascending([1, 1 + 1e-4, 1 - 1e-4, 1 + 1e-4j, -3, 2j]),
    "loose_cluster": ascending([1, 1.01, 0.99, 1 + 0.01j, -3, 2j]),
    "triple": ascending([2, 2, 2]),
    "multiple": ascending([1] * 12 + [-2j] * 5),
    "thirty_decades": 10.0 ** np.linspace(-15, 15, 13),
    "thirty_decades_bowed": 10.0 ** (15 - 30 * np.linspace(-1, 1, 15) ** 2),
    "lopsided": [2, 1, -3e14, 0.1],
    "linear": [3, -7],
    "no_real_root": [1, 0, 1],
    "sparse": np.r_[1e-8, np.zeros(19), 1, np.zeros(29), -1e5],
    **{f"unity_{n}": np.r_[-1, np.zeros(n - 1), 1] for n in (2, 7, 64, 200)},
    **{f"antiunity_{n}": np.r_[1, np.zeros(n - 1), 1] for n in (4, 33)},
    "exponential": [1 / mpmath.factorial(n) for n in range(26)],
}


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
def test_hard_families_have_a_small_backward_error(family, dtype):
    coefficients = np.array([complex(value) for value in family], dtype)
    roots = bm.find_roots(coefficients)
    assert roots.dtype == dtype
    assert np.isfinite(roots).all()
    assert (roots != 0).all()
    assert backward_error(coefficients, roots) < 5


@pytest.mark.parametrize(
    "name", ["lopsided", "thirty_decades", "thirty_decades_bowed", "unity_7", "loose_cluster"]
)
@pytest.mark.filterwarnings(
    "ignore:Descending"
)  # mpmath 1.3, which torch needs, has no other order.
def test_no_root_of_mpmath_is_missed(name):
    coefficients = np.array(FAMILIES[name], complex)
    with mpmath.workdps(40):
        exact = mpmath.polyroots(coefficients[::-1].tolist(), maxsteps=2000, extraprec=300)
    assert distance(bm.find_roots(coefficients), [complex(root) for root in exact]) < (
        1e-7 if name == "loose_cluster" else 1e-13
    )


@given(
    st.integers(1, 24),
    st.integers(0, 15),
    st.floats(0, 0.7),
    st.booleans(),
    st.sampled_from(DTYPES),
    st.integers(0, 2**32),
)
def test_any_spread_and_sparsity(degree, decades, sparsity, is_real, dtype, seed):
    generator = np.random.default_rng(seed)
    values = oracles.gaussian(generator, degree + 1) * 10 ** generator.uniform(
        -decades, decades, degree + 1
    )
    values[1:-1] *= generator.random(degree - 1) > sparsity
    coefficients = (values.real if is_real else values).astype(dtype)
    roots = bm.find_roots(coefficients)
    assert backward_error(coefficients, roots) < 5
    # Vieta's product would show a root that is missed.
    logs = (
        np.log(abs(roots.astype(complex))).sum(),
        np.log(abs(complex(coefficients[0]) / complex(coefficients[-1]))),
    )
    assert logs[0] == pytest.approx(logs[1], abs=1e3 * degree * float(np.finfo(dtype).eps))


@given(
    st.lists(
        st.tuples(st.complex_numbers(min_magnitude=0.1, max_magnitude=10), st.integers(1, 4)),
        min_size=1,
        max_size=5,
    ),
    st.sampled_from(DTYPES),
)
def test_any_multiple_roots(groups, dtype):
    coefficients = ascending([root for root, times in groups for _ in range(times)]).astype(dtype)
    assert backward_error(coefficients, bm.find_roots(coefficients)) < 5


def worst_rebuilt(samples):
    """The largest relative distance from a polynomial to the one rebuilt from its roots."""
    rebuilt = bm.poly_from_roots(bm.find_roots(samples).astype(complex)) * samples[:, -1:]
    return (np.linalg.norm(rebuilt - samples, axis=1) / np.linalg.norm(samples, axis=1)).max()


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.complex64, 1e-4), (np.complex128, 2e-13)])
@pytest.mark.parametrize(("count", "blocks"), [(4, 20_000), (7, 50_000), (10, 20_000), (32, 1000)])
def test_noisy_codewords_are_rebuilt_from_their_roots(generator, count, blocks, dtype, tolerance):
    codewords = bm.encode(generator.integers(2, size=(blocks, count)), count, dtype=dtype)
    for level in range(-10, 41, 10):
        assert worst_rebuilt(bm.Rayleigh().apply(codewords, level, seed=0)) < tolerance * max(
            1, count / 7
        )


@pytest.mark.parametrize("degree", [129, 1000, 4096])
def test_high_degrees(generator, degree):
    assert worst_rebuilt(oracles.gaussian(generator, 1, degree + 1)) < 1e-10


def test_sparse_roots_are_all_found():
    for degree in (64, 200):
        assert (
            distance(
                bm.find_roots(FAMILIES[f"unity_{degree}"]),
                np.exp(2j * np.pi * np.arange(degree) / degree),
            )
            < 1e-14
        )


def test_the_whole_range_of_double_precision():
    assert distance(bm.find_roots([1e-150, -1e150, 1e-150]), [1e-300, 1e300]) < 1e-14
    assert distance(bm.find_roots([-1e-310, 0, 1e290]), [1e-300, -1e-300]) < 1e-12
    assert distance(bm.find_roots([1.5e308, 0, 1.5e308]), [1j, -1j]) < 1e-14


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("degree", [2, 3, 7, 16, 21, 50, 140])
def test_canonical_order(generator, degree, dtype):
    roots = bm.find_roots(oracles.gaussian(generator, 50, degree + 1).astype(dtype)).astype(complex)
    assert np.diff((np.angle(roots) + np.pi / degree) % (2 * np.pi)).min() > -1e-6
    c, bits = bm.Constellation.huffman(degree), generator.integers(2, size=(20, degree))
    np.testing.assert_allclose(
        bm.find_roots(bm.encode(bits, c, dtype=dtype)), c.zeros(bits), atol=1e-4
    )


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("degree", [7, 32])
def test_a_row_does_not_depend_on_its_neighbours(generator, degree, dtype):
    rows = oracles.gaussian(generator, 200, degree + 1).astype(dtype)
    rows[::7, -1] *= 1e-6
    rows[3::11, 0] = 0
    rows[5::13] = ascending([1] * degree)
    together = bm.find_roots(rows)
    np.testing.assert_array_equal(together, [bm.find_roots(row) for row in rows])
    np.testing.assert_array_equal(bm.find_roots(np.tile(rows, (30, 1)), threads=3)[-200:], together)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_scale_changes_nothing(generator, scale, dtype):
    rows = oracles.gaussian(generator, 100, 8).astype(dtype)
    np.testing.assert_allclose(
        bm.find_roots(rows * dtype(scale)), bm.find_roots(rows), rtol=500 * np.finfo(dtype).eps
    )


def test_zero_terms_give_roots_at_zero_and_at_infinity():
    roots = bm.find_roots([[0, 0, 2, 1, 0], [5, 0, 0, 0, 0], [0, 0, 0, 0, 3]])
    np.testing.assert_allclose(roots, [[0, 0, -2, np.inf], [np.inf] * 4, [0] * 4], atol=1e-15)
    assert bm.find_roots([[4]]).shape == (1, 0)


def test_rows_without_an_answer_are_named(generator):
    rows = oracles.gaussian(generator, 50, 100, 4)
    rows[31, 7] = rows[40, 0] = 0
    with pytest.raises(ValueError, match=r"row 3107 \(coefficients\[31, 7\]\) is all zeros"):
        bm.find_roots(rows)
    with pytest.raises(ValueError, match=r"row 1 .* beyond the range"):
        bm.find_roots(np.array([[1, 1], [1e30, 1e-30]], np.complex64))
    with pytest.raises(ValueError, match=r"row 0 .* beyond the range"):
        bm.find_roots([1e300, 1e-300])
    with pytest.raises(ValueError, match="4097"):
        bm.find_roots(np.ones(4098))
    with pytest.raises(ValueError, match=r"row 0 .* overflow"):
        bm.poly_from_roots([1e200, 1e200])


def test_poly_from_roots_is_stable_in_any_order(generator):
    roots = np.exp(2j * np.pi * np.arange(512) / 512)
    found = bm.poly_from_roots(roots)
    np.testing.assert_allclose(found, np.r_[-1, np.zeros(511), 1], atol=1e-12)
    np.testing.assert_array_equal(bm.poly_from_roots(generator.permutation(roots)), found)
    doubled = np.r_[1, np.zeros(127), -2, np.zeros(127), 1]
    np.testing.assert_allclose(bm.poly_from_roots(np.repeat(roots[::4], 2)), doubled, atol=1e-11)
    np.testing.assert_array_equal(bm.poly_from_roots(np.empty((2, 0))), [[1], [1]])


@pytest.mark.parametrize(
    "given",
    [
        np.poly1d([1, -5, 6]),
        [np.poly1d([1, -5, 6])],
        np.polynomial.Polynomial.fit([0, 1, 5], [6, 2, 6], 2),
        np.polynomial.Chebyshev.fromroots([2, 3]),
    ],
)
def test_polynomial_objects_are_read_in_their_own_order(given):
    np.testing.assert_allclose(np.sort(bm.find_roots(given).ravel()), [2, 3])


def test_input_that_would_give_other_roots_or_none_gets_a_message():
    with pytest.warns(RuntimeWarning, match="transpose"):
        assert bm.find_roots([[6], [-5], [1]]).shape == (3, 0)
    with pytest.raises(ValueError, match="masked"):
        bm.find_roots([np.ma.array([6, -5, 1], mask=[0, 1, 0])])
    with pytest.raises(TypeError, match="poly1d"):
        bm.poly_from_roots(np.poly1d([1, -5, 6]))


class Fitted(np.polynomial.Polynomial):
    pass


@pytest.mark.parametrize(
    ("kind", "degree"), [(np.polynomial.Polynomial, 8), (Fitted, 8), (np.polynomial.Chebyshev, 60)]
)
def test_a_fit_keeps_its_domain_and_basis(kind, degree):
    places = 2010 + 10 * np.cos(np.linspace(0, np.pi, 200))
    fit = kind.fit(places, np.cos(places * degree / 16), degree)
    alone, (listed, _) = bm.find_roots(fit), bm.find_roots([fit, 2 * fit])
    np.testing.assert_array_equal(alone, listed)
    np.testing.assert_allclose(np.sort_complex(alone), fit.roots(), rtol=1e-12)
    inside = alone[(alone.imag == 0) & (abs(alone - 2010) < 10)].real
    assert len(inside) >= degree // 3
    assert abs(np.cos(inside * degree / 16)).max() < 0.02


def test_a_series_has_roots_at_infinity_and_no_nan():
    assert bm.find_roots(np.polynomial.Legendre([1, 2, 0])).tolist() == [-0.5, np.inf]
    for coefficients, message in (([1, np.nan], "must be finite"), ([0, 0], "every number")):
        with pytest.raises(ValueError, match=message):
            bm.find_roots(np.polynomial.Legendre(coefficients))
