"""Forks, process pools and Dask."""

import copy
import multiprocessing
import os
import pickle
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor

import bmocz_fast as bm
import distributed
import numpy as np
import pytest
from bmocz_fast._cli import main
from helpers import counts, fixed, run_python, uneven

NETWORK = bm.NeuralDecoder.pretrained("paper", 4, precision="int8")
SWEEPS = {
    "stages": {
        "c": 7,
        "ebn0_db": [15, 3],
        "channel": [bm.PhaseNoise(0.1), lambda x, _, rng: x * rng.random((len(x), 1)), "awgn"],
    },
    "dizet": {"c": 7, "ebn0_db": [13, 0, 9]},
    "importance": {"c": 7, "ebn0_db": [60], "channel": "rayleigh", "sampling": "importance"},
    "neural": {"c": NETWORK.constellation, "ebn0_db": [2, 6], "decoder": NETWORK},
}


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as executor:
        yield executor


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as connection:
        yield connection


@pytest.mark.parametrize("sweep", SWEEPS.values(), ids=SWEEPS)
def test_threads_processes_and_dask_give_the_same_counts(pool, client, sweep):
    expected = counts(bm.simulate_ber(**sweep))
    for executor in (pool, client, client.get_executor()):
        assert counts(bm.simulate_ber(**sweep, executor=executor)) == expected


def test_a_link_of_ones_own_runs_on_any_worker(pool, client):
    def coin(blocks, ebn0_db, rng):
        return np.zeros((blocks, 3)), rng.random((blocks, 3)) < ebn0_db

    expected = counts(bm.simulate_link(coin, [0.01, 0.2]))
    for executor in (pool, client):
        assert counts(bm.simulate_link(coin, [0.01, 0.2], executor=executor)) == expected


@pytest.mark.skipif(os.name == "nt", reason="sends SIGKILL")
@pytest.mark.parametrize(
    ("c", "decoder", "blocks"), [(7, "dizet", 4e7), (NETWORK.constellation, NETWORK, 2e6)]
)
def test_a_dask_worker_may_die(client, c, decoder, blocks):
    client.wait_for_workers(2)
    victims = list(client.run(os.getpid).values())[:1]

    def kill(result):
        if victims and 0 < result.blocks[0] < blocks:
            os.kill(victims.pop(), signal.SIGKILL)

    survived = fixed(c, 6, blocks, decoder=decoder, executor=client, progress=kill)
    assert not victims
    assert counts(survived) == counts(fixed(c, 6, blocks, decoder=decoder))


class Heavy:
    """A large decoder that notes each process that unpickles it."""

    def __init__(self, log):
        self.log, self.ballast = log, bytes(100_000)

    def __setstate__(self, state):
        vars(self).update(state)
        with self.log.open("a") as file:
            print(os.getpid(), file=file)

    def __call__(self, samples):
        return bm.decode(samples, 7)


def test_a_model_is_built_once_per_worker(pool, client, tmp_path):
    client.wait_for_workers(2)
    for name, executor in (("pool", pool), ("dask", client)):
        fixed(7, 6, 1e6, decoder=Heavy(tmp_path / name), executor=executor)
        # Dask's client and scheduler, which live in this process, unpickle the graph too.
        loads = [line for line in (tmp_path / name).read_text().split() if int(line) != os.getpid()]
        assert 1 <= len(loads) == len(set(loads))


def test_a_lambda_goes_to_any_worker_but_a_lock_does_not(pool, client):
    options = {"decoder": lambda samples: bm.decode(samples, 7)}
    for executor in (client, pool):
        assert counts(fixed(7, 3, 2000, executor=executor, **options)) == counts(
            fixed(7, 3, 2000, **options)
        )
    lock = threading.Lock()
    with pytest.raises(TypeError, match="top level of a module"):
        fixed(7, 3, 2000, executor=pool, decoder=lambda samples: lock)


def test_the_command_runs_on_a_scheduler(client, tmp_path):
    assert (
        main(
            [
                "simulate",
                "-K",
                "7",
                "--ebn0",
                "5",
                "--scheduler",
                client.scheduler.address,
                "-o",
                str(tmp_path / "r.json"),
            ]
        )
        == 0
    )
    assert counts(bm.load_result(tmp_path / "r.json")) == counts(bm.simulate_ber(7, 5))


def test_every_public_object_survives_copying(pool):
    result = fixed(7, [0, 3], 100)
    objects = [
        uneven(5),
        bm.Awgn(cfo=0.1),
        bm.Rayleigh((3, 2, 2), antennas=2),
        bm.FixedTaps([1, 1j]),
        bm.Ofdm(16, 2, mapping="time"),
        bm.Derotate(bm.Search(effort=3, profile=[1], noise_variance=0.1)),
        *(kind() for kind in (bm.DiZeT, bm.Rfmd, bm.MaximumLikelihood, bm.Oversampled)),
        NETWORK,
        result,
    ]
    assert (
        pickle.loads(pickle.dumps(objects))
        == copy.deepcopy(objects)
        == pool.submit(list, objects).result()
        == objects
    )
    assert pickle.loads(pickle.dumps(bm.SweepInterrupted(result))).result == result


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
def test_large_calls_work_after_a_fork():
    run_python("""
        import os, signal, numpy as np, bmocz_fast as bm
        network = bm.NeuralDecoder.pretrained("compact", 7)

        def work():
            samples = bm.encode(np.ones((200_000, 7)), network.constellation, threads=2)
            assert bm.decode(samples, network.constellation, decoder=network, threads=2).all()
            bm.find_roots(samples, threads=2)
            result = bm.simulate_ber(network.constellation, 7, decoder=network, threads=2)
            return result.bit_errors[0]

        expected = work()
        if (child := os.fork()) == 0:
            signal.alarm(200)
            os._exit(int(work() != expected))
        assert os.waitpid(child, 0)[1] == 0
    """)


@pytest.mark.parametrize("extra", ["", ", progress=True"])
@pytest.mark.parametrize("prefix", [[], ["taskset", "-c", "0"]])
def test_a_plain_script_runs_with_clean_pipes(tmp_path, prefix, extra):
    if prefix and not shutil.which("taskset"):
        pytest.skip("needs taskset")
    script = tmp_path / "script.py"
    script.write_text(
        f'import bmocz_fast as bm\nprint(bm.simulate_ber(7, range(0, 13), channel="awgn"{extra}))\n'
    )
    done = subprocess.run([*prefix, sys.executable, script], capture_output=True, check=True)
    assert len(done.stdout.splitlines()) == 16
    assert b"\x1b" not in done.stdout + done.stderr
    assert (b"100%" in done.stderr) if extra else done.stderr == b""


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_bar():
    code = """
        import pty, sys
        pty.spawn([sys.executable, "-c", "import bmocz_fast; bmocz_fast.simulate_ber(7, 10)"])
    """
    assert "100%" in run_python(code, TERM="xterm")
