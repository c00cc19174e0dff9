import errno
import os
import random
import signal
import time

import bmocz_fast as bm
import pytest
from helpers import counts, fixed, start_python


@pytest.fixture
def path(tmp_path):
    return tmp_path / "sweep.json"


@pytest.mark.skipif(os.name == "nt", reason="sends SIGKILL")
def test_twenty_kills_change_nothing(path, monkeypatch):
    # It writes after every short chunk, so that kills land inside writes too, and it is slowed
    # down so that it cannot finish on any machine.
    monkeypatch.setattr("bmocz_fast._sweep.scheduler._CHUNK_NANOSECONDS", 2_000_000)
    code = """
        import sys, time, bmocz_fast as bm
        from bmocz_fast._support.progress import Throttle
        Throttle.is_due = lambda self: True
        bm._sweep.scheduler._CHUNK_NANOSECONDS = 2_000_000
        bm.simulate_ber(7, [9, 11, 15], max_blocks=5e7, target_errors=20_000,
                        checkpoint=sys.argv[1],
                        progress=lambda result: (print(flush=True), time.sleep(0.005)))
    """
    moments, stored = random.Random(0), []
    for _ in range(20):
        with start_python(code, path) as process:
            assert process.stdout.readline(), process.stderr.read()
            time.sleep(moments.uniform(0, 0.08))
            process.kill()
        stored.append(bm.load_result(path).blocks.sum())
    assert stored == sorted(stored)
    options = {"max_blocks": 5e7, "target_errors": 20_000}
    resumed = bm.simulate_ber(7, [9, 11, 15], checkpoint=path, **options)
    assert 0 < stored[0] < stored[-1] < resumed.blocks.sum()
    assert counts(resumed) == counts(bm.simulate_ber(7, [9, 11, 15], **options))
    assert not list(path.parent.glob("*.partial"))


@pytest.mark.parametrize("sampling", ["plain", "importance"])
def test_a_rerun_may_ask_for_more(path, sampling):
    for levels, errors, blocks in [
        ([5, 9], 100, 5000),
        ([9], 100, 5001),
        ([9, 7], 900, 30_000),
        ([5, 7, 9], 5000, 1e6),
    ]:
        options = {"target_errors": errors, "max_blocks": blocks, "sampling": sampling}
        assert counts(bm.simulate_ber(7, levels, checkpoint=path, **options)) == counts(
            bm.simulate_ber(7, levels, **options)
        )


@pytest.mark.parametrize("name", ["run.mat", "run.csv", "run"])
def test_a_checkpoint_loads_under_any_name(tmp_path, name):
    result = bm.simulate_ber(7, 5, checkpoint=tmp_path / name)
    assert counts(bm.load_result(tmp_path / name)) == counts(result)


def test_finished_work_is_neither_repeated_nor_dropped(path):
    sizes = []

    def decoder(samples):
        sizes.append(len(samples))
        return bm.decode(samples, 7)

    first = fixed(7, [1, 2], 5000, decoder=decoder, checkpoint=path)
    sizes.clear()
    again = fixed(7, 2, 100, decoder=decoder, checkpoint=path)
    assert sizes == [256], "only the probe that identifies the callable"
    assert counts(again) == counts(first)[1:]
    assert again.elapsed > bm.load_result(path).elapsed / 2
    assert counts(bm.load_result(path)) == counts(first)


@pytest.mark.parametrize(
    ("change", "part"),
    [
        ({"c": 8}, "constellation"),
        ({"decoder": "ml"}, "decoder"),
        ({"channel": "rayleigh"}, "channel"),
        ({"seed": 1}, "seed"),
        ({"sampling": "importance"}, "sampling"),
        ({"waveform": bm.Ofdm()}, "waveform"),
    ],
)
def test_another_sweeps_checkpoint_is_left_alone(path, change, part):
    bm.simulate_ber(7, 0, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"another sweep, which differs in {part}"):
        bm.simulate_ber(**{"c": 7, "ebn0_db": 0, "checkpoint": path} | change)
    assert path.read_bytes() == before


def test_callables_of_one_name_are_told_apart(path):
    first, second = (
        lambda samples, name=name: bm.decode(samples, 7, decoder=name) for name in ("dizet", "ml")
    )
    fixed(7, 0, 100, decoder=first, checkpoint=path)
    with pytest.raises(ValueError, match="differs in decoder"):
        fixed(7, 0, 100, decoder=second, checkpoint=path)


def test_damaged_and_foreign_files_are_left_alone(path):
    result = bm.simulate_ber(7, 0, checkpoint=path)
    whole = path.read_bytes()
    result.save(path)
    for content, message in (
        (whole[:-40], "cut short"),
        (b"my notes", "not a bmocz_fast checkpoint"),
        (path.read_bytes(), "holds a result"),
    ):
        path.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            bm.simulate_ber(7, 0, checkpoint=path)
        assert path.read_bytes() == content


def test_a_second_run_is_turned_away(path):
    def intrude(_):
        with pytest.raises(ValueError, match="in use by another run"):
            bm.simulate_ber(7, 0, checkpoint=path)
        with start_python(
            "import sys, bmocz_fast as bm; bm.simulate_ber(7, 0, checkpoint=sys.argv[1])", path
        ) as other:
            assert "in use by another run" in other.communicate()[1]

    assert counts(fixed(7, 0, 100, checkpoint=path, progress=intrude)) == counts(fixed(7, 0, 100))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
def test_forked_workers_of_a_killed_run_do_not_keep_its_lock(path):
    code = """
        import os, sys, time, bmocz_fast as bm

        def die(result):
            if os.fork() == 0:
                print(os.getpid(), flush=True)
                time.sleep(60)
            os._exit(0)

        bm.simulate_ber(7, 0, threads=1, checkpoint=sys.argv[1], progress=die)
    """
    with start_python(code, path) as process:
        orphan = int(process.stdout.readline())
    try:
        assert bm.simulate_ber(7, 0, checkpoint=path).block_errors >= 1000
    finally:
        os.kill(orphan, signal.SIGKILL)


def test_a_full_disk_loses_nothing(path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.warns(RuntimeWarning, match="No space left.*last state is intact"):
        result = fixed(
            7, 5, 1e6, checkpoint=path, progress=lambda _: monkeypatch.setattr(os, "fsync", full)
        )
    assert counts(result) == counts(fixed(7, 5, 1e6))
    with pytest.raises(OSError, match=r"No space left.*sweep.json"):
        fixed(7, 5, 1e6, checkpoint=path)
    monkeypatch.undo()
    assert bm.load_result(path).blocks < 1e6
    assert counts(fixed(7, 5, 1e6, checkpoint=path)) == counts(result)
    assert not list(path.parent.glob("*.partial"))


def test_an_interrupt_reaches_the_disk(path):
    def interrupt(result):
        if result.blocks[0] > 1e5:
            raise KeyboardInterrupt

    with pytest.raises(bm.SweepInterrupted) as caught:
        fixed(7, 5, 1e15, checkpoint=path, progress=interrupt)
    assert counts(bm.load_result(path)) == counts(caught.value.result)
