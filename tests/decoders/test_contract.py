"""What every decoder owes, in every channel."""

import copy
import pickle

import bmocz_fast as bm
import numpy as np
import pytest
from helpers import DECODERS, FOUR_SIGMA, assert_same_ber, counts, fixed

pytestmark = pytest.mark.kernel
CHANNELS = {
    "awgn": (bm.Awgn(), None),
    "offset": (bm.Awgn(cfo=0.01), None),
    "flat": (bm.Rayleigh(), None),
    "gain": (bm.FixedTaps([0.8j]), None),
    "antennas": (bm.Rayleigh(antennas=2), "antennas"),
    "multipath": (bm.Rayleigh((2, 1)), "tap"),
    "fixed": (bm.FixedTaps([1, 0.3j, 0.1]), "tap"),
    # The block comes late in a long window, so `Align` has seven starts to choose from.
    "late": (bm.FixedTaps([0] * 4 + [1, 0.3j] + [0] * 3), "tap"),
}
every_decoder = pytest.mark.parametrize(("c", "decoder", "limits"), DECODERS.values(), ids=DECODERS)


@every_decoder
@pytest.mark.parametrize(("channel", "need"), CHANNELS.values(), ids=CHANNELS)
def test_in_each_channel(generator, monkeypatch, c, decoder, limits, channel, need):
    # The look for an error floor has tests of its own, and would take most of the time here.
    monkeypatch.setattr("bmocz_fast._sweep.floors._BUDGET_NANOSECONDS", 10**7)
    bits = generator.integers(2, size=(8000, c.num_zeros))
    axis = 1 if need == "antennas" else None

    def receive(level):
        return bm.decode(
            channel.apply(bm.encode(bits, c), level, seed=1), c, decoder=decoder, antenna_axis=axis
        )

    def sweep(level, blocks, **options):
        return fixed(c, level, blocks, decoder=decoder, channel=channel, **options)

    if need in limits:
        for attempt in (lambda: receive(3), lambda: sweep(3, 10, progress=pytest.fail)):
            with pytest.raises(ValueError, match=need):
                attempt()
        return
    np.testing.assert_array_equal(receive(np.inf), bits)
    assert not sweep([400, np.inf], 1000).bit_errors.any()
    plain = sweep(3, 8000, threads=1)
    assert_same_ber(plain, receive(3) != bits)
    assert counts(sweep(3, 8000, threads=3)) == counts(plain)
    low, high = sweep(3, 8000, sampling="importance").ber_interval(FOUR_SIGMA)
    assert (
        abs((low + high) / 2 - plain.ber)
        < np.hypot(high - low, np.subtract(*plain.ber_interval(FOUR_SIGMA))) / 2
    )
    low, high = sweep(-400, 2000).ber_interval(FOUR_SIGMA)
    assert low < 0.5 < high


@every_decoder
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_bits_depend_on_neither_gain_nor_neighbours(generator, c, decoder, limits, dtype):
    count = c.num_zeros
    samples = bm.Awgn().apply(
        bm.encode(generator.integers(2, size=(60, count)), c, dtype=dtype), 2, seed=2
    )
    expected = bm.decode(samples, c, decoder=decoder)
    assert expected.dtype == np.uint8
    for gain in (1e-30, 1e30j, np.where(np.arange(60) % 2, 1000, 1)[:, None]):
        np.testing.assert_array_equal(
            bm.decode(samples * np.asarray(gain, dtype), c, decoder=decoder), expected
        )
    np.testing.assert_array_equal(
        [bm.decode(block, c, decoder=decoder) for block in samples], expected
    )
    assert bm.decode(np.zeros((2, 0, count + 1), dtype), c, decoder=decoder).shape == (2, 0, count)
    impulses = np.eye(count + 2, count + 1, dtype=dtype)
    assert bm.decode(impulses, c, decoder=decoder).max() <= 1


@every_decoder
def test_it_survives_copying(c, decoder, limits):
    assert pickle.loads(pickle.dumps(decoder)) == copy.deepcopy(decoder) == decoder


def test_names_ignore_case_and_unknown_ones_list_the_choices():
    assert counts(fixed(7, 3, 500, decoder="DiZeT", channel="AWGN")) == counts(fixed(7, 3, 500))
    with pytest.raises(
        ValueError,
        match=r"'rfmd', 'ml', 'search', 'vote', 'oversampled', 'align', 'derotate', got 'mlse'",
    ):
        bm.decode(np.ones(8), 7, decoder="mlse")
    with pytest.raises(ValueError, match=r'up to 20, got 21; use "search"'):
        bm.simulate_ber(21, 0, decoder="ml")


def test_antennas_may_lie_on_any_axis(generator):
    samples = bm.Rayleigh(antennas=3).apply(
        bm.encode(generator.integers(2, size=(5, 9, 7)), 7), 0, seed=0
    )
    expected = bm.decode(samples, 7, antenna_axis=-2)
    np.testing.assert_array_equal(
        bm.decode(np.moveaxis(samples, 2, 0), 7, antenna_axis=0), expected
    )
    with pytest.raises(ValueError, match="last axis"):
        bm.decode(samples, 7, antenna_axis=-1)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda samples: samples.real[:, :7], "output.* a bit must be 0 or 1"),
        (lambda samples: np.full((len(samples), 7), 2, np.uint8), "is 2"),
        (lambda samples: np.zeros((7, len(samples))), "transpose"),
        (lambda samples: np.zeros(7), "must have shape"),
    ],
)
def test_a_callables_output_is_checked(function, message):
    with pytest.raises(ValueError, match=message):
        bm.simulate_ber(7, 0, decoder=function)


def test_a_callable_sees_the_blocks_of_the_fused_kernel():
    outside = fixed(
        7,
        [-5, 5],
        1000,
        decoder=lambda samples: bm.decode(samples, 7),
        channel="rayleigh",
        sampling="importance",
    )
    inside = fixed(7, [-5, 5], 1000, channel="rayleigh", sampling="importance")
    np.testing.assert_allclose(counts(outside), counts(inside), rtol=1e-12)
