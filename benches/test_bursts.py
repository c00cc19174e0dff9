"""Finding bursts: its speed beside a filter, and its memory."""

import re
import subprocess
import sys
import tracemalloc
from pathlib import Path

import bmocz_fast as bm
import numpy as np
import pytest
from scipy import signal


def recording(size):
    """A burst at 14 dB in every 10,000 symbols."""
    generator = np.random.default_rng(0)
    rows = generator.normal(0, 0.14, (size // 10_000, 20_000)).astype("f4").view("c8")
    rows[:, 500:533] += bm.encode(generator.integers(2, size=(len(rows), 32)), 32)
    return rows.ravel()


def test_speed(race):
    samples, taps = recording(2_000_000), np.ones(33, np.complex64)
    ours = len(samples), lambda: bm.find_bursts(samples, 32, threads=1)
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


@pytest.mark.parametrize("rate", [1, 2, 4])
@pytest.mark.parametrize("silence", [4, 64])
def test_crowded(race, rate, silence):
    """On both cores, against the 2.4 million samples a second of an RTL-SDR."""
    generator, pulse = np.random.default_rng(0), bm.Pulse(rate) if rate > 1 else None
    bits = generator.integers(2, size=(2_000_000 // rate // (33 + silence), 32))
    samples = np.pad(bm.encode(bits, 32), [(0, 0), (silence // 2,) * 2]).ravel()
    samples = pulse.modulate(samples) if pulse else samples
    samples = (samples + generator.normal(0, 0.14, 2 * len(samples)).view(complex)).astype("c8")
    job = f"`find_bursts`, {silence} symbols between bursts, {rate} to a symbol, in samples"
    ours = len(samples), lambda: bm.find_bursts(samples, 32, pulse=pulse)
    assert len(race(job, ours, seconds=2)["ours"]) > 0.99 * len(bits)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_on_a_pipe(note):
    command = [sys.executable, "-m", "bmocz_fast", "receive", "-", "-K", "32"]
    piece, peaks = recording(2_000_000).tobytes(), []
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as process:
        for count in (25, 475):
            for _ in range(count):
                process.stdin.write(piece)
            status = Path(f"/proc/{process.pid}/status").read_text()
            peaks.append(int(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 1024)
    note(f"`receive -` after 5e7 and 1e9 samples: peaks of {peaks[0]:.0f} and {peaks[1]:.0f} MiB")
    assert peaks[1] < 1.2 * peaks[0]


def test_alignment(race):
    def sweep(blocks, **link):
        return blocks, lambda: bm.simulate_ber(
            32, 10, target_errors=None, max_blocks=blocks, threads=1, **link
        )

    aligned = sweep(30_000, decoder="align", channel=[bm.Delay(16), "awgn"])
    race("Align, K = 32, 17 starts", aligned, {"a known start": sweep(200_000)}, 1)
