"""What every stage owes, with every decoder and waveform."""

import contextlib
import copy
import inspect
import pickle

import bmocz_fast as bm
import numpy as np
import pytest
from bmocz_fast._channels.registry import IMPAIRMENTS
from helpers import DECODERS, FOUR_SIGMA, assert_same_ber, assert_within, counts, fixed
from matplotlib.figure import Figure


def notch(samples, noise_variance, rng):
    samples[:, 2] *= rng.uniform(size=len(samples))
    return samples


def echo(samples, noise_variance, rng):
    return np.pad(samples, [(0, 0), (0, 1)]) + 0.6j * np.pad(samples, [(0, 0), (1, 0)])


def two_antennas(samples, noise_variance, rng):
    return np.stack([samples, 0.5j * samples], axis=1)


# Each with what it asks of a decoder. All move the BER
# far from that of plain noise or fading, so a shortcut that ignored them would show.
CHANNELS = {
    "amplifier": ([bm.Amplifier(-2), "awgn"], None),
    "frequency_offset": ([bm.FrequencyOffset(0.3), "awgn"], None),
    "phase_noise": ([bm.PhaseNoise(0.3), "awgn"], None),
    "receiver_amplifier": ([bm.FixedTaps([0.8j]), bm.Amplifier(0, smoothness=1)], None),
    "delay": ([bm.Delay(4), "awgn"], "tap"),
    "rician": (bm.Rician(2), None),
    "rician_antennas": (bm.Rician(1, antennas=2), "antennas"),
    "doppler": (bm.Rayleigh(doppler=0.6), None),
    "doppler_multipath": (bm.Rayleigh((2, 1), doppler=0.4), "tap"),
    "function": ([notch, "awgn"], None),
    "function_multipath": ([bm.Amplifier(0), echo, "awgn"], "tap"),
    "function_antennas": ([two_antennas, bm.PhaseNoise(0.1), "awgn"], "antennas"),
}
WAVEFORMS = {"direct": None, "ofdm": bm.Ofdm(18, 4), "time": bm.Ofdm(4, 4, mapping="time")}
every_channel = pytest.mark.parametrize(("channel", "need"), CHANNELS.values(), ids=CHANNELS)


def test_every_impairment_is_here():
    assert {kind._name for kind in IMPAIRMENTS} <= CHANNELS.keys()


@every_channel
@pytest.mark.parametrize("waveform", WAVEFORMS.values(), ids=WAVEFORMS)
@pytest.mark.parametrize(("c", "decoder", "limits"), DECODERS.values(), ids=DECODERS)
def test_a_sweep_equals_its_array_calls(generator, c, decoder, limits, waveform, channel, need):
    def sweep(blocks, **options):
        link = {"decoder": decoder, "channel": channel, "waveform": waveform}
        return bm.simulate_ber(c, 4, max_blocks=blocks, **link, **options)

    if need in limits and not (waveform and need == "tap"):
        with pytest.raises(ValueError, match=need):
            sweep(10, progress=pytest.fail)
        return
    result = sweep(1e6, target_errors=6000)
    bits = generator.integers(2, size=(result.blocks[0], c.num_zeros))
    samples = bm.encode(bits, c, dtype=np.complex64)
    samples = waveform.modulate(samples) if waveform else samples
    samples = bm.apply_channel(channel, samples, 4, K=c.num_zeros, seed=1)
    samples = waveform.demodulate(samples, c.num_zeros) if waveform else samples
    decided = bm.decode(samples, c, decoder=decoder, antenna_axis=1 if need == "antennas" else None)
    assert_same_ber(result, decided != bits, 0.1)


@every_channel
def test_no_shortcut_is_taken_that_does_not_fit(channel, need):
    result = fixed(7, [4], 100_000, channel=channel)
    # The fused kernel would give one of the closed forms.
    low, high = result.ber_interval(FOUR_SIGMA)
    assert not any(low < bm.theory.dizet_ber(7, 4, name) < high for name in ("awgn", "rayleigh"))
    with pytest.raises(ValueError, match="closed form covers"):
        bm.theory.dizet_ber(7, 4, channel)
    axes = bm.plot_results([result], Figure().subplots())
    assert len(axes.get_legend().get_texts()) == 1
    refusal = pytest.raises(ValueError, match="use plain sampling")
    is_own = isinstance(channel, list) and any(map(inspect.isfunction, channel))
    with refusal if is_own else contextlib.nullcontext():
        weighted = fixed(7, 4, 10_000, channel=channel, sampling="importance")
        assert_within(weighted.ber_interval(FOUR_SIGMA), result.ber)


@every_channel
def test_seeds_files_and_copies(tmp_path, channel, need):
    expected = fixed(7, [0, 9], 20_000, channel=channel, threads=1)
    fixed(7, 9, 3000, channel=channel, checkpoint=tmp_path / "c")
    resumed = fixed(7, [0, 9], 20_000, channel=channel, threads=3, checkpoint=tmp_path / "c")
    assert counts(resumed) == counts(expected)
    other = fixed(7, [0, 9], 20_000, channel=channel, seed=1)
    assert counts(other) != counts(expected)
    assert (bm.merge_results([other, expected]).blocks == 40_000).all()
    with pytest.raises(ValueError, match="differ in channel"):
        bm.merge_results([other, fixed(7, 0, 1)])
    for suffix in ("json", "csv", "mat"):
        expected.save(path := tmp_path / f"r.{suffix}")
        assert bm.load_result(path) == expected
    assert pickle.loads(pickle.dumps(channel)) == copy.deepcopy(channel) == channel


def test_a_list_of_one_stage_is_that_stage():
    alone, listed = (fixed(7, 3, 1000, channel=channel) for channel in ("rayleigh", ["rayleigh"]))
    assert (alone.link, counts(alone)) == (listed.link, counts(listed))
    samples = np.ones((5, 8))
    np.testing.assert_array_equal(
        bm.apply_channel(["awgn"], samples, 3, seed=1), bm.Awgn().apply(samples, 3, seed=1)
    )


def test_a_channel_without_noise_gets_a_warning():
    with pytest.warns(RuntimeWarning, match="no stage of this channel adds noise"):
        fixed(7, 0, 100, channel=bm.PhaseNoise(0.1))


def test_a_subclass_is_refused_if_its_method_would_be_ignored():
    class Louder(bm.Awgn):
        def apply(self, codewords, ebn0_db, **options):
            return super().apply(codewords, ebn0_db - 3, **options)

    class Windowed(bm.Ofdm):
        def modulate(self, codewords):
            return super().modulate(codewords) / 2

    class Named(bm.Awgn):
        pass

    for options in ({"channel": Louder()}, {"waveform": Windowed()}):
        with pytest.raises(TypeError, match=r"overrides (apply|modulate)"):
            fixed(7, 0, 100, **options)
    assert Louder().apply([1, 1, 1], np.inf).tolist() == [1, 1, 1]
    assert counts(fixed(7, 0, 100, channel=Named())) == counts(fixed(7, 0, 100))
