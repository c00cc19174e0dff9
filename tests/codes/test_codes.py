"""The codes alone, against other libraries and exhaustive search."""

import itertools
import pickle

import bmocz_fast as bm
import numpy as np
import oracles
import pytest
from hypothesis import given
from hypothesis import strategies as st

# galois.BCH(n, k).generator_poly, from galois 0.4, and the errors that each corrects.
POLYNOMIALS = {
    (7, 4): (0xB, 1),
    (15, 7): (0x1D1, 2),
    (15, 5): (0x537, 3),
    (31, 21): (0x769, 2),
    (31, 16): (0x8FAF, 3),
    (31, 6): (0x32DEA27, 7),
    (63, 45): (0x782CF, 3),
    (63, 36): (0x86E8113, 5),
    (63, 16): (0xCD930BDD3B2B, 11),
    (127, 113): (0x4377, 2),
    (127, 106): (0x26D9E3, 3),
    (127, 64): (0xA1AB815BC7EC8025, 10),
}


def word(text):
    return [int(bit) for bit in text]


def random_code(generator, n, k, decoding):
    """Of full rank, and with no message bit in the open."""
    systematic = np.hstack([np.eye(k, dtype=int), generator.integers(2, size=(k, n - k))])
    mixing = np.tril(generator.integers(2, size=(k, k)), -1) + np.eye(k, dtype=int)
    return bm.LinearCode((mixing @ systematic % 2)[:, generator.permutation(n)], decoding=decoding)


def with_errors(generator, codewords, count):
    places = generator.random(codewords.shape).argsort(axis=1) < count
    return 2.0 * (codewords ^ places) - 1


@pytest.mark.parametrize(("n", "k"), POLYNOMIALS)
def test_bch_has_the_textbook_polynomial_and_corrects_its_errors(generator, n, k):
    (polynomial, errors), code = POLYNOMIALS[n, k], bm.LinearCode.bch(n, k, decoding="hard")
    assert sum(int(bit) << place for place, bit in enumerate(code.generator[0])) == polynomial
    bits = generator.integers(2, size=(40, k))
    for count in {0, 1, errors}:
        np.testing.assert_array_equal(
            code.decode(with_errors(generator, code.encode(bits), count)), bits
        )


def test_an_extended_code_has_even_weights():
    extended, plain = bm.LinearCode.bch(32, 16).generator, bm.LinearCode.bch(31, 16).generator
    np.testing.assert_array_equal(extended, np.c_[plain, plain.sum(axis=1) % 2])


@pytest.mark.parametrize(("n", "k"), [(1, 1), (5, 5), (12, 4), (24, 10), (48, 9), (128, 8)])
def test_any_linear_code_corrects_up_to_half_its_distance(generator, n, k):
    code, bits = random_code(generator, n, k, "hard"), oracles.messages(k)
    codewords = code.encode(bits)
    np.testing.assert_array_equal(codewords, bits @ code.generator.astype(int) % 2)
    errors = (int(codewords[1:].sum(axis=1).min()) - 1) // 2
    np.testing.assert_array_equal(code.decode(with_errors(generator, codewords, errors)), bits)


@given(st.integers(1, 10), st.integers(0, 118), st.integers(0, 2**32))
def test_soft_decoding_of_a_small_code_is_exhaustive_correlation(k, checks, seed):
    generator = np.random.default_rng(seed)
    code, ratios = random_code(generator, k + checks, k, "soft"), generator.normal(size=k + checks)
    scores = code.encode(oracles.messages(k)) @ ratios
    assert code.encode(code.decode(ratios)) @ ratios == pytest.approx(scores.max(), abs=1e-4)


def test_soft_decoding_of_bch_31_16_is_as_good_as_exhaustive_correlation(generator):
    """0.1 dB would be 13% more errors."""
    code, bits = bm.LinearCode.bch(31, 16), generator.integers(2, size=(60_000, 16))
    samples = bm.Awgn().apply(bm.encode(bits, 31, code=code), 6.5, seed=0, code=code)
    ratios = bm.soft_decode(samples, 31, bm.noise_variance(6.5, 31, code=code))
    is_wrong = (code.decode(ratios) != bits).any(axis=1)
    codebook = code.encode(oracles.messages(16)).astype(np.float32)
    best = [(codebook @ row.astype(np.float32)).argmax() for row in ratios[is_wrong]]
    unavoidable = (oracles.messages(16)[best] != bits[is_wrong]).any(axis=1).sum()
    assert 300 < unavoidable <= is_wrong.sum() < 1.02 * unavoidable


def test_acpc_gives_the_codewords_of_huggins():
    """From the arrays in P. Huggins's repository Jutted-BMOCZ."""
    found = bm.Acpc(31).encode([[0] * 16, [1] * 16, [1, 0] * 8])
    assert found.tolist() == [
        word("1111101110100000000000000000000"),
        word("0000010001011111111111111111111"),
        word("1101001000010011010101010101010"),
    ]
    assert bm.Acpc(127).encode([0] * 106).tolist() == word("110000101100101".ljust(127, "0"))


@pytest.mark.parametrize(
    ("count", "decoding"), list(itertools.product([31, 127], ["hard", "soft"]))
)
def test_acpc_survives_every_shift_with_two_errors(generator, count, decoding):
    code = bm.Acpc(count, decoding=decoding)
    bits = generator.integers(2, size=(count, code.k))
    shifted = np.array([np.roll(row, shift) for shift, row in enumerate(code.encode(bits))])
    np.testing.assert_array_equal(code.decode(with_errors(generator, shifted, 2)), bits)


@pytest.mark.parametrize("scale", [1e-300, 1e300, np.inf])
def test_the_scale_of_the_ratios_does_not_matter(generator, scale):
    code, bits = bm.LinearCode.bch(15, 7), generator.integers(2, size=(20, 7))
    ratios = with_errors(generator, code.encode(bits), 2)
    np.testing.assert_array_equal(code.decode(ratios * scale), bits)


def test_codes_are_values():
    code = bm.LinearCode.bch(15, 7, decoding="joint")
    assert pickle.loads(pickle.dumps(code)) == code != bm.LinearCode.bch(15, 7)
    with pytest.raises(AttributeError, match="make a new code"):
        code.decoding = "hard"


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: bm.LinearCode([[1, 2, 0]]), r"generator\[0, 1\].*binary"),
        (lambda: bm.LinearCode([[1, 1, 0], [0, 1, 1], [1, 0, 1]]), "not of full rank.*rank 2"),
        (lambda: bm.LinearCode(np.eye(129), decoding="joint"), "up to 128 bits"),
        (lambda: bm.LinearCode(np.ones((7, 4))), r"shape \(k, n\)"),
        (lambda: bm.LinearCode.bch(31, 15), r"k in \[26, 21, 16, 11, 6, 1\]"),
        (lambda: bm.LinearCode.bch(30, 15), "n = 7, 15"),
        (lambda: bm.LinearCode.bch(7, 4, decoding="best"), "decoding"),
        (lambda: bm.Acpc(32), "31 or 127"),
        (lambda: bm.Acpc(31).encode([1] * 31), "k = 16"),
        (lambda: bm.Acpc(31).decode([1.5] * 16), "n = 31"),
        (lambda: bm.Acpc(31).decode([np.nan] * 31), "nan"),
        (lambda: bm.LinearCode.bch(7, 4).decode([1, 1, 0, 1, 0, 0, 0]), "look like bits"),
    ],
)
def test_refusals_say_why(action, message):
    with pytest.raises(ValueError, match=message):
        action()


@pytest.mark.parametrize(
    ("n", "k", "message", "parity"),
    [(7, 4, "1000", "101"), (15, 7, "1000000", "11101000"), (15, 5, "10110", "0100011110")],
)
def test_words_with_the_highest_power_first_are_ours_reversed(n, k, message, parity):
    """As `bchenc` and galois order them. The help says so."""
    theirs, code = np.array(list(message + parity), int), bm.LinearCode.bch(n, k)
    np.testing.assert_array_equal(code.encode(theirs[:k][::-1])[::-1], theirs)
    assert "reverse of MATLAB's `bchenc` and of galois" in bm.LinearCode.bch.__doc__
