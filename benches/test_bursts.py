"""Finding bursts: its speed beside a filter, and its memory."""

import tracemalloc

import bmocz_fast as bm
import numpy as np
from scipy import signal


def recording(size):
    """A burst at 14 dB in every 10,000 symbols."""
    generator = np.random.default_rng(0)
    rows = generator.normal(0, 0.14, (size // 10_000, 20_000)).astype("f4").view("c8")
    rows[:, 500:533] += bm.encode(generator.integers(2, size=(len(rows), 32)), 32)
    return rows.ravel()


def test_speed(race):
    samples, taps = recording(2_000_000), np.ones(33, np.complex64)
    ours = len(samples), lambda: bm.find_bursts(samples, 32)
    rival = len(samples), lambda: signal.oaconvolve(samples, taps)
    assert (
        len(race("`find_bursts`, K = 32, in symbols", ours, {"an FFT filter": rival})["ours"])
        == 200
    )


def test_memory(note):
    piece, peaks = recording(500_000), []
    for count in (4, 4, 40):
        tracemalloc.start()
        bm.find_bursts(iter([piece] * count), 32)
        peaks.append(tracemalloc.get_traced_memory()[1] / 2**20)
        tracemalloc.stop()
    note(f"`find_bursts` on 2e6 and 2e7 symbols: peaks of {peaks[1]:.1f} and {peaks[2]:.1f} MiB")


def test_alignment(race):
    def sweep(blocks, **link):
        return blocks, lambda: bm.simulate_ber(
            32, 10, target_errors=None, max_blocks=blocks, threads=1, **link
        )

    aligned = sweep(30_000, decoder="align", channel=[bm.Delay(16), "awgn"])
    race("Align, K = 32, 17 starts", aligned, {"a known start": sweep(200_000)}, 1)
