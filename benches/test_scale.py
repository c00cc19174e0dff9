"""Time, memory and latency of large sweeps."""

import multiprocessing
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import bmocz_fast as bm
import distributed
import limits
import pytest
from helpers import start_python


def python(code):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout


@pytest.mark.parametrize("blocks", [1e6, 1e8, 1e9])
def test_time_and_memory(benchmark, note, blocks):
    code = (
        "import bmocz_fast as bm; r = bm.simulate_ber(7, 8, target_errors=None, "
        f"max_blocks={blocks}, threads=1);"
        "print(r.elapsed, open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    seconds, kibibytes = map(float, benchmark.pedantic(python, (code,)).split())
    note(f"{blocks:.0e} blocks: {seconds:.2f} s, peak memory {kibibytes / 1024:.1f} MiB")


def test_import_time(benchmark, note, monkeypatch, tmp_path):
    # With compiled bytecode, as pip installs it.
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    monkeypatch.setenv("PYTHONPYCACHEPREFIX", str(tmp_path))
    code = (
        "import numpy, time; t = time.perf_counter(); import bmocz_fast; "
        "print(time.perf_counter() - t)"
    )
    seconds = benchmark.pedantic(lambda: min(float(python(code)) for _ in range(7)))
    note(f"import, after NumPy's: {seconds * 1e3:.0f} ms")


@pytest.mark.parametrize(("channel", "level"), [("awgn", 17.1), ("rayleigh", 88.0)])
def test_rare_errors(benchmark, note, channel, level):
    options = {
        "channel": channel,
        "sampling": "importance",
        "target_precision": 0.05,
        "threads": 1,
        "progress": False,
    }
    result = benchmark.pedantic(lambda: bm.simulate_ber(7, level, **options), rounds=3)
    exact = bm.theory.dizet_ber(7, level, channel)
    note(
        f"importance sampling, {channel}: BER {result.ber[0]:.3g} ± 5% (exact "
        f"{exact:.3g}) from {result.blocks[0]:,} blocks in {result.elapsed:.3f} s"
    )


@pytest.mark.parametrize("name", limits.CALLS)
def test_ctrl_c(benchmark, note, name):
    """The worst of three moments, from the signal to the exception."""

    def latency(moment):
        with start_python(limits.program(name)) as process:
            assert process.stdout.readline() == "ready\n"
            time.sleep(moment)
            sent = time.perf_counter()
            process.send_signal(signal.SIGINT)
            assert "Interrupt" in process.stdout.readline()
            return time.perf_counter() - sent

    seconds = benchmark.pedantic(lambda: max(map(latency, (0.1, 0.7, 2.5))))
    note(f"Ctrl-C, {name}: {seconds * 1e3:.0f} ms")
    assert seconds < 1


EXECUTORS = {
    "threads": lambda: ThreadPoolExecutor(2),
    "process pool": lambda: ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")),
    "Dask": lambda: distributed.Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ),
}


@pytest.mark.parametrize("name", EXECUTORS)
def test_scheduler_cost(benchmark, note, name):
    """Each point is one tiny task. Dask's scheduler runs in this process, so it is counted."""

    def run():
        started = time.process_time()
        bm.simulate_ber(
            7, [n / 100 for n in range(250)], max_blocks=16, executor=executor, progress=False
        )
        return time.process_time() - started

    with EXECUTORS[name]() as executor:
        seconds = benchmark.pedantic(run, warmup_rounds=1)
    note(f"scheduler cost, {name}: {seconds * 4:.2f} ms of this process per task")
