"""Batch jobs, containers, clusters and interruptions."""

import asyncio
import errno
import os
import signal
import sys
import time

import bmocz_fast as bm
import distributed
import limits
import numpy as np
import pytest
from bmocz_fast._decoders import runtime
from bmocz_fast._support import files, machine, progress
from helpers import counts, fixed, run_python, start_python

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and limits")
COMMAND = "import sys; from bmocz_fast._cli import main; sys.exit(main(sys.argv[1:]))"


@pytest.mark.parametrize("name", limits.CALLS)
@pytest.mark.slow
def test_the_largest_calls_stop_at_ctrl_c_and_never_abort(name):
    """Under `ulimit -v 4000000`. The benchmarks time it; here a call that is deaf never ends."""
    with start_python(limits.program(name, 4_000_000 * 1024)) as process:
        try:
            assert process.stdout.readline() == "ready\n", process.stderr.read()
            time.sleep(0.7)
            process.send_signal(signal.SIGINT)
            output, errors = process.communicate(timeout=20)
        finally:
            process.kill()
    kind, threads = output.split() or pytest.fail(errors)
    assert kind in ("KeyboardInterrupt", "SweepInterrupted", "MemoryError")
    assert threads == "0"


def test_scarce_memory_means_fewer_threads_or_an_error():
    code = """
        import re, resource, numpy as np, bmocz_fast as bm
        # The offset makes it work on the time samples.
        channel = bm.Rayleigh(antennas=16, cfo=1e-6)
        link = {"waveform": bm.Ofdm(65536), "channel": channel, "max_blocks": 64}
        expected = bm.simulate_ber(7, -20, threads=1, **link).bit_errors

        def allow(mebibytes):
            used = int(re.search(r"VmSize:\\s+(\\d+)", open("/proc/self/status").read())[1]) << 10
            resource.setrlimit(resource.RLIMIT_AS, (used + (mebibytes << 20), -1))

        allow(400)
        assert bm.simulate_ber(7, -20, threads=64, **link).bit_errors == expected
        block, wide = np.ones(2**20, complex), np.ones((24, 276), complex)
        allow(120)
        for attempt in (
            lambda: bm.simulate_ber(7, -20, **link),
            lambda: bm.decode(block, 7),
            lambda: bm.soft_decode(wide, 20, 1, decoder="ml", antenna_axis=0),
            lambda: bm.Awgn().apply(block, 0, K=7),
        ):
            try:
                attempt()
            except MemoryError as error:
                print(error)
    """
    assert run_python(code).count("cannot allocate") == 4


@pytest.mark.parametrize("number", [signal.SIGTERM, getattr(signal, "SIGXCPU", None)])
def test_a_schedulers_signal_is_ctrl_c(tmp_path, number):
    line = "simulate -K 7 --ebn0 0 --target-errors 0 --max-blocks 1e15 -o r.json --checkpoint c"
    with start_python(COMMAND, *line.split(), cwd=tmp_path) as process:
        while not (tmp_path / "c").exists() or not bm.load_result(tmp_path / "c").blocks[0]:
            assert process.poll() is None
            time.sleep(0.02)
        process.send_signal(number)
        output, errors = process.communicate(timeout=60)
    assert (process.returncode, errors.strip()) == (130, "error: interrupted")
    saved = bm.load_result(tmp_path / "r.json")
    assert output == f"{saved}\n"
    assert counts(saved) == counts(bm.load_result(tmp_path / "c"))


def test_a_terminated_conversion_leaves_no_partial_file(tmp_path):
    with (tmp_path / "x.cf32").open("wb") as file:
        file.truncate(21 * 8 * 10**6)
    line = "decode x.cf32 bits.txt -K 20 --decoder ml"
    with start_python(COMMAND, *line.split(), cwd=tmp_path) as process:
        while not any(
            path.stat().st_size == 0 for path in tmp_path.glob(".*.partial") if path.exists()
        ):
            assert process.poll() is None
            time.sleep(0.02)
        time.sleep(0.5)
        process.terminate()
        assert process.wait(timeout=60) == 130
    assert os.listdir(tmp_path) == ["x.cf32"]  # noqa: PTH208


@pytest.mark.parametrize("seconds", [0.11, 3])
def test_a_slow_callback_gets_a_bounded_share(monkeypatch, seconds):
    """On a clock that each reading moves by 5 ms, and each callback by `seconds`."""

    class Clock:
        now = spent = 0.0

        def monotonic(self):
            self.now += 0.005
            return self.now

    def callback(_):
        clock.now += seconds
        clock.spent += seconds

    monkeypatch.setattr(progress, "time", clock := Clock())
    monkeypatch.setattr("bmocz_fast._sweep.scheduler._CHUNK_NANOSECONDS", 10_000)
    fixed(7, 0, 1e6, progress=callback, threads=1)
    assert 2 * seconds <= clock.spent <= 0.1 * clock.now + 2 * seconds


@pytest.mark.parametrize(
    ("groups", "contents", "cores"),
    [
        ("0::/", {"cpu.max": "200000 100000"}, 2),
        ("0::/job/step", {"job/cpu.max": "250000 100000", "job/step/cpu.max": "max 100000"}, 3),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        (
            "3:cpu,cpuacct:/docker/unseen\n2:cpuset:/",
            {"cpu,cpuacct/cpu.cfs_quota_us": "50000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            1,
        ),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_the_default_threads_follow_a_quota(tmp_path, monkeypatch, groups, contents, cores):
    named = {f"sys/fs/cgroup/{name}": text for name, text in contents.items()}
    for name, text in (named | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(machine, "_ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)))
    assert machine.thread_count(None) == cores
    (tmp_path / "proc/meminfo").write_text("MemAvailable: 2097152 kB\n")
    assert machine.affordable(64, 2**29) == min(cores, 2)


def refuse_locks(monkeypatch, number):
    def flock(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr("fcntl.flock", flock)


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.EOPNOTSUPP, errno.EIO])
def test_a_file_system_without_locks_gets_a_warning(tmp_path, monkeypatch, number):
    refuse_locks(monkeypatch, number)
    with pytest.warns(RuntimeWarning, match="cannot lock the checkpoint"):
        result = fixed(7, 0, 100, checkpoint=tmp_path / "c")
    assert counts(bm.load_result(tmp_path / "c")) == counts(result)


@pytest.mark.filterwarnings("ignore:flock not supported")
def test_a_lock_left_on_another_node_is_named(tmp_path, monkeypatch):
    refuse_locks(monkeypatch, errno.ENOSYS)
    (lock := tmp_path / "c.lock").write_text("4242\nnode-17\n")
    with pytest.raises(ValueError, match=f"delete {lock}"):
        fixed(7, 0, 100, checkpoint=tmp_path / "c")
    lock.unlink()
    assert fixed(7, 0, 100, checkpoint=tmp_path / "c").blocks == 100


def test_a_decoder_from_a_notebook_reaches_any_worker():
    run_python("""
        import multiprocessing, bmocz_fast as bm, distributed, loky
        from concurrent.futures import ProcessPoolExecutor

        def mine(samples):
            return bm.decode(samples, 7)

        def errors(executor):
            return bm.simulate_ber(7, 5, decoder=mine, executor=executor).bit_errors

        local = {"host": "127.0.0.1", "dashboard_address": None}
        with (
            distributed.Client(n_workers=1, **local) as client,
            loky.get_reusable_executor(1) as reusable,
            ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        ):
            for executor in (client.get_executor(), reusable, pool):
                assert errors(executor) == errors(None)
    """)


def test_an_asynchronous_client_is_refused():
    async def attempt():
        local = {"host": "127.0.0.1", "dashboard_address": None}
        async with distributed.Client(asynchronous=True, n_workers=0, **local) as client:
            for executor in (client, client.get_executor()):
                with pytest.raises(TypeError, match="asynchronous Dask client"):
                    bm.simulate_ber(7, 0, executor=executor)

    asyncio.run(attempt())


@pytest.mark.parametrize(("name", "least"), [("paper-10-int8", 32), ("compact-7-int8", 1000)])
def test_a_runtime_whose_batches_differ_from_their_rows_is_caught(monkeypatch, name, least):
    class Faulty:
        def __init__(self, model):
            self.session = open_session(model)

        def __getattr__(self, name):
            return getattr(self.session, name)

        def run(self, names, inputs):
            (logits,) = self.session.run(names, inputs)
            if len(logits) >= least:
                logits[3::7] = np.roll(logits[3::7], 1, axis=1)
            return [logits]

    open_session = runtime._open_session
    monkeypatch.setattr(runtime, "_open_session", Faulty)
    with pytest.raises(ValueError, match=r"other logits for a batch.*upgrade onnxruntime"):
        bm.NeuralDecoder.load(files.SHIPPED / f"{name}.onnx")
