"""Coded sweeps against the uncoded one, and against Sionna's ordered-statistics decoder."""

import sys
from pathlib import Path

import bmocz_fast as bm
import numpy as np
import pytest
import torch
from bmocz_fast._links.chain import ChainLink
from bmocz_fast._links.parts import Parts

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from check_matrices import ccsds, gallager

CODE = bm.LinearCode.bch(31, 16)


def sweep(blocks, level=6.5, c=31, **link):
    options = {"target_errors": None, "max_blocks": blocks, "threads": 1, "progress": False}
    return blocks, lambda: bm.simulate_ber(c, level, **options, **link)


@pytest.mark.parametrize("order", [1, 2])
def test_soft(race, note, order):
    """Order 2 is as accurate as ours. Order 1 is the cheapest that comes near."""
    decoder = pytest.importorskip("sionna.phy.fec.linear").OSDecoder(
        CODE.generator.astype("f4"), order
    )

    class Sionna:
        n, k, encode = CODE.n, CODE.k, CODE.encode

        def decode(self, llrs):
            return torch.cat([decoder(part) for part in torch.from_numpy(llrs).split(512)])[:, 15:]

    theirs = sweep(8192, code=Sionna())
    found = race(
        "BCH(31,16), soft", sweep(100_000, code=CODE), {f"Sionna, order {order}": theirs}, 4
    )
    ours, rival = (result.bler[0] for result in found.values())
    note(f"BLER at 6.5 dB: ours {ours:.4f}, Sionna's order {order} {rival:.4f}")
    assert ours < rival + 5 * np.sqrt(rival / 8192)


def test_hard(race):
    coded = sweep(200_000, 9, code=bm.LinearCode.bch(31, 16, decoding="hard"))
    race("BCH(31,16), hard", coded, {"uncoded": sweep(200_000, 9)}, 2)


def test_joint(race):
    link = {"c": bm.Constellation.huffman(31, 1), "decoder": "search"}
    joint = sweep(5000, 5.5, code=bm.LinearCode.bch(31, 16, decoding="joint"), **link)
    race("BCH(31,16), joint with search", joint, {"soft": sweep(10_000, 5.5, code=CODE, **link)}, 1)


@pytest.mark.parametrize(("channel", "level"), [(bm.Awgn(), 8.5), (bm.Rayleigh([1] * 8), 21)])
def test_rare_errors(benchmark, note, channel, level):
    link = {"decoder": "search", "code": bm.LinearCode.bch(31, 16, decoding="joint")}
    link |= {"channel": channel, "sampling": "importance", "target_errors": 100, "threads": 1}
    c, (blocks, plain) = bm.Constellation.huffman(31, 1), sweep(10_000_000, 9, 32)
    before = plain().elapsed
    result = benchmark.pedantic(lambda: bm.simulate_ber(c, level, progress=False, **link))
    worth = 2 * result.elapsed / (before + plain().elapsed) * blocks
    note(
        f"100 effective errors of joint decoding at {level} dB: a BLER of {result.bler[0]:.2g} in "
        f"{result.elapsed:.0f} s, the time of {worth:.2g} DiZeT blocks at K = 32"
    )


def test_long_hard_bch(race):
    coded = sweep(50_000, 11, 127, code=bm.LinearCode.bch(127, 64, decoding="hard"))
    race("BCH(127,64), hard", coded, {"uncoded": sweep(50_000, 11, 127)}, 2)


@pytest.mark.parametrize(("checks", "level"), [(ccsds(), 7), (gallager(1008).toarray(), 5.5)])
def test_ldpc(race, note, checks, level):
    """Sionna's schedule floods, so it needs twice the iterations. It cannot stop early."""
    code, ldpc = (
        bm.LinearCode.from_checks(checks, iterations=10),
        pytest.importorskip("sionna.phy.fec.ldpc"),
    )
    decoder = ldpc.LDPCBPDecoder(checks.astype(int), num_iter=20)
    places = [(row == code.generator.T).all(axis=1).argmax() for row in np.eye(code.k)]

    class Sionna:
        n, k, encode = code.n, code.k, code.encode

        def decode(self, llrs):
            return decoder(torch.from_numpy(llrs))[:, places]

    blocks, name = 2**20 // code.n, f"LDPC({code.n},{code.k})"
    theirs = {"Sionna": sweep(blocks, level, 32, code=Sionna())}
    found = race(f"{name}, K = 32", sweep(8 * blocks, level, 32, code=code), theirs, 4)
    ours, rival = (result.bler[0] for result in found.values())
    note(f"{name} at {level} dB: a BLER of {ours:.4f}, and Sionna's {rival:.4f}")
    assert ours < rival + 5 * np.sqrt(rival / blocks)


def test_ldpc_grows_linearly(race, note):
    """The rates count bits, so a ratio of 1 is linear."""
    codes = [bm.LinearCode.from_checks(gallager(length)) for length in (10_002, 1002)]
    long, short = ((2**24, sweep(2**24 // it.n, 7, 32, code=it)[1]) for it in codes)
    race("LDPC of 10,002 bits, for each bit", long, {"1,002 bits": short}, 3)
    sizes = [ChainLink(Parts.read(32, code=code), [7.0]).memory / code.n for code in codes]
    note(
        "A thread's bytes for each bit, at 10,002 and 1,002 bits: {:.0f} and {:.0f}".format(*sizes)
    )
