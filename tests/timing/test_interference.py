"""Recordings with other radios in them. All the signals are made here."""

import bmocz_fast as bm
import numpy as np
import pytest
from recordings import count_right, noise, with_bursts
from scipy import signal

SIZE = 100_000
TIME = np.arange(SIZE)
BCH = bm.LinearCode.bch(32, 16)


def keying(generator, shortest, longest):
    lengths = generator.integers(shortest, longest, SIZE // shortest)
    return np.repeat(np.arange(len(lengths)) % 2, lengths)[:SIZE]


def impulses(generator):
    heights = 20 * 10 ** generator.uniform(-1, 1, SIZE)
    return noise(generator, SIZE) * heights * (generator.random(SIZE) < 0.002)


def fsk(generator):
    turns = np.repeat(generator.choice([-0.3, 0.3], SIZE // 10), 10)
    return 20 * keying(generator, 500, 3000) * np.exp(1j * turns.cumsum())


OTHER_RADIOS = {
    "a keyed carrier": lambda g: 30 * keying(g, 200, 600) * np.exp(0.5j * np.pi * TIME),
    "a weak one": lambda g: 5 * keying(g, 200, 600) * np.exp(0.5j * np.pi * TIME),
    "a slow one": lambda g: 10 * keying(g, 20, 300) * np.exp(0.12j * TIME),
    "a keyed offset": lambda g: 10 * keying(g, 100, 900),
    "impulses": impulses,
    "ringing": lambda g: signal.lfilter([1], [1, -0.7 * np.exp(1j)], impulses(g)),
    "bursts of noise": lambda g: keying(g, 50, 500) * noise(g, SIZE, 300),
    "a gain control": lambda g: 100 * noise(g, SIZE) * np.exp(-(TIME % 400) / 30),
    "FSK": fsk,
    "chirps": lambda g: 20 * keying(g, 500, 3000) * np.exp(1j * np.pi * (TIME % 512) ** 2 / 512),
    "QPSK": lambda g: 10 * keying(g, 30, 300) * 1j ** g.integers(4, size=SIZE),
}


def ghosts(samples):
    links = [{"code": code, "pulse": it} for code in (None, BCH) for it in (None, bm.Pulse(4))]
    return [len(bm.find_bursts(samples, 32, **link)) for link in links]


@pytest.mark.parametrize("radio", OTHER_RADIOS.values(), ids=OTHER_RADIOS)
def test_other_radios_give_no_bursts(generator, radio):
    assert ghosts(radio(generator) + noise(generator, SIZE)) == [0] * 4


@pytest.mark.parametrize("variance", [0.05, 0.08, 0.2])
def test_nor_does_noise_below_one_step_of_a_converter(generator, variance):
    assert ghosts(np.round(noise(generator, SIZE, variance))) == [0] * 4


def tail(height, symbols):
    """The offset that another radio's packet leaves, 200 samples before each burst."""
    late, packet = (TIME - 800) % 990, (TIME - 800) // 990
    return height * np.exp(2j * packet - late / symbols)


BACKGROUNDS = {
    "a tone 10 dB below": np.sqrt(10) * np.exp(0.31j * TIME),
    "a tone 20 dB above": 100 * np.exp(0.05j * TIME),
    "two tones and an offset": 3 * np.exp(0.31j * TIME) + 4 * np.exp(-0.11j * TIME) + 5,
    "a tone that drifts": 3 * np.exp(0.31j * TIME + 1e-8j * TIME**2),
    "a short tail": tail(10, 100),
    "a long, strong tail": tail(15, 1000),
}


@pytest.mark.parametrize("pulse", [None, bm.Pulse(4)], ids=["symbols", "pulses"])
@pytest.mark.parametrize("background", BACKGROUNDS.values(), ids=BACKGROUNDS)
def test_bursts_at_20_db_are_right_on_any_background(generator, background, pulse):
    starts = 1000 + 990 * np.arange(99) + generator.integers(100, size=99)
    bits = generator.integers(2, size=(99, 32))
    # The matched filter gathers a line in its band as it does a burst.
    samples = noise(generator, SIZE) + background / (2 if pulse else 1)
    samples = with_bursts(samples, starts, 10 * bm.encode(bits, 32), pulse)
    found = bm.find_bursts(samples, 32, pulse=pulse)
    assert count_right(found, starts, bits) == len(found) == 99


@pytest.mark.parametrize("pulse", [None, bm.Pulse(4), bm.Pulse(2.5)], ids=repr)
@pytest.mark.parametrize("count", [16, 32])
@pytest.mark.parametrize("variance", [0, 1e-3])
def test_words_like_impulses_are_found_once(generator, count, pulse, variance):
    bits = np.zeros((40, count), int)
    bits[1::2] = 1
    for row in range(10, 40):
        bits[row, generator.integers(count, size=1 + row // 25)] ^= 1
    samples = np.pad(bm.encode(bits, count), [(0, 0), (count, count)]).ravel()
    samples = pulse.modulate(samples) if pulse else samples
    found = bm.find_bursts(samples + noise(generator, len(samples), variance), count, pulse=pulse)
    np.testing.assert_array_equal(found.bits, bits)


@pytest.mark.parametrize(("code", "share"), [(None, 0.5), (BCH, 0.8)], ids=["uncoded", "coded"])
def test_the_sensitivity_in_white_noise(generator, code, share):
    """An oracle knows each start, and keeps the words whose fit passes the threshold."""
    level_db, starts = 6.5 if code is None else 6, 300 + 400 * np.arange(1500)
    bits = generator.integers(2, size=(1500, code.k if code else 32))
    words = bm.encode(bits, 32, code=code).reshape(1500, 33)

    def recording(gain_db):
        gain = bm.noise_variance(level_db + gain_db, 32, code=code) ** -0.5
        return with_bursts(background, starts, gain * words)

    background = noise(generator, 601_000)
    found = bm.find_bursts(recording(0.2), 32, code=code, decoder="search")
    windows = recording(0)[starts[:, None] + np.arange(33)]
    decided = bm.decode(windows, 32, decoder="search", code=code)
    fits = abs((words.conj() * windows).sum(axis=1)) ** 2 / 33 / (abs(windows) ** 2).sum(axis=1)
    best = ((decided.reshape(bits.shape) == bits).all(axis=1) & (fits > found.threshold)).sum()
    assert share * 1500 < best <= count_right(found, starts, bits)


@pytest.mark.slow
def test_false_alarms_in_1e8_symbols_of_noise(generator):
    """The threshold allows for 100, and the gate takes nearly all of those."""
    jutted = bm.Constellation.jutted(32, radius=1.085, asymmetry=1.2)
    pieces = (generator.standard_normal(2_000_000, "f4").view("c8") for _ in range(100))
    assert len(bm.find_bursts(pieces, jutted, decoder=bm.Derotate("search"), threads=1)) <= 3


def test_a_stray_offset_costs_no_burst_its_own_mean(generator):
    """Jutted words are strong near DC, and must not pass for a step of the offset."""
    jutted, starts = (
        bm.Constellation.jutted(32, radius=1.085, asymmetry=1.2),
        np.arange(1, 3000) * 300,
    )
    bits = generator.integers(2, size=(len(starts), 32))
    samples = with_bursts(noise(generator, 900_000, 0.1) + 0.2, starts, bm.encode(bits, jutted))
    found = bm.find_bursts(samples, jutted, decoder=bm.Derotate("search"))
    assert count_right(found, starts, bits) >= 2996
