"""Every array function gives, for any layout, the result of a plain copy."""

import bmocz_fast as bm
import numpy as np
import oracles
import pytest

JUTTED = bm.Constellation.jutted(7, radius=1.25, asymmetry=1.2)
NETWORK = bm.NeuralDecoder.pretrained("compact", 7)
FUNCTIONS = {
    "decode": lambda samples: bm.decode(samples, 7),
    "soft_decode": lambda samples: bm.soft_decode(samples, 7, 0.3),
    "network": NETWORK,
    "soft_network": lambda samples: bm.soft_decode(
        samples, NETWORK.constellation, 0.3, decoder=NETWORK
    ),
    "callable": lambda samples: bm.decode(samples, 7, decoder=lambda block: block.real[:, 1:] > 0),
    "estimate_cfo": lambda samples: bm.estimate_cfo(samples, JUTTED),
    "find_roots": bm.find_roots,
    "poly_from_roots": bm.poly_from_roots,
    "apply": lambda samples: bm.Rayleigh((1, 1), antennas=2).apply(samples, 5, seed=1),
    "modulate": bm.Ofdm(16, 2).modulate,
    "demodulate": lambda samples: bm.Ofdm(8).demodulate(samples, 4),
}


def misaligned(array):
    moved = np.empty(array.nbytes + 1, np.uint8)[1:].view(array.dtype).reshape(array.shape)
    moved[...] = array
    return moved


def read_only(array):
    return np.frombuffer(array.tobytes(), array.dtype).reshape(array.shape)


LAYOUTS = {
    "fortran": np.asfortranarray,
    "reversed": lambda array: np.flip(np.flip(array).copy()),
    "strided": lambda array: np.repeat(array, 2, axis=-1)[..., ::2],
    "big_endian": lambda array: array.astype(array.dtype.newbyteorder(">")),
    "misaligned": misaligned,
    "read_only": read_only,
}


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_layouts(generator, function, dtype):
    samples = oracles.gaussian(generator, 3, 11, 8).astype(dtype)
    expected, kept = function(samples), samples.copy()
    assert expected.shape[:2] == (3, 11)
    assert expected.dtype in (np.uint8, dtype, samples.real.dtype)
    for layout in LAYOUTS.values():
        found = function(layout(samples))
        assert found.dtype == expected.dtype
        np.testing.assert_array_equal(found, expected)
    np.testing.assert_array_equal(samples, kept)
    assert function(samples[:, :0]).shape == (3, 0, *expected.shape[2:])
    assert function(samples[0, 0]).shape == expected.shape[2:]


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_lists_and_real_types_are_computed_in_double(generator, function):
    values = generator.integers(1, 100, size=(5, 8))
    for given in (values.tolist(), values, values.astype(np.float32), values.astype(np.float16)):
        np.testing.assert_array_equal(function(given), function(values.astype(complex)))


@pytest.mark.parametrize("bad", [np.nan, np.inf, complex(0, -np.inf)])
@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_the_first_bad_position_is_named(generator, function, bad):
    samples = oracles.gaussian(generator, 3, 40, 8)
    samples[1, 33, 5] = samples[2, 0, 0] = bad
    with pytest.raises(ValueError, match=r"\[1, 33, 5\] is .*finite"):
        function(samples)


@pytest.mark.parametrize("dtype", [bool, np.int8, np.uint8, ">i4", np.uint64, np.float32, float])
def test_bits_of_any_type_and_layout(generator, dtype):
    bits = generator.integers(2, size=(3, 11, 7))
    for layout in (*LAYOUTS.values(), np.ndarray.tolist):
        np.testing.assert_allclose(
            bm.encode(layout(bits.astype(dtype)), 7),
            oracles.encode(bits, bm.Constellation.huffman(7)),
            atol=1e-13,
        )
    assert bm.encode(np.empty((0, 7), dtype), 7).shape == (0, 8)


@pytest.mark.parametrize(
    ("value", "dtype"), [(-1, int), (2, np.uint8), (256, int), (0.5, float), (np.nan, float)]
)
def test_a_bad_bit_is_named(value, dtype):
    bits = np.zeros((50, 7), dtype)
    bits[41, 3] = value
    for function in (lambda: bm.encode(bits, 7), lambda: bm.Constellation.huffman(7).zeros(bits)):
        with pytest.raises(ValueError, match=rf"bits\[41, 3\] is {value}"):
            function()


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_one_block_takes_a_short_cut_to_the_same_result(generator, dtype):
    bits = generator.integers(2, size=(20, 7))
    samples = oracles.gaussian(generator, 20, 8).astype(dtype)
    for layout in (np.array, *LAYOUTS.values()):
        for kind in (np.int64, np.uint8):
            found = [bm.encode(layout(block.astype(kind)), 7, dtype=dtype) for block in bits]
            np.testing.assert_array_equal(found, bm.encode(bits, 7, dtype=dtype), strict=True)
        found = [bm.decode(layout(block), 7) for block in samples]
        np.testing.assert_array_equal(found, bm.decode(samples, 7), strict=True)
    for value in (2, 256, -1):
        with pytest.raises(ValueError, match=rf"bits\[1\] is {value}"):
            bm.encode(np.array([0, value]), 2)
    with pytest.raises(ValueError, match=r"samples\[2\] is"):
        bm.decode(np.array([0, 1, np.nan], dtype), 2)
    with pytest.raises(ValueError, match="masked"):
        bm.decode(np.ma.array(samples[0], mask=np.arange(8) == 3), 7)


def test_wrong_shapes_suggest_a_transpose_where_it_fits():
    with pytest.raises(ValueError, match=r"K = 7, got shape \(7, 100\).*transpose"):
        bm.encode(np.zeros((7, 100)), 7)
    with pytest.raises(ValueError, match=r"got shape \(5, 6\)$"):
        bm.encode(np.zeros((5, 6)), 7)
    with pytest.raises(ValueError, match=r"8 or more, got shape \(8, 3\).*transpose"):
        bm.decode(np.zeros((8, 3)), 7)


@pytest.mark.parametrize("given", ["0101", None, [[1, 0], [1]], {"a": 1}])
def test_what_is_no_array_is_a_type_error(given):
    with pytest.raises(TypeError, match="samples must be"):
        bm.decode(given, 2)


@pytest.mark.parametrize(
    ("count", "channel"), [(7, bm.Awgn()), (7, bm.Rayleigh((1, 1, 1))), (32, bm.Rayleigh())]
)
@pytest.mark.filterwarnings("error")
def test_blocks_in_columns_get_a_warning(count, channel):
    samples = channel.apply(bm.encode(np.ones((1000, count)), count), 9, seed=0)
    for call in (bm.decode, lambda *given: bm.soft_decode(*given, 0.1)):
        with pytest.warns(RuntimeWarning, match="1000 samples.*pass its transpose"):
            call(samples.T, count)
        for blocks in (1000, count + 1, 1):
            call(samples[:blocks], count)
    bm.decode(samples.T[: count + 1, :200], count, decoder="align")


def test_es_and_eb_differ_by_the_rate_of_a_code():
    code = bm.LinearCode.bch(32, 16)
    point_db = bm.esn0_to_ebn0(3, 16, code=code)
    assert point_db == pytest.approx(3 + 10 * np.log10(34 / 16))
    assert bm.noise_variance(point_db, 16, code=code) == pytest.approx(10**-0.3)
