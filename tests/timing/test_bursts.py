import bmocz_fast as bm
import numpy as np
import pytest
from check_matrices import gallager
from recordings import noise, recording
from scipy import signal

JUTTED = bm.Constellation.jutted(32, radius=1.085, asymmetry=1.2)
TURNING = bm.Derotate("search")


def test_bursts_of_any_offset_and_strength_are_found_once(generator):
    bits, offsets = generator.integers(2, size=(1000, 32)), generator.uniform(-np.pi, np.pi, 1000)
    gains = 10 ** (np.r_[np.zeros(500), generator.uniform(0, 30, 500)] / 20)
    bursts = bm.encode(bits, JUTTED) * gains[:, None] * np.exp(1j * np.outer(offsets, range(33)))
    starts, samples = recording(generator, bursts, variance=bm.noise_variance(10, 32))
    found = bm.find_bursts(samples, JUTTED, decoder=TURNING)
    assert set(found.start) <= set(starts)
    assert len(set(found.start)) == len(found)
    sent = np.searchsorted(starts, found.start)
    is_right = (found.bits == bits[sent]).all(axis=1)
    assert is_right.sum() >= 995
    assert abs(np.angle(np.exp(1j * (found.cfo - offsets[sent]))))[is_right].max() < 0.05
    assert np.median(found.fit[:400]) == pytest.approx(0.91, abs=0.01)


@pytest.mark.parametrize(("count", "taps"), [(4, 1), (8, 3)])
def test_the_threshold_bounds_the_false_alarms_closely(generator, count, taps):
    """Digital silence opens the gate, so that only the threshold stands in the way."""
    samples = np.pad(noise(generator, 300_000).reshape(-1, 1000), [(0, 0), (0, 200)]).ravel()
    found = bm.find_bursts(1e-7 * samples, count, decoder="ml", taps=taps, false_alarms=1e-3)
    inside = (found.start % 1200 < 980).sum()
    assert 40 < inside < 300 + 4 * np.sqrt(300)


def test_noise_of_changing_level_gives_nothing(generator):
    samples = noise(generator, 2_000_000) * np.repeat([1, 1e3, 1e-3, 5], 500_000)
    assert not len(bm.find_bursts(samples, 32))


@pytest.mark.parametrize("pulse", [None, bm.Pulse(2.5)])
def test_the_cuts_of_a_stream_do_not_matter(generator, pulse):
    _, samples = recording(generator, bm.encode(generator.integers(2, size=(300, 16)), 16))
    samples = pulse.modulate(samples) if pulse else samples
    whole = bm.find_bursts(samples, 16, pulse=pulse)
    pieces = np.split(samples, np.sort(generator.integers(len(samples), size=200)))
    assert len(whole) > 250
    assert bm.find_bursts(iter(pieces), 16, pulse=pulse).to_dict() == whole.to_dict()


HARDSHIPS = {
    "an offset": lambda samples: samples + (3 - 2j),
    "silence": lambda samples: np.r_[samples, np.zeros(50_000), samples[:90]],
    "clipping": lambda samples: samples.real.clip(-3, 3) + 1j * samples.imag.clip(-3, 3),
    "a tiny level": lambda samples: samples.astype(complex) * 1e-200,
    "a huge level": lambda samples: samples * 1e30,
}


@pytest.mark.parametrize("spacing", [0, 200])
@pytest.mark.parametrize("hardship", HARDSHIPS.values(), ids=HARDSHIPS)
def test_hard_recordings(generator, hardship, spacing):
    bits = generator.integers(2, size=(200, 32))
    starts, samples = recording(generator, bm.encode(bits, 32), spacing, 0.01)
    found = bm.find_bursts(hardship(samples), 32, decoder="search")
    np.testing.assert_array_equal(found.start, starts)
    np.testing.assert_array_equal(found.bits, bits)


@pytest.mark.parametrize("lost", [0, 3, 16, 25])
def test_bursts_that_are_cut_off_are_left_out(generator, lost):
    bits = generator.integers(2, size=(5, 32))
    starts, samples = recording(generator, bm.encode(bits, JUTTED), variance=1e-3)
    found = bm.find_bursts(samples[starts[0] + lost : starts[-1] + 33 - lost], JUTTED)
    np.testing.assert_array_equal(found.bits, bits[1:-1] if lost else bits)


@pytest.mark.parametrize("size", [0, 1, 32, 10_000])
def test_nothing_in_silence(size):
    found = bm.find_bursts(np.zeros(size), 32)
    assert (found.bits.shape, repr(found)) == ((0, 32), "no bursts")


@pytest.mark.parametrize(
    ("count", "code", "channel", "level"),
    [
        (32, None, bm.FixedTaps([1, 0.5j, -0.3]), 18),
        (31, bm.LinearCode.bch(31, 16), bm.Awgn(), 10),
        (16, bm.LinearCode.bch(64, 36), bm.Awgn(), 10),
        (31, bm.Acpc(31), bm.Awgn(cfo=3), 12),
    ],
)
def test_multipath_and_codes(generator, count, code, channel, level):
    bits = generator.integers(2, size=(40, code.k if code else count))
    bursts = channel.apply(bm.encode(bits, count, code=code), np.inf, seed=0).reshape(40, -1)
    _, samples = recording(generator, bursts, variance=bm.noise_variance(level, count, code=code))
    found = bm.find_bursts(samples, count, code=code, taps=1 if code else 4)
    np.testing.assert_array_equal(found.bits, bits)


@pytest.mark.parametrize(("rate", "rolloff"), [(2, 0.35), (8, 0.1), (80 / 3, 1)])
def test_the_pulse_is_free_of_interference_and_found_at_any_phase(generator, rate, rolloff):
    pulse = bm.Pulse(rate, rolloff=rolloff)
    shape = pulse.modulate([1]).real
    lags = np.correlate(shape, shape, "full")[
        len(shape) - 1 :: round(3 * rate) if rate % 1 else rate
    ]
    np.testing.assert_allclose(lags, np.eye(len(lags))[0], atol=6e-3)
    bits = generator.integers(2, size=(10, 32))
    starts, symbols = recording(generator, bm.encode(bits, 32), variance=0)
    fine = signal.resample_poly(pulse.modulate(symbols), 7, 1)
    for phase in (0, 2, 3):
        samples = fine[phase::7] + noise(generator, len(fine[phase::7]), 0.02)
        found = bm.find_bursts(samples, 32, pulse=pulse)
        np.testing.assert_array_equal(found.bits, bits)
        np.testing.assert_allclose(found.start, starts * rate + pulse.delay, atol=1 + rate / 6)


def test_interleaved_parts_get_a_warning():
    with pytest.warns(RuntimeWarning, match="I and Q"):
        bm.find_bursts(np.pad(bm.encode([1, 0] * 8, 16), 100).view(float), 16)


@pytest.mark.parametrize("pulse", [None, bm.Pulse(2)])
def test_the_threads_do_not_matter(generator, pulse):
    _, samples = recording(generator, bm.encode(generator.integers(2, size=(3000, 16)), 16))
    samples = pulse.modulate(samples) if pulse else samples
    one, three = (bm.find_bursts(samples, 16, pulse=pulse, threads=it) for it in (1, 3))
    assert len(one) > 2500
    assert one.to_dict() == three.to_dict()


def test_the_threshold_can_be_read_and_set(generator):
    _, samples = recording(
        generator, bm.encode(generator.integers(2, size=(200, 32)), 32), 200, 0.2
    )
    default, loose = (bm.find_bursts(samples, 32, false_alarms=it) for it in (1e-6, 1e-2))
    assert loose.threshold < default.threshold == pytest.approx(0.68, abs=0.005)
    assert bm.find_bursts(samples, 32, threshold=loose.threshold).to_dict() == loose.to_dict()
    strict = bm.find_bursts(samples, 32, threshold=0.84)
    assert strict.threshold == 0.84
    assert strict.start.tolist() == default.start[default.fit > 0.84].tolist() != []
    with pytest.raises(ValueError, match="only one of the two"):
        bm.find_bursts(samples, 32, threshold=0.9, false_alarms=1e-3)
    for bad in (-0.1, 1.5, np.nan):
        with pytest.raises(ValueError, match="threshold"):
            bm.find_bursts(samples, 32, threshold=bad)


class OwnBpsk:
    bits_per_block, energy = 24, 28

    def modulate(self, bits):
        return np.pad(1 - 2.0 * bits, [(0, 0), (4, 0)], constant_values=1).astype(complex)

    def demodulate(self, samples, noise_variance):
        gain = samples[:, :4].mean(axis=1, keepdims=True)
        return -4 * (samples[:, 4:] * gain.conj()).real / np.maximum(noise_variance, 1e-9)


LINKS = {
    "Mocz": (bm.Mocz.phase(12, 2, radius=1.2), {}),
    "IndexMocz": (bm.IndexMocz(16, 4, radius=1.15), {}),
    "Dpsk": (bm.Dpsk(32), {"decoder": "ml"}),
    "PilotPsk": (bm.PilotPsk(32, order=4, pilots=4), {}),
    "a modem of one's own": (OwnBpsk(), {}),
    "a callable": (bm.Constellation.huffman(32), {"decoder": lambda y: bm.decode(y, 32)}),
    "LDPC": (
        bm.Constellation.huffman(32),
        {"code": bm.LinearCode.from_checks(gallager(384))},
    ),
    "filler bits": (bm.Constellation.huffman(20), {"code": bm.LinearCode.bch(31, 16)}),
    "joint": (JUTTED, {"code": bm.LinearCode.bch(32, 16, decoding="joint")}),
}


@pytest.mark.parametrize(("modem", "link"), LINKS.values(), ids=LINKS)
def test_any_modem_decoder_and_code(generator, modem, link):
    code = link.get("code")
    bits = generator.integers(
        2, size=(20, code.k if code else getattr(modem, "bits_per_block", 32))
    )
    bursts = bm.encode(bits, modem, code=code).reshape(20, -1)
    bursts = bursts * np.exp(2j * np.pi * generator.random((20, 1)))
    starts, samples = recording(generator, bursts, 1000, 0.003)
    found = bm.find_bursts(samples, modem, **link)
    np.testing.assert_array_equal(found.bits, bits)
    np.testing.assert_array_equal(found.start, starts)


def test_the_blind_receiver(generator):
    bits, channel = generator.integers(2, size=(60, 32)), bm.Rayleigh((1, 1, 1), cfo=3)
    bursts = bm.apply_channel(channel, bm.encode(bits, JUTTED), np.inf, seed=0)
    _, samples = recording(generator, bursts, variance=1e-3)
    found = bm.find_bursts(samples, JUTTED, decoder=bm.Align(TURNING, taps=4))
    np.testing.assert_array_equal(found.bits, bits)


@pytest.mark.parametrize(
    ("change", "advice"), [(np.conj, "--conjugate"), (np.fliplr, "--descending")]
)
def test_the_other_conventions_are_pointed_out(generator, change, advice):
    code, c = bm.LinearCode.bch(32, 16), 32 if change is np.conj else JUTTED
    words = bm.encode(generator.integers(2, size=(40, 16)), c, code=code).reshape(40, -1)
    with pytest.warns(RuntimeWarning, match=advice):
        bm.find_bursts(recording(generator, change(words), variance=0.01)[1], c, code=code)


def test_without_a_code_a_swap_of_i_and_q_reorders_huffmans_bits(generator):
    bits = generator.integers(2, size=(10, 32))
    found = bm.find_bursts(recording(generator, bm.encode(bits, 32).conj(), 200, 0.01)[1], 32)
    np.testing.assert_array_equal(found.bits, bits[:, -np.arange(32)])
