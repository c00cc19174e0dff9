"""What makes two of a user's parts the same, for checkpoints and for merging."""

import argparse
import functools
import itertools
import json
import logging
import os
import shutil
import sqlite3
import sys
import threading
import types

import bmocz_fast as bm
import numpy as np
import pytest
from helpers import FIXTURES, JUTTED, counts, fixed, run_python
from scipy import interpolate, stats

pytestmark = pytest.mark.filterwarnings("error")


def clip(samples, limit):
    return samples * np.minimum(1, limit / np.maximum(abs(samples), 1e-9))


def define(source, **values):
    """The `stage` of a script with these globals."""
    scope = {"__name__": "__main__", "clip": clip, "np": np, **values}
    exec(source, scope)
    return scope["stage"]


class Clipper:
    def __init__(self, limit):
        self.limit = limit

    def __call__(self, samples, *_):
        return self.apply(samples)

    def apply(self, samples, *_):
        return clip(samples, self.limit)


class SlottedClipper:
    __slots__ = ("_limit",)

    def __init__(self, limit):
        self._limit = limit

    @property
    def limit(self):
        return self._limit

    def __call__(self, samples, *_):
        return clip(samples, self.limit)


class LazyClipper(Clipper):
    @functools.cached_property
    def doubled(self):
        return 2 * self.limit

    def __call__(self, samples, *_):
        return clip(samples, self.doubled)


class Inheriting(Clipper):
    def __call__(self, samples, *_):
        return super().apply(samples)


def decorated(limit):
    @np.errstate(all="ignore")
    def stage(samples, *_):
        return clip(samples, limit)

    return stage


def cached(limit):
    level = functools.cache(lambda: limit)
    return lambda samples, *_: clip(samples, level())


def holding(value, read):
    return lambda samples, *_: clip(samples, read(value))


def in_a_module(limit):
    module = types.ModuleType("settings")
    module.LIMIT = limit
    return define("def stage(x, *_): return clip(x, settings.LIMIT)", settings=module)


# No sample comes near these limits, so the stages' answers cannot tell them apart.
STAGES = {
    "closure": lambda limit: lambda x, *_: clip(x, limit),
    "default": lambda limit: lambda x, n0, rng, limit=limit: clip(x, limit),
    "keyword": lambda limit: lambda x, *_, limit=limit: clip(x, limit),
    "literal": lambda limit: define(f"def stage(x, *_): return clip(x, {limit})"),
    "global": lambda limit: define("def stage(x, *_): return clip(x, LIMIT)", LIMIT=limit),
    "helper": lambda limit: define(f"f = lambda: {limit}\ndef stage(x, *_): return clip(x, f())"),
    "nested": lambda limit: define("def stage(x, *_): return [clip(y, L) for y in x]", L=limit),
    "recursive": lambda limit: define(
        "def stage(x, n0, rng, n=1): return stage(x, n0, rng, 0) if n else clip(x, L)", L=limit
    ),
    "module": in_a_module,
    "attribute": Clipper,
    "method": lambda limit: Clipper(limit).apply,
    "class attribute": lambda limit: type(
        "Own", (Clipper,), {"limit": limit, "__init__": lambda _: None}
    )(),
    "slot": SlottedClipper,
    "cached property": LazyClipper,
    "super": Inheriting,
    "decorator": decorated,
    "cache": cached,
    "partial": lambda limit: functools.partial(lambda x, *_, at: clip(x, at[0]), at=[limit]),
    "array": lambda limit: holding(np.r_[np.full(5000, 1e9), limit, 1e9, 1e9, 1e9], np.min),
    "dictionary": lambda limit: holding({(1, 2): [limit]}, lambda it: it[1, 2][0]),
    "settings": lambda limit: holding({"limit": limit}, lambda it: it.get("limit")),
    "order": lambda limit: holding(
        dict(sorted({"a": abs, "b": float}.items(), reverse=limit > 300)), lambda _: 99
    ),
    "set": lambda limit: holding({limit, 1e9}, min),
    "distribution": lambda limit: holding(stats.norm(limit), lambda it: it.mean()),
    "interpolant": lambda limit: holding(interpolate.interp1d([0, 1], [limit] * 2), lambda f: f(0)),
}


@pytest.mark.parametrize("make", STAGES.values(), ids=STAGES)
def test_a_value_tells_stages_apart_wherever_it_is_held(tmp_path, make):
    def sweep(limit, blocks=100, **options):
        return fixed(4, 3, blocks, channel=[make(limit), "awgn"], **options)

    first = sweep(200, checkpoint=(path := tmp_path / "c"))
    before = path.read_bytes()
    with pytest.raises(ValueError, match="that function has changed") as caught:
        sweep(500, checkpoint=path)
    assert path.read_bytes() == before
    assert not caught.value.result.blocks.any(), "the counts of another link"
    with pytest.raises(ValueError, match="that function has changed"):
        bm.merge_results([first, sweep(500, seed=1)])
    assert counts(sweep(200, 600, checkpoint=path)) == counts(sweep(200, 600))
    assert bm.merge_results([first, sweep(200, seed=1)]).blocks == 200


def test_the_message_names_the_value(tmp_path):
    fixed(32, 9, 100, channel=[STAGES["closure"](2), "awgn"], checkpoint=tmp_path / "c")
    with pytest.raises(ValueError, match="limit is 2 in one, and 5 in the other"):
        fixed(32, 9, 100, channel=[STAGES["closure"](5), "awgn"], checkpoint=tmp_path / "c")


@pytest.mark.parametrize("waveform", [None, bm.Ofdm(64, 4)])
def test_a_file_that_it_reads_shows_on_the_links_own_peaks(tmp_path, waveform):
    def stage(samples, *_):
        return clip(samples, float((tmp_path / "limit").read_text()))

    options = {"channel": [stage, "awgn"], "waveform": waveform, "checkpoint": tmp_path / "c"}
    (tmp_path / "limit").write_text("2")
    fixed(32, 9, 100, **options)
    (tmp_path / "limit").write_text("5")
    with pytest.raises(ValueError, match="answers otherwise now"):
        fixed(32, 9, 100, **options)


class Bpsk:
    bits_per_block = energy = 4

    def __init__(self, limit):
        self.limit = limit

    def modulate(self, bits):
        return 2 * bits - 1

    def demodulate(self, samples, noise_variance):
        return (4 * samples.real / noise_variance).clip(-self.limit, self.limit)


class Repetition:
    n, k = 8, 4

    def __init__(self, limit):
        self.limit = limit

    def encode(self, bits):
        return np.tile(bits, 2)

    def decode(self, llrs):
        return llrs.clip(-self.limit, self.limit).reshape(-1, 2, 4).sum(axis=1) > 0


def clipped_dizet(samples, limit):
    return bm.decode(clip(samples, limit), 4)


def coin(limit):
    return lambda blocks, _, rng: (np.zeros((blocks, 2)), rng.random((blocks, 2)) < 1 / limit)


ONCE = {"target_errors": None, "max_blocks": 100}
ROLES = {
    "modem": lambda limit, **it: fixed(Bpsk(limit), 3, 100, **it),
    "code": lambda limit, **it: fixed(4, 3, 100, code=Repetition(limit), **it),
    "decoder": lambda limit, **it: fixed(
        4, 3, 100, decoder=functools.partial(clipped_dizet, limit=limit), **it
    ),
    "inner": lambda limit, **it: fixed(
        4, 3, 100, decoder=bm.Align(functools.partial(clipped_dizet, limit=limit)), **it
    ),
    "rival": lambda limit, **it: bm.compare_decoders(
        4, 3, ["ml", functools.partial(clipped_dizet, limit=limit)], **ONCE, **it
    ).results[1],
    "link": lambda limit, **it: bm.simulate_link(coin(1e6 * limit), 3, **ONCE, **it),
}


@pytest.mark.parametrize("sweep", ROLES.values(), ids=ROLES)
@pytest.mark.parametrize("suffix", ["json", "csv", "mat"])
def test_every_role_is_told_apart_also_from_a_file(tmp_path, sweep, suffix):
    sweep(200, checkpoint=tmp_path / "c").save(path := tmp_path / f"result.{suffix}")
    for pool in (
        lambda limit: sweep(limit, checkpoint=tmp_path / "c"),
        lambda limit: bm.merge_results([bm.load_result(path), sweep(limit, seed=1)]),
    ):
        assert pool(200).blocks >= 100
        with pytest.raises(ValueError, match=r"limit is 2.* in one, and 5.* in the other"):
            pool(500)


def test_a_rival_merges_with_its_own_sweep():
    assert bm.merge_results([ROLES["rival"](9), ROLES["decoder"](9, seed=1)]).blocks == 200


class Job:
    def __init__(self, seed):
        self.seed, self.limit, self.calls, self.results = seed, 2, 0, [seed]

    def stage(self, samples, *_):
        self.calls += 1
        return clip(samples, self.limit)

    def report(self):
        return self.results


def busy(seed):
    lock, log, calls = threading.Lock(), logging.getLogger(str(seed)), itertools.count(seed)
    sizes, windows = [0] * seed, {seed: None}

    def stage(samples, *_):
        with lock:
            log.debug("call %d", next(calls))
            sizes.append(len(samples))
            return samples * windows.setdefault(samples.shape, 1)

    return stage


SAME = {
    "options": lambda seed: define(
        "def stage(x, *_): return clip(x, args.limit * config['gain'])",
        args=argparse.Namespace(limit=2, seed=seed),
        config={"gain": 1, "seed": seed},
    ),
    "experiment": lambda seed: Job(seed).stage,
    "state": busy,
    "comments": lambda seed: define(
        "\n" * seed + f"def stage(x, *_):\n '''{seed}'''\n" + "\n # why" * seed + "\n return x"
    ),
    "rounding": lambda seed: holding(np.linspace(2, 3, 99) * (1 + seed * 2e-16), np.min),
}


@pytest.mark.parametrize("make", SAME.values(), ids=SAME)
def test_what_changes_no_result_is_no_difference(tmp_path, make):
    results = [fixed(4, 3, 100, channel=[make(seed), "awgn"], seed=seed) for seed in (1, 2)]
    assert bm.merge_results(results).blocks == 200
    for seed in (1, 2):
        fixed(4, 3, 300 * seed, channel=[make(seed), "awgn"], checkpoint=tmp_path / "c")


@pytest.mark.parametrize("kind", [dict, argparse.Namespace])
def test_a_setting_that_no_code_names_gets_only_a_warning(kind):
    def sweep(limit, seed):
        stage = holding(
            kind(limit=limit, seed=seed), lambda it: dict(getattr(it, "__dict__", it))["limit"]
        )
        return fixed(4, 3, 100, channel=[stage, "awgn"], seed=seed)

    with pytest.warns(RuntimeWarning, match="seed differs, which its code does not name"):
        assert bm.merge_results([sweep(2, 1), sweep(2, 2)]).blocks == 200
    with pytest.raises(ValueError, match="limit is 2 in one"):
        bm.merge_results([sweep(2, 1), sweep(5, 2)])


def test_a_late_import_and_the_environment_count(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def stage(samples, *_):
        from late_settings import LIMIT

        return clip(samples, LIMIT * float(os.environ["GAIN"]))

    def sweep(limit, gain, seed):
        (tmp_path / "late_settings.py").write_text(f"LIMIT = {limit}")
        monkeypatch.setenv("GAIN", gain)
        try:
            return fixed(4, 3, 100, channel=[stage, "awgn"], seed=seed)
        finally:
            del sys.modules["late_settings"]

    first = sweep(200, "1", 0)
    assert bm.merge_results([first, sweep(200, "1", 1)]).blocks == 200
    for other in (sweep(500, "1", 1), sweep(200, "2", 1)):
        with pytest.raises(ValueError, match="that function has changed"):
            bm.merge_results([first, other])


def test_merging_warns_of_a_generator_that_no_seed_sets():
    def job(seed):
        own = np.random.default_rng(0)
        return fixed(4, 3, 100, channel=[lambda x, *_: x * own.random(x.shape), "awgn"], seed=seed)

    with pytest.warns(RuntimeWarning, match="the same blocks count twice"):
        bm.merge_results([job(1), job(2)])


def test_another_process_finds_the_same_identity(tmp_path):
    code = """
        import sys, warnings, bmocz_fast as bm
        warnings.simplefilter("error")
        NAMES = {"a", "b", "c", "d"}
        class Gain:
            def __init__(self): self.table = {name: 1.0 for name in NAMES}
            def __call__(self, x, *_): return x * self.table["a"] * ("a" in {"a", "e", "f"} & NAMES)
        print(bm.simulate_ber(4, 0, channel=[Gain(), "awgn"], checkpoint=sys.argv[1]).blocks)
    """
    assert len({run_python(code, tmp_path / "c", PYTHONHASHSEED=seed) for seed in "123"}) == 1


def test_no_text_of_the_users_is_stored(tmp_path):
    stage = holding({"token": "s3cret", "limit": 2}, lambda it: it["limit"])
    fixed(4, 3, 100, channel=[stage, "awgn"]).save(tmp_path / "result.json")
    assert "s3cret" not in (tmp_path / "result.json").read_text()


@pytest.mark.parametrize(
    ("make", "kind"),
    [(lambda: sqlite3.connect(":memory:"), "Connection"), (lambda: itertools.cycle([2]), "cycle")],
)
def test_what_cannot_be_read_gets_a_warning(tmp_path, make, kind):
    def sweep(**options):
        return fixed(4, 3, 100, channel=[holding(make(), lambda _: 2), "awgn"], **options)

    first = sweep(checkpoint=tmp_path / "c")
    with pytest.warns(RuntimeWarning, match=f"are kept, but we cannot tell.*value holds a {kind}"):
        sweep(checkpoint=tmp_path / "c")
    with pytest.warns(RuntimeWarning, match=f"are added up, but we cannot tell.*{kind}"):
        bm.merge_results([first, sweep(seed=1)])


def test_under_another_python_values_are_compared_and_code_is_not(tmp_path):
    ROLES["modem"](200, checkpoint=(path := tmp_path / "c"))
    text = path.read_text().replace(sys.implementation.cache_tag, "cpython-39")
    path.write_text(text.replace('"#', '"#0'))
    with pytest.raises(ValueError, match="limit is 200 in one"):
        ROLES["modem"](500, checkpoint=path)
    with pytest.warns(RuntimeWarning, match="cannot tell.*read by cpython-39"):
        ROLES["modem"](200, checkpoint=path)


def released_sweeps(limit):
    """As they were when release 0.2.0 wrote their checkpoints."""
    decoder = functools.partial(clipped_dizet, limit=limit)
    return {
        "stage": functools.partial(fixed, 4, channel=[Clipper(limit), "awgn"], decoder=decoder),
        "modem": functools.partial(fixed, Bpsk(limit), code=Repetition(limit)),
    }


@pytest.mark.parametrize("name", ["stage", "modem"])
def test_a_released_checkpoint_resumes_and_says_what_it_cannot_tell(tmp_path, name):
    path = shutil.copy(FIXTURES / f"checkpoint-2-{name}.json", tmp_path)
    stored, sweep = bm.load_result(path), released_sweeps(1.2)[name]
    with pytest.raises(ValueError, match="answers otherwise now"):
        released_sweeps(0.5)[name](3, 1000, checkpoint=path)
    with pytest.warns(RuntimeWarning, match="cannot tell if the parts of your own are the same"):
        assert counts(sweep(3, 1000, checkpoint=path)) == counts(stored)
    assert sweep(3, 5000, checkpoint=path).bit_errors > 3 * stored.bit_errors
    with pytest.warns(RuntimeWarning, match="cannot tell if the parts of your own are the same"):
        bm.merge_results([stored, sweep(3, 100, seed=1)])


@pytest.mark.parametrize(
    ("c", "link", "changed", "release"),
    [
        (12, {"decoder": "search"}, "search", "0.1.0"),
        (JUTTED, {"decoder": "derotate"}, "derotate", "0.1.0"),
        (8, {"decoder": "align"}, "align", "0.2.0"),
        (31, {"code": bm.Acpc(31)}, "acpc", "0.2.0"),
    ],
)
def test_counts_of_a_release_that_erred_otherwise_get_a_warning(
    tmp_path, c, link, changed, release
):
    first = fixed(c, 3, 256, **link, checkpoint=(path := tmp_path / "c"))
    path.write_text(json.dumps(json.loads(path.read_text()) | {"version": release}))
    warning = f'release {release}, in which "{changed}" made other errors'
    with pytest.warns(RuntimeWarning, match=warning):
        bm.merge_results([bm.load_result(path), fixed(c, 3, 256, **link, seed=1)])
    with pytest.warns(RuntimeWarning, match=warning):
        assert counts(fixed(c, 3, 256, **link, checkpoint=path)) == counts(first)


def test_a_grid_warns_of_a_part_that_its_links_share():
    shared = Clipper(0)

    def link(limit):
        shared.limit = limit
        return {"c": 4, "channel": [shared, "awgn"]}

    with pytest.warns(RuntimeWarning, match="limit = 1, .*Clipper reads a value that"):
        bm.simulate_grid(link, 3, over={"limit": [1, 2]}, **ONCE)
    stage = busy(1)
    bm.simulate_grid(lambda K: {"c": K, "channel": [stage, "awgn"]}, 3, over={"K": [4, 5]}, **ONCE)
