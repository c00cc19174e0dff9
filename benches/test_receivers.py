"""The slow receivers against plain DiZeT, and against themselves at full effort."""

import os
from unittest import mock

import bmocz_fast as bm
import numpy as np
import pytest

WIDE, CODED = bm.Constellation.huffman(32, 1.3), bm.Constellation.huffman(31, 1)
JOINT, ANY_OFFSET = bm.LinearCode.bch(31, 16, decoding="joint"), bm.Awgn(cfo=np.pi)


def sweep(blocks, c, level, **link):
    options = {"target_errors": None, "max_blocks": blocks, "threads": 1, "progress": False}
    return blocks, lambda: bm.simulate_ber(c, level, **options, **link)


def at_full_effort(job):
    return job[0], mock.patch.dict(os.environ, BMOCZ_FAST_FULL_EFFORT="1")(lambda: job[1]())


SEARCH = sweep(30_000, WIDE, 9, decoder="search")
JOBS = {
    "search, 9 dB": SEARCH,
    "search in flat fading, 30 dB": sweep(200_000, WIDE, 30, decoder="search", channel="rayleigh"),
    "Align(search), 17 starts, 9 dB": sweep(
        10_000, WIDE, 9, decoder=bm.Align("search"), channel=[bm.Delay(16), "awgn"]
    ),
    "Derotate(search), 10 dB": sweep(
        20_000,
        bm.Constellation.jutted(32, radius=1.085, asymmetry=1.2),
        10,
        decoder=bm.Derotate("search"),
        channel=ANY_OFFSET,
    ),
    "BCH(31,16), joint, 7 dB": sweep(50_000, CODED, 7, decoder="search", code=JOINT),
    "the same with 8 taps, 15 dB": sweep(
        20_000, CODED, 15, decoder="search", code=JOINT, channel=bm.Rayleigh([1] * 8)
    ),
    "ACPC, soft, 10 dB": sweep(20_000, 31, 10, code=bm.Acpc(31), channel=ANY_OFFSET),
    "ACPC, joint, 8 dB": sweep(
        15_000, CODED, 8, decoder="search", code=bm.Acpc(31, decoding="joint"), channel=ANY_OFFSET
    ),
    "the blind receiver, 17.5 dB": sweep(
        2000,
        bm.Constellation.jutted(32, radius=1.07, asymmetry=1.15),
        17.5,
        decoder=bm.Align(bm.Derotate("search")),
        code=bm.LinearCode.bch(32, 16, decoding="joint").interleaved(),
        channel=[bm.Delay(8), bm.Rayleigh([1] * 3, cfo=np.pi)],
    ),
}


@pytest.mark.parametrize("name", JOBS)
def test_a_receiver(race, name):
    rivals = {"DiZeT at K = 32": sweep(400_000, 32, 9), "full effort": at_full_effort(JOBS[name])}
    if "fading" in name or "Align" in name:
        rivals["search in AWGN at a known start"] = SEARCH
    race(name, JOBS[name], rivals, 5)


@pytest.mark.parametrize("count", [13, 14, 16, 24, 31, 32, 64])
def test_a_sample(race, count):
    def samples(count):
        blocks, job = sweep(16_000_000 // count, count, 8)
        return blocks * (count + 1), job

    race(f"samples of a DiZeT sweep, K = {count}", samples(count), {"K = 7": samples(7)}, 2)
