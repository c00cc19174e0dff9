import itertools
import logging
import os
import random
import signal
import threading
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import bmocz_fast as bm
import numpy as np
import pytest
from helpers import counts, fixed, start_python

LEVELS = [11, -3, 7.5, 11, 13]


class Shuffling(Executor):
    """Finishes what it is given in a random order, and records how much it held."""

    def __init__(self):
        self.waiting, self.most, self.random, self.lock = [], 0, random.Random(0), threading.Lock()

    def submit(self, function, *arguments):
        with self.lock:
            self.waiting.append((future := Future(), function, arguments))
            self.most = max(self.most, len(self.waiting))
        threading.Timer(0.002, self.finish_one).start()
        return future

    def finish_one(self):
        with self.lock:
            future, function, arguments = self.waiting.pop(self.random.randrange(len(self.waiting)))
        if future.set_running_or_notify_cancel():
            future.set_result(function(*arguments))


@pytest.mark.parametrize(
    "options", [{}, {"sampling": "importance", "channel": "rayleigh"}, {"target_precision": 0.1}]
)
def test_a_seed_fixes_the_counts(options):
    expected = counts(bm.simulate_ber(7, LEVELS, seed=5, threads=1, **options))
    for threads in (2, 7):
        assert counts(bm.simulate_ber(7, LEVELS, seed=5, threads=threads, **options)) == expected
    executor = Shuffling()
    assert (
        counts(bm.simulate_ber(7, LEVELS, seed=5, threads=3, executor=executor, **options))
        == expected
    )
    assert 1 < executor.most <= 12
    assert counts(bm.simulate_ber(7, 7.5, seed=5, **options)) == [expected[2]]
    assert counts(bm.simulate_ber(7, LEVELS, seed=6, **options)) != expected


def test_rows_keep_the_order_given():
    result = bm.simulate_ber(7, LEVELS)
    assert result.ebn0_db.tolist() == LEVELS
    assert result.ber.argsort().tolist() == [4, 0, 3, 2, 1]
    assert counts(result)[0] == counts(result)[3]


def test_points_do_not_share_their_noise():
    first, second = counts(fixed(7, [0, 1e-9], 10_000))
    assert first != second
    assert fixed(7, 0.1 + 0.2, 1).ebn0_db == 0.1 + 0.2
    assert counts(fixed(7, [0.1 + 0.2, -0.0], 1000)) == counts(fixed(7, [0.3, 0], 1000))


@pytest.mark.parametrize("blocks", [1, 15, 17, 1000, 123_457])
def test_max_blocks_is_exact(blocks):
    result = fixed(7, -400, blocks)
    assert result.blocks == blocks
    assert result.block_errors <= blocks
    assert bm.simulate_ber(7, 30, max_blocks=blocks).blocks == blocks


def test_a_point_stops_soon_after_its_target():
    errors = bm.simulate_ber(7, range(4, 14), target_errors=2000).block_errors
    assert ((errors >= 2000) & (errors < 5000)).all()


@pytest.mark.parametrize("channel", ["awgn", "rayleigh"])
def test_very_high_ebn0_ends_without_errors(channel):
    result = bm.simulate_ber(7, [100, 400, np.inf], channel=channel, max_blocks=1e5)
    assert result.ber.tolist() == [0, 0, 0]
    np.testing.assert_allclose(result.ber_interval()[1], 3.689e-5, rtol=1e-3)


@pytest.mark.parametrize(
    "levels", [range(3, 5), (x for x in (3, 4)), np.array([3, 4], ">f4"), {3: 0, 4: 0}.keys()]
)
def test_numpy_scalars_and_any_iterable_are_accepted(tmp_path, levels):
    result = bm.simulate_ber(
        np.int64(7),
        levels,
        seed=np.uint64(2**64 - 1),
        max_blocks=1e6,
        target_errors=np.float32(50),
        threads=np.int8(2),
    )
    result.save(tmp_path / "result.json")
    loaded = bm.load_result(tmp_path / "result.json")
    assert (loaded.ebn0_db.tolist(), loaded.seed) == ([3, 4], 2**64 - 1)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"ebn0_db": [0, 1, np.nan]}, ValueError, r"ebn0_db\[2\] is nan"),
        ({"ebn0_db": -np.inf}, ValueError, "at least -600"),
        ({"ebn0_db": []}, ValueError, "1 to 10,000 points"),
        ({"ebn0_db": itertools.count()}, ValueError, "1 to 10,000 points"),
        ({"ebn0_db": [[1, 2], [3, 4]]}, ValueError, "flat"),
        ({"ebn0_db": "0:10"}, TypeError, "ebn0_db"),
        ({"c": "7"}, TypeError, "Constellation or an integer"),
        ({"c": True}, TypeError, "Constellation or an integer"),
        ({"seed": -1}, ValueError, "seed"),
        ({"seed": None}, TypeError, "seed"),
        ({"max_blocks": 0}, ValueError, "max_blocks"),
        ({"max_blocks": np.inf}, ValueError, "max_blocks"),
        ({"target_errors": 1.5}, ValueError, "target_errors"),
        ({"target_precision": 5}, ValueError, "between 0 and 1"),
        ({"threads": 0}, ValueError, "threads"),
        ({"channel": "rician"}, ValueError, "'awgn', 'rayleigh'"),
        ({"decoder": "compact"}, ValueError, "NeuralDecoder.pretrained"),
        ({"sampling": "smart"}, ValueError, "'plain', 'importance'"),
        ({"waveform": "ofdm"}, TypeError, "waveform"),
        ({"executor": 4}, TypeError, "executor"),
        ({"progress": "yes"}, TypeError, "progress"),
        ({"label": 5}, TypeError, "label"),
    ],
)
def test_bad_arguments_are_named(options, error, message):
    with pytest.raises(error, match=message):
        bm.simulate_ber(**{"c": 7, "ebn0_db": 0} | options)


def test_a_callback_may_log_and_call_the_library(caplog):
    seen = []

    def callback(result):
        logging.getLogger().warning("%s", bm.simulate_ber(4, 0, threads=2).blocks)
        seen.append((threading.current_thread(), result))

    final = bm.simulate_ber(7, [10, 11, 12], threads=2, progress=callback)
    assert {thread for thread, _ in seen} == {threading.current_thread()}
    assert np.isnan(seen[0][1].ber).any()
    assert seen[-1][1] == final
    assert len(caplog.records) == len(seen)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("role", ["progress", "decoder"])
def test_an_exception_in_user_code_arrives(role, threads):
    with pytest.raises(ZeroDivisionError):
        fixed(7, 0, 1e15, threads=threads, **{role: lambda _: 1 / 0})


def test_no_thread_outlives_a_call_and_the_users_pool_stays_open():
    before = set(threading.enumerate())
    bm.simulate_ber(7, range(10), threads=4)
    assert set(threading.enumerate()) <= before
    with ThreadPoolExecutor(2) as pool:
        bm.simulate_ber(7, 5, executor=pool)
        assert pool.submit(abs, -1).result() == 1


@pytest.mark.skipif(os.name == "nt", reason="sends SIGINT")
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_gives_the_counts_so_far(threads):
    code = f"""
        import signal, numpy as np, bmocz_fast as bm
        signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            bm.simulate_ber(7, [0, 1], target_errors=None, max_blocks=1e15, threads={threads},
                            progress=lambda result: result.blocks[0] and print(flush=True))
        except KeyboardInterrupt as error:
            assert isinstance(error, bm.SweepInterrupted)
            assert error.result.ber[0] > 0.1 and np.isnan(error.result.ber[1])
            print("caught", error.result)
    """
    with start_python(code) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        output, errors = process.communicate(timeout=60)
    assert "caught" in output, errors
