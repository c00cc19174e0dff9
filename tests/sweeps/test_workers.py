"""Workers run the link that the caller has, and a sweep that loses them keeps its counts."""

import importlib
import multiprocessing
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import bmocz_fast as bm
import distributed
import numpy as np
import pytest
from helpers import NETWORKS, counts, fixed, run_python

CLUSTER = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}


@pytest.fixture(scope="module")
def executors():
    spawn = multiprocessing.get_context("spawn")
    with (
        ProcessPoolExecutor(1, mp_context=spawn) as pool,
        distributed.LocalCluster(**CLUSTER) as cluster,
        distributed.Client(cluster) as client,
    ):
        pool.submit(int).result()  # From here on, its worker has its own `sys.path`.
        yield pool, client, client.get_executor()


@pytest.fixture
def write_module(tmp_path, monkeypatch):
    """A module that only this process can import."""
    monkeypatch.syspath_prepend(tmp_path)

    def write(name, source):
        (tmp_path / f"{name}.py").write_text(f"import bmocz_fast as bm\n{source}")
        importlib.invalidate_caches()
        return importlib.import_module(name)

    yield write
    for path in tmp_path.glob("*.py"):
        sys.modules.pop(path.stem, None)


@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_a_pool_runs_a_script_as_it_is_now(tmp_path, start):
    (tmp_path / "helper.py").write_text("GAIN = 1\ndef fade(x, *_): return GAIN * x")
    (tmp_path / "script.py").write_text(f"""
import multiprocessing, bmocz_fast as bm, helper
from concurrent.futures import ProcessPoolExecutor
def decoder(samples): return bm.decode(samples, 7)
class Fade:
    gain = 1
    def __call__(self, samples, *_): return self.gain * samples
if __name__ == "__main__":
    with ProcessPoolExecutor(1, multiprocessing.get_context("{start}")) as pool:
        def check():
            link = dict(decoder=decoder, channel=[Fade(), helper.fade, "awgn"], max_blocks=1000)
            here, there = (bm.simulate_ber(7, 3, executor=it, **link) for it in (None, pool))
            assert here.bit_errors == there.bit_errors
            print(here.bit_errors[0])
        check()
        def decoder(samples): return bm.decode(samples, 7, decoder="ml")
        check()
        helper.GAIN = 0.8
        check()
        for Fade.gain in (0.5, 0.7, 0.5):
            check()
""")
    code = "import subprocess, sys; subprocess.run([sys.executable, 'script.py'], check=True)"
    assert len(set(run_python(code, cwd=tmp_path).split())) == 5


def test_a_module_that_workers_lack_goes_along(executors, write_module):
    mine = write_module(
        "lab_tools",
        "def decoder(y): return bm.decode(y, 7, decoder='ml')\nclass Noise(bm.Awgn): pass",
    )
    for link in ({"decoder": mine.decoder}, {"channel": mine.Noise()}):
        for executor in executors:
            assert counts(fixed(7, 3, 999, executor=executor, **link)) == counts(
                fixed(7, 3, 999, **link)
            )


@pytest.mark.parametrize(
    "source",
    [
        "import threading\nL = threading.Lock()\ndef decoder(y):\n with L: return bm.decode(y, 7)",
        "def decoder(y):\n import lab_tools\n return bm.decode(y, 7)",
    ],
)
def test_a_module_that_cannot_go_along_is_named(executors, write_module, source):
    decoder = write_module("lab_tools", source).decoder
    for executor in executors:
        with pytest.raises(ImportError, match="No module named 'lab_tools'") as caught:
            fixed(7, 3, 999, executor=executor, decoder=decoder)
        assert caught.value.result.blocks == 0
        assert fixed(7, 3, 999, executor=executor).blocks == 999, "the worker has survived"


class Scaled(bm.LinearCode):
    scale = 0.0

    def decode(self, llrs):
        return super().decode(llrs + self.scale * np.roll(llrs, 1, axis=-1))


class Tuned(bm.Constellation):
    __slots__ = ("gain",)

    def __init__(self, gain):
        super().__init__(1.5, np.arange(4) * np.pi / 2)
        self.gain = gain


class Labelled(bm.NeuralDecoder):
    gain = 1


def test_a_subclass_keeps_its_attributes(executors):
    code, c, network = Scaled.bch(8, 4), Tuned(0.5), Labelled(NETWORKS[1]._runtime.model)
    code.scale = network.gain = 0.3
    for link in (
        {"code": code},
        {"channel": [lambda x, *_: c.gain * x, "awgn"]},
        {"channel": [lambda x, *_: network.gain * x, "awgn"]},
    ):
        for executor in executors:
            assert counts(fixed(c, 5, 999, executor=executor, **link)) == counts(
                fixed(c, 5, 999, **link)
            )


class Counting:
    def __init__(self):
        self.calls, self.window = 0, None

    def __call__(self, samples, *_):
        self.calls += 1
        self.window = np.ones(samples.shape[1]) if self.window is None else self.window
        return samples * self.window


def test_a_part_may_count_its_calls_and_fill_a_cache(executors):
    expected = counts(fixed(7, 3, 999, channel=[Counting(), "awgn"]))
    for executor in executors:
        assert counts(fixed(7, 3, 999, channel=[Counting(), "awgn"], executor=executor)) == expected


def test_a_worker_that_reads_another_file_is_refused(executors, tmp_path, monkeypatch):
    def stage(samples, *_):
        return samples * (0.5 if Path("attenuator").exists() else 1)

    monkeypatch.chdir(tmp_path)
    Path("attenuator").touch()
    for executor in executors:
        with pytest.raises(RuntimeError, match=r"stage is another there \(it answers otherwise"):
            fixed(7, 3, 999, channel=[stage, "awgn"], executor=executor)


class OddError(Exception):
    def __init__(self, first, second):
        super().__init__(first)


def test_an_error_that_cannot_be_unpickled_spares_the_pool(executors):
    def decoder(samples):
        if len(samples) > 256:
            raise OddError("too many", 2)
        return bm.decode(samples, 7)

    with pytest.raises(RuntimeError, match="OddError: too many"):
        fixed(7, 3, 999, decoder=decoder, executor=executors[0])
    assert fixed(7, 3, 999, executor=executors[0]).blocks == 999


def test_a_generator_of_its_own_gets_a_warning_on_workers(executors):
    own = np.random.default_rng(0)
    channel = [lambda x, *_: x * own.rayleigh(size=(len(x), 1)), "awgn"]
    with pytest.warns(RuntimeWarning, match="count the same blocks again"):
        fixed(7, 3, 999, channel=channel, executor=executors[0])
    with warnings.catch_warnings(action="error"):
        fixed(7, 3, 999, channel=channel, threads=2)


@pytest.mark.parametrize("end", ["client.restart", "cluster.close", "client.close"])
def test_a_cluster_that_goes_leaves_the_counts(tmp_path, end):
    with distributed.LocalCluster(**CLUSTER) as cluster, distributed.Client(cluster) as client:
        owner, method = end.split(".")
        ends = [getattr({"client": client, "cluster": cluster}[owner], method)]

        def leave(result):
            if ends and result.blocks[0]:
                ends.pop()()

        with pytest.raises(RuntimeError, match="the Dask cluster dropped") as caught:
            fixed(7, 3, 1e12, executor=client, progress=leave, checkpoint=tmp_path / "c")
    assert caught.value.result.blocks > 0
    assert counts(caught.value.result) == counts(bm.load_result(tmp_path / "c"))


@pytest.mark.parametrize("error", [SystemExit, MemoryError, KeyError])
@pytest.mark.parametrize("threads", [1, 2])
def test_whatever_a_decoder_raises_carries_the_counts(error, threads):
    seen = []

    def decoder(samples):
        if any(result.blocks[0] for result in seen):
            raise error
        return bm.decode(samples, 7)

    with pytest.raises(error) as caught:
        fixed(7, 3, 1e12, decoder=decoder, threads=threads, progress=seen.append)
    assert caught.value.result.blocks > 0


def test_a_warning_that_is_an_error_carries_the_counts():
    with warnings.catch_warnings(action="error"), pytest.raises(RuntimeWarning) as caught:
        bm.simulate_ber(7, 14, target_errors=1)
    assert caught.value.result.block_errors > 0


def test_a_search_that_fails_carries_all_its_points():
    with pytest.raises(ValueError, match="raise max_blocks") as caught:
        bm.find_ebn0(7, bler=1e-9, max_blocks=1000)
    assert caught.value.result.ebn0_db[0] == 6
    assert caught.value.result.blocks.tolist()[1:3] == [1000, 1000]


def test_the_command_saves_the_counts_of_any_error(run, monkeypatch):
    original = bm._links.chain.ChainLink.run

    def failing(link, chunk):
        if chunk.number > 2:
            raise MemoryError("no room")
        return original(link, chunk)

    monkeypatch.setattr(bm._links.chain.ChainLink, "run", failing)
    assert "BLER" in run("simulate -K 7 --ebn0 30 --threads 1 -o a.json", error="no room")
    assert bm.load_result("a.json").blocks > 0
