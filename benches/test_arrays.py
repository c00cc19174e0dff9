"""The array functions against the baselines."""

import baselines
import bmocz_fast as bm
import numpy as np
import pytest
import torch

NAMES = ["ours", "NumPy", "torch", "Numba"]
TABLES = baselines.Tables(bm.Constellation.huffman(7))
BITS = np.random.default_rng(0).integers(2, size=(2**20, 7), dtype=np.uint8)


@pytest.mark.parametrize("name", NAMES)
def test_encode(race, name):
    def encode():
        if name == "ours":
            return bm.encode(BITS, 7, dtype=np.complex64, threads=1)
        return getattr(baselines, f"{name.lower()}_encode")(TABLES, BITS)

    np.testing.assert_array_equal(
        race("`encode`, K = 7", name, len(BITS), encode), bm.encode(BITS, 7, dtype=np.complex64)
    )


def test_the_floor_of_encode(race):
    race(
        "filling a fresh array of that size",
        "ours",
        len(BITS),
        lambda: np.empty((len(BITS), 64), np.uint8).fill(1),
    )


@pytest.mark.parametrize("name", NAMES)
def test_decode(race, name):
    samples = bm.Awgn().apply(bm.encode(BITS, 7, dtype=np.complex64), 8, seed=0)

    def decode():
        if name == "ours":
            return bm.decode(samples, 7, threads=1)
        return getattr(baselines, f"{name.lower()}_decode")(TABLES, samples)

    assert (race("`decode`, K = 7", name, len(BITS), decode) != bm.decode(samples, 7)).sum() < 10


@pytest.mark.parametrize("function", ["encode", "decode"])
def test_one_block(race, function):
    call, block = (
        (bm.encode, BITS[0].astype(np.int64))
        if function == "encode"
        else (bm.decode, bm.encode(BITS[0], 7))
    )
    race(
        f"`{function}`, one block a call",
        "ours",
        10_000,
        lambda: [call(block, 7) for _ in range(10_000)],
    )


@pytest.mark.parametrize("name", NAMES[:3])
@pytest.mark.parametrize("dtype", ["complex64", "complex128"])
@pytest.mark.parametrize("kind", ["codewords", "Gaussian"])
@pytest.mark.parametrize("degree", [4, 7, 10, 32, 128])
def test_roots(race, degree, kind, dtype, name):
    generator = np.random.default_rng(0)
    count = max(2, (4_000_000 if name == "ours" else 20_000) // degree**2)
    codewords = bm.encode(generator.integers(2, size=(count, degree)), degree, dtype=dtype)
    rows = bm.Awgn().apply(codewords * (kind == "codewords"), 10, seed=0)
    matrices = None if name == "ours" else baselines.companion(rows)
    solvers = {
        "ours": lambda: bm.find_roots(rows, threads=1),
        "NumPy": lambda: np.linalg.eigvals(matrices),
        "torch": lambda: torch.linalg.eigvals(torch.from_numpy(matrices)).numpy(),
    }
    roots = race(f"`find_roots`, degree {degree}, {kind}, {dtype}", name, count, solvers[name])
    np.testing.assert_allclose(roots.sum(1), -rows[:, -2] / rows[:, -1], rtol=1e-2, atol=1e-2)


@pytest.mark.parametrize("name", NAMES[:2])
def test_a_lone_polynomial(race, name):
    row = np.random.default_rng(0).normal(size=(1, 513, 2)) @ [1, 1j]
    solve = (
        (lambda: bm.find_roots(row))
        if name == "ours"
        else (lambda: np.linalg.eigvals(baselines.companion(row)))
    )
    race("`find_roots`, one polynomial of degree 512", name, 1, solve)
