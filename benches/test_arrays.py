"""The array functions against the baselines."""

import functools

import baselines
import bmocz_fast as bm
import numpy as np
import pytest
import torch

TABLES = baselines.Tables(bm.Constellation.huffman(7))
BITS = np.random.default_rng(0).integers(2, size=(2**20, 7), dtype=np.uint8)


def rivals(job, array):
    return {
        name: (
            len(array),
            functools.partial(getattr(baselines, f"{name.lower()}_{job}"), TABLES, array),
        )
        for name in ("NumPy", "torch", "Numba")
    }


def encode():
    return bm.encode(BITS, 7, dtype=np.complex64, threads=1)


def test_encode(race):
    for codewords in race("`encode`, K = 7", (len(BITS), encode), rivals("encode", BITS)).values():
        np.testing.assert_array_equal(codewords, encode())


def test_the_ceiling_of_encode(race):
    fill = len(BITS), lambda: np.empty((len(BITS), 64), np.uint8).fill(1)
    race(
        "`encode`, K = 7, and its ceiling", (len(BITS), encode), {"filling a fresh output": fill}, 1
    )


def test_decode(race):
    samples = bm.Awgn().apply(encode(), 8, seed=0)
    results = race(
        "`decode`, K = 7",
        (len(BITS), lambda: bm.decode(samples, 7, threads=1)),
        rivals("decode", samples),
    )
    assert all((bits != results["ours"]).sum() < 10 for bits in results.values())


@pytest.mark.parametrize("function", ["encode", "decode"])
def test_one_block(race, function):
    call, block = (
        getattr(bm, function),
        BITS[0].astype(np.int64) if function == "encode" else bm.encode(BITS[0], 7),
    )
    race(
        f"`{function}`, K = 7, one block a call",
        (5000, lambda: [call(block, 7) for _ in range(5000)]),
        seconds=1,
    )


@pytest.mark.parametrize("dtype", ["complex64", "complex128"])
@pytest.mark.parametrize("kind", ["codewords", "Gaussian"])
@pytest.mark.parametrize("degree", [4, 7, 10, 32, 128])
def test_roots(race, degree, kind, dtype):
    bits = np.random.default_rng(0).integers(2, size=(4_000_000 // degree**2, degree))
    rows = bm.Awgn().apply(bm.encode(bits, degree, dtype=dtype) * (kind == "codewords"), 10, seed=0)
    matrices = baselines.companion(rows[: max(1, len(rows) // 200)])
    eigenvalues = {
        "NumPy": (len(matrices), lambda: np.linalg.eigvals(matrices)),
        "torch": (len(matrices), lambda: torch.linalg.eigvals(torch.from_numpy(matrices)).numpy()),
    }
    own = len(rows), lambda: bm.find_roots(rows, threads=1)
    for roots in race(
        f"`find_roots`, degree {degree}, {kind}, {dtype}", own, eigenvalues, 1
    ).values():
        sums = -rows[: len(roots), -2] / rows[: len(roots), -1]
        np.testing.assert_allclose(roots.sum(1), sums, rtol=1e-2, atol=1e-2)


@pytest.mark.parametrize("dtype", ["complex64", "complex128"])
@pytest.mark.parametrize("kind", ["codewords", "Gaussian"])
@pytest.mark.parametrize("degree", [7, 10])
def test_roots_against_a_scalar_loop(race, tmp_path, degree, kind, dtype):
    """At higher degrees, its powers of z overflow."""
    bits = np.random.default_rng(0).integers(2, size=(4_000_000 // degree**2, degree))
    rows = bm.Awgn().apply(bm.encode(bits, degree, dtype=dtype) * (kind == "codewords"), 10, seed=0)
    some, own = rows[: len(rows) // 4], (len(rows), lambda: bm.find_roots(rows, threads=1))
    scalar = {"a scalar loop in C": (len(some), baselines.scalar_aberth(some, tmp_path))}
    for roots in race(f"`find_roots`, degree {degree}, {kind}, {dtype}", own, scalar, 2).values():
        sums = -rows[: len(roots), -2] / rows[: len(roots), -1]
        assert np.isclose(roots.sum(1), sums, rtol=1e-2, atol=1e-2).mean() > 0.95


def test_a_lone_polynomial(race):
    row = np.random.default_rng(0).normal(size=(1, 301, 2)) @ [1, 1j]
    eigenvalues = 1, lambda: np.linalg.eigvals(baselines.companion(row))
    race(
        "`find_roots`, one polynomial of degree 300",
        (1, lambda: bm.find_roots(row)),
        {"NumPy": eigenvalues},
        1,
    )
