import pickle
import warnings

import bmocz_fast as bm
import numpy as np
import pytest
from helpers import fixed
from hypothesis import given
from hypothesis import strategies as st

BCH = bm.LinearCode.bch
JUTTED = bm.Constellation.jutted(32, radius=1.07, asymmetry=1.15)


def order(length, seed):
    """The shuffle as docs/formats.md gives it."""
    places, state = list(range(length)), seed
    for last in range(length - 1, 0, -1):
        state = (state + 0x9E3779B97F4A7C15) % 2**64
        state = (state ^ state >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        state = (state ^ state >> 27) * 0x94D049BB133111EB % 2**64
        state ^= state >> 31
        other = state % (last + 1)
        places[last], places[other] = places[other], places[last]
    return places


@given(st.sampled_from([(7, 4), (32, 16), (63, 30), (128, 106)]), st.integers(0, 2**64 - 1))
def test_it_is_the_same_code_in_the_documented_order(size, seed):
    generator, places = np.random.default_rng(seed), order(size[0], seed)
    bits = generator.integers(2, size=(20, size[1]))
    for decoding in ("hard", "soft"):
        plain = BCH(*size, decoding=decoding)
        shuffled = plain.interleaved(seed)
        np.testing.assert_array_equal(shuffled.encode(bits), plain.encode(bits)[:, places])
        llrs = 2.0 * plain.encode(bits) - 1 + generator.normal(size=(20, size[0])) / 2
        np.testing.assert_array_equal(shuffled.decode(llrs[:, places]), plain.decode(llrs))


def test_it_is_a_code_of_its_own():
    plain = bm.LinearCode(BCH(15, 7).generator, decoding="joint")
    twice = plain.interleaved(1).interleaved(seed=2)
    np.testing.assert_array_equal(
        twice.generator, plain.generator[:, order(15, 1)][:, order(15, 2)]
    )
    assert twice.decoding == "joint"
    assert len({plain, twice, plain.interleaved(), plain.interleaved(0)}) == 3
    assert pickle.loads(pickle.dumps(twice)) == twice
    assert "interleaved" not in fixed(15, 0, 16, code=plain).link["code"]
    with pytest.raises(ValueError, match="seed must be"):
        plain.interleaved(-1)
    with pytest.raises(ValueError, match="cannot be interleaved"):
        bm.Acpc(31).interleaved()


@pytest.mark.parametrize("code", [BCH(32, 16), bm.LinearCode(BCH(32, 21).generator)])
def test_a_cyclic_code_under_derotate_gets_a_warning(code):
    samples = bm.encode([1] * code.k, JUTTED, code=code)
    calls = [
        lambda **link: fixed(JUTTED, 9, 16, **link),
        lambda **link: bm.decode(samples, JUTTED, **link),
        lambda **link: bm.find_bursts(samples, JUTTED, **link),
    ]
    for call in calls:
        with pytest.warns(RuntimeWarning, match="interleaved"):
            call(decoder="derotate", code=code)
        with warnings.catch_warnings(action="error"):
            call(decoder="oversampled", code=code)
            call(decoder="derotate", code=code.interleaved())
            call(decoder="derotate", code=bm.LinearCode(code.interleaved().generator))


@pytest.mark.slow
def test_it_gains_where_the_warning_says_so():
    link = {"decoder": bm.Derotate("search"), "channel": bm.Rayleigh([1] * 3, cfo=np.pi)}
    with pytest.warns(RuntimeWarning, match="interleaved"):
        cyclic = fixed(JUTTED, 14, 4000, code=BCH(32, 16), **link)
    shuffled = fixed(JUTTED, 14, 4000, code=BCH(32, 16).interleaved(), **link)
    assert 2 * shuffled.bler < cyclic.bler
