"""Whole sweeps against the baselines."""

import functools
import sys
from pathlib import Path

import baselines
import bmocz_fast as bm
import numpy as np
import pytest
from bmocz_fast import _native

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import oracles

LEVEL = 8.0
SWEEPS = {
    "NumPy": baselines.numpy_sweep,
    "torch": baselines.torch_sweep,
    "Numba": baselines.numba_sweep,
}
DIZET = {
    "K = 7, AWGN": (bm.Constellation.huffman(7), "awgn"),
    "K = 7, Rayleigh": (bm.Constellation.huffman(7), "rayleigh"),
    "K = 7, learned, AWGN": (bm.Constellation.pretrained(7), "awgn"),
    "K = 32, AWGN": (bm.Constellation.huffman(32), "awgn"),
    "K = 128, AWGN": (bm.Constellation.huffman(128), "awgn"),
}


def ours(race, job, c, blocks, name="ours", threads=1, level=LEVEL, **link):
    options = {"target_errors": None, "max_blocks": blocks, "threads": threads, "progress": False}
    return race(job, name, blocks, lambda: bm.simulate_ber(c, level, **options, **link))


def theirs(race, job, name, sweep, blocks, c=None, **link):
    """A baseline counts only if its errors are those of the job."""
    _, block_errors = race(job, name, blocks, lambda: sweep(blocks))
    if c is not None:
        expected = (
            blocks
            * bm.simulate_ber(
                c, LEVEL, target_errors=30_000, max_blocks=2e6, progress=False, **link
            ).bler[0]
        )
        assert abs(block_errors - expected) < 6 * np.sqrt(expected)


@pytest.mark.parametrize("name", ["ours", *SWEEPS])
@pytest.mark.parametrize("case", DIZET)
def test_dizet(race, case, name):
    (c, channel), job = DIZET[case], f"DiZeT sweep, {case}"
    tables = baselines.Tables(c, LEVEL, channel == "rayleigh")
    if name == "ours":
        ours(race, job, c, 256 * tables.batch, channel=channel)
    elif name == "Numba" and not tables.is_short:
        pytest.skip("it has no means that NumPy lacks")
    else:
        theirs(race, job, name, SWEEPS[name](tables), 16 * tables.batch, c, channel=channel)


@pytest.mark.parametrize("name", ["ours", "NumPy", "torch"])
def test_ml(race, name):
    c, job = bm.Constellation.huffman(10), "ML sweep, K = 10"
    tables = baselines.Tables(c, LEVEL)
    if name == "ours":
        ours(race, job, c, 40_000, decoder="ml")
    else:
        sweep = (baselines.numpy_ml if name == "NumPy" else baselines.torch_ml)(tables)
        theirs(race, job, name, sweep, 4 * tables.batch, c, decoder="ml")


@pytest.mark.parametrize("name", ["ours", "torch"])
@pytest.mark.parametrize(
    ("architecture", "precision"), [("paper", "float32"), ("paper", "int8"), ("compact", "float32")]
)
def test_networks(race, architecture, precision, name):
    decoder = bm.NeuralDecoder.pretrained(architecture, 7, precision=precision)
    job, tables = (
        f"{architecture} network sweep, K = 7, {precision}",
        baselines.Tables(decoder.constellation, LEVEL),
    )
    if name == "ours":
        ours(
            race,
            job,
            decoder.constellation,
            2048 if architecture == "paper" else 50_000,
            decoder=decoder,
        )
    else:
        tables.batch = 512
        theirs(race, job, "the paper's pipeline in torch", baselines.torch_paper(tables), 1024)


@pytest.mark.parametrize("name", ["ours", "NumPy oracle"])
@pytest.mark.parametrize("decoder", ["oversampled", "derotate"])
def test_offsets(race, decoder, name):
    c, cfo = (
        (bm.Constellation.jutted(32, radius=1.044, asymmetry=1.15), np.pi)
        if decoder == "derotate"
        else (bm.Constellation.huffman(32), 0.08)
    )
    job, generator = f"{decoder} sweep, K = 32", np.random.default_rng(0)

    def oracle():
        for _ in range(2):
            getattr(oracles, decoder)(oracles.transmit(generator, c, LEVEL, 256, cfo=cfo)[1], c)

    if name == "ours":
        ours(race, job, c, 10_000, decoder=decoder, channel=bm.Awgn(cfo=cfo))
    else:
        race(job, name, 2 * 256, oracle)


@pytest.mark.parametrize("name", ["ours", "our DiZeT"])
def test_search(race, name):
    c = bm.best_constellation(32, decoder="search")
    run = functools.partial(ours, race, "search sweep, K = 32, best radius", c, name=name)
    run(20_000, decoder="search") if name == "ours" else run(200_000)


@pytest.mark.parametrize("name", ["ours", "its noise alone"])
def test_ceiling(race, name):
    job, blocks = "DiZeT sweep, K = 7, against its ceiling", 2**20
    if name == "ours":
        ours(race, job, 7, blocks)
    else:
        race(job, name, blocks, lambda: _native.draw_noise(8, blocks))


@pytest.mark.parametrize("threads", [2, 1])
def test_threads(race, threads):
    ours(
        race,
        "DiZeT sweep, K = 7, two threads",
        7,
        2e7,
        "ours" if threads == 2 else "one thread",
        threads,
    )


@pytest.mark.parametrize("count", [2, 4, 16, 64, 256, 1024])
def test_growth_with_k(race, count):
    ours(race, f"DiZeT sweep, K = {count}, AWGN", count, 8_000_000 // count)
