"""The C interface, from `make capi`: through a real compiler, and call by call through ctypes."""

import ctypes
import json
import os
import shlex
import subprocess
from ctypes import byref, c_double, c_size_t, c_uint64, c_void_p

import bmocz_fast as bm
import numpy as np
import pytest
from helpers import FOUR_SIGMA, ROOT, assert_within, fixed

PREFIX = ROOT / "out" / "capi"
INVALID, BAD_VALUE, UNSOLVED, INTERRUPTED = 1, 2, 3, 4
FUNCTIONS = """apply_channel decode encode find_roots last_error link_free link_new link_samples
    link_sizes noise_variance simulate soft_decode version"""


def shell(line, folder):
    environment = os.environ | {"PKG_CONFIG_PATH": str(PREFIX / "lib" / "pkgconfig")}
    done = subprocess.run(
        line, shell=True, cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def library():
    loaded = ctypes.CDLL(PREFIX / "lib" / "libbmocz.so")
    loaded.bmocz_last_error.restype = loaded.bmocz_version.restype = ctypes.c_char_p
    return loaded


def call(function, *arguments):
    """An array stands for its pointer and its count."""
    flat = []
    for it in arguments:
        if isinstance(it, np.ndarray):
            flat += [c_void_p(it.ctypes.data), c_size_t(it.size)]
        else:
            flat.append({int: c_size_t, float: c_double}.get(type(it), lambda it: it)(it))
    return function(*flat)


def link_of(library, description):
    link = c_void_p()
    assert not library.bmocz_link_new(json.dumps(description).encode(), byref(link))
    return link


@pytest.mark.parametrize(
    ("compiler", "libraries"),
    [
        ("gcc -std=c99", "$(pkg-config --libs bmocz)"),
        ("g++ -x c++", "$(pkg-config --libs bmocz)"),
        ("gcc -static", "$(pkg-config --static --libs bmocz)"),
    ],
)
def test_the_example_builds_elsewhere_and_runs_clean(tmp_path, compiler, libraries):
    source = shlex.quote(str(ROOT / "examples" / "embed.c"))
    shell(
        f"{compiler} -Wall -Wextra -Werror {source} $(pkg-config --cflags bmocz) {libraries}",
        tmp_path,
    )
    checker = "valgrind -q --error-exitcode=1 --leak-check=full --errors-for-leak-kinds=definite"
    output = shell(f"{checker * ('static' not in compiler)} ./a.out", tmp_path)
    assert "whole" in output
    margin = np.ptp(fixed(7, 10, 100_000, channel="rayleigh").ber_interval(FOUR_SIGMA)) / 2
    exact = bm.theory.dizet_ber(7, 10, "rayleigh")
    assert_within((exact - margin, exact + margin), float(output.split()[-1]))


def test_the_functions_are_the_pinned_ones(library, tmp_path):
    symbols = shell(
        f"nm -D --defined-only {shlex.quote(str(PREFIX))}/lib/libbmocz.so", tmp_path
    ).split()[2::3]
    assert symbols == [f"bmocz_{name}" for name in FUNCTIONS.split()]
    assert library.bmocz_version().decode() == bm.__version__


@pytest.mark.parametrize("code", [None, bm.LinearCode.bch(32, 16, decoding="joint")])
def test_it_gives_pythons_numbers(library, generator, code):
    options = {"decoder": "search", "channel": bm.Rayleigh((2, 1), antennas=2), "code": code}
    result = bm.simulate_ber(16, 2, seed=5, target_errors=300, **options)
    link, bits = link_of(library, result.link), generator.integers(2, size=(50, 16), dtype=np.uint8)
    expected = bm.encode(bits, 16, code=code)
    arrived = options["channel"].apply(expected, 2, seed=3, code=code)
    sent, received, decided = np.empty_like(expected), np.empty_like(arrived), np.empty_like(bits)
    ratios, roots = np.empty((*sent.shape[:-1], 16)), np.empty((*arrived.shape[:-1], 17), complex)
    assert not call(library.bmocz_encode, link, bits, sent)
    assert not call(library.bmocz_apply_channel, link, 2.0, 3, sent, received)
    assert not call(library.bmocz_decode, link, 18, 2, received, decided, 0)
    assert not call(library.bmocz_soft_decode, link, 18, 2, 0.5, received, ratios, 2)
    assert not call(library.bmocz_find_roots, 17, received, roots, 1)
    np.testing.assert_array_equal(received, arrived)
    reading = {"decoder": "search", "antenna_axis": -2}
    np.testing.assert_array_equal(decided, bm.decode(arrived, 16, code=code, **reading))
    np.testing.assert_array_equal(ratios, bm.soft_decode(arrived, 16, 0.5, **reading))
    np.testing.assert_array_equal(roots, bm.find_roots(arrived))
    stop = ctypes.CFUNCTYPE(ctypes.c_int, c_void_p)(lambda _: 1)
    for threads in (1, 3):
        counts, status = (c_uint64 * 5)(), INTERRUPTED
        while status == INTERRUPTED:
            status = call(
                library.bmocz_simulate, link, 2.0, 5, 10**8, 300, threads, stop, None, counts
            )
        assert [status, *counts[:3]] == [
            0,
            *result.blocks,
            *result.bit_errors,
            *result.block_errors,
        ]
    library.bmocz_link_free(link)


def test_faults_are_statuses_with_a_message(library):
    link, bits, samples = (
        link_of(library, {"constellation": {"num_zeros": 4}}),
        np.zeros(4, "u1"),
        np.ones(5, complex),
    )
    counts, made = (c_uint64 * 5)(), c_void_p(1)
    for name, arguments, status, message in [
        ("link_new", (b"{", byref(made)), INVALID, "not JSON"),
        (
            "link_new",
            (
                b'{"constellation": {"num_zeros": 4}, "code": {"name": "acpc", "n": 31}}',
                byref(made),
            ),
            INVALID,
            "needs Huffman's constellation with K = 31",
        ),
        ("link_new", (None, byref(made)), INVALID, "description is a null"),
        ("link_sizes", (link, None), INVALID, "sizes is a null"),
        ("encode", (None, bits, samples), INVALID, "link is a null"),
        ("encode", (link, None, 4, samples), INVALID, "bits is a null"),
        ("encode", (link, bits, samples[:4]), INVALID, "not equally many"),
        ("encode", (link, bits + 2, samples), BAD_VALUE, "block 0"),
        ("decode", (link, 5, 1, samples * np.nan, bits, 1), BAD_VALUE, "block 0"),
        ("decode", (link, 0, 0, samples, bits, 1), INVALID, "at least"),
        ("decode", (link, 2**63, 2**63, samples, bits, 1), INVALID, "samples in all"),
        ("soft_decode", (link, 5, 1, -1.0, samples, np.empty(4), 1), INVALID, "negative"),
        ("apply_channel", (link, 0.0, 0, samples, samples), INVALID, "overlap"),
        ("find_roots", (4, 0 * samples, np.empty(4, complex), 1), UNSOLVED, "row 0"),
        ("find_roots", (2**64 - 1, samples, np.empty(4, complex), 1), INVALID, ""),
        ("simulate", (link, np.nan, 0, 10, 0, 1, None, None, counts), INVALID, "Eb/N0"),
    ]:
        assert call(getattr(library, f"bmocz_{name}"), *arguments) == status, (name, message)
        assert message in library.bmocz_last_error().decode()
    assert not made
