"""Cheap attempts must lose hardly a block that the full effort would have saved."""

import sys

import bmocz_fast as bm
import numpy as np
import pytest
from bmocz_fast._decoders import decoder as kernels
from bmocz_fast._links.link import Chunk
from bmocz_fast._links.native import NativeSource
from bmocz_fast._links.parts import Parts
from helpers import counts, fixed

BCH, HUFFMAN = bm.LinearCode.bch, bm.Constellation.huffman
JUTTED = bm.Constellation.jutted(32, radius=1.085, asymmetry=1.2)
LATE, ANY_OFFSET = bm.Delay(8), bm.Awgn(cfo=np.pi)
JOINT = {"decoder": "search", "code": BCH(31, 16, decoding="joint")}
# Each with the Eb/N0 for a BLER of about 1e-2, and of about 1e-4.
LINKS = {
    "search": (HUFFMAN(16, 1.3), {"decoder": "search"}, 6, 8.5),
    "fading": (HUFFMAN(32, 1.3), {"decoder": "search", "channel": "rayleigh"}, 22, 42),
    "starts": (
        HUFFMAN(24, 1.3),
        {"decoder": bm.Align("search"), "channel": [LATE, "awgn"]},
        6,
        8.3,
    ),
    "offset": (JUTTED, {"decoder": bm.Derotate("search"), "channel": ANY_OFFSET}, 8, 10.6),
    "joint": (HUFFMAN(31, 1), JOINT, 4.3, 6.4),
    "joint in 3 taps": (HUFFMAN(31, 1), JOINT | {"channel": bm.Rayleigh([1] * 3)}, 11, 18.5),
    "joint in 8 taps": (HUFFMAN(31, 1), JOINT | {"channel": bm.Rayleigh([1] * 8)}, 9.5, 14.5),
    "two blocks": (
        HUFFMAN(16, 1),
        {"decoder": "search", "code": BCH(32, 16, decoding="joint")},
        4.5,
        6.8,
    ),
    "acpc": (31, {"decoder": "search", "code": bm.Acpc(31), "channel": ANY_OFFSET}, 7, 9),
    "joint acpc": (
        HUFFMAN(31, 1),
        {"decoder": "search", "code": bm.Acpc(31, decoding="joint"), "channel": ANY_OFFSET},
        5,
        7,
    ),
    "blind": (
        bm.Constellation.jutted(32, radius=1.07, asymmetry=1.15),
        {
            "decoder": bm.Align(bm.Derotate("search"), taps=3),
            "code": BCH(32, 16, decoding="joint").interleaved(),
            "channel": [LATE, bm.Rayleigh([1] * 3, cfo=np.pi)],
        },
        13.5,
        21,
    ),
}
# For a BLER of about 1e-8.
RARE_LEVELS = {
    "starts": 11,
    "offset": 13.5,
    "joint": 8.9,
    "joint in 3 taps": 32,
    "joint in 8 taps": 21.7,
    "two blocks": 9.5,
    "acpc": 11.4,
    "joint acpc": 9.4,
    "blind": 35,
}


def both(monkeypatch, run):
    """What it gives with the cascade, and at full effort."""
    outcomes = []
    for value in ("", "1"):
        with monkeypatch.context() as patch:
            patch.setenv("BMOCZ_FAST_FULL_EFFORT", value)
            outcomes.append(run())
        kernels._build.cache_clear()
        kernels.native_receiver.cache_clear()
    return outcomes


def assert_little_lost(cascade, full):
    assert full > 15, "too few errors for the comparison to mean much"
    assert cascade <= 1.03 * full + 1


@pytest.mark.parametrize("name", LINKS)
def test_at_a_high_rate_of_errors(monkeypatch, name):
    c, link, level, _ = LINKS[name]
    blocks = 2500 if name in ("blind", "joint acpc") else 10_000
    assert_little_lost(*both(monkeypatch, lambda: fixed(c, level, blocks, **link).block_errors[0]))


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(LINKS.keys() - {"blind", "joint acpc"}))
def test_at_a_low_rate_of_errors(monkeypatch, name):
    c, link, _, level = LINKS[name]
    assert_little_lost(*both(monkeypatch, lambda: fixed(c, level, 400_000, **link).block_errors[0]))


@pytest.mark.parametrize(("channel", "level"), [("awgn", 11.6), ("rayleigh", 92)])
def test_at_rare_errors(monkeypatch, channel, level):
    link = {"decoder": "search", "channel": channel, "sampling": "importance"}
    cascade, full = both(
        monkeypatch, lambda: fixed(HUFFMAN(32, 1.3), level, 50_000, **link).bler[0]
    )
    assert 2e-10 < full < 5e-9
    assert cascade < 1.03 * full


def lost_at_rare_errors(name, blocks):
    """The BLER, and the factor by which the cascade raises it. The blocks that it gets wrong are
    decoded again at full effort."""
    c, link, *_ = LINKS[name]
    parts, level = Parts.read(c, sampling="importance", **link), RARE_LEVELS[name]
    source, receiver = NativeSource(parts, None), parts.receiver()
    ((sent, samples, weights),) = source.draw_for(Chunk(level, 0, 0, blocks), [receiver])
    with pytest.MonkeyPatch.context() as patch:
        decided = both(patch, lambda: receiver.decode(samples, source.config(level), 1))
    cascade, full = (weights @ (bits != sent).any(axis=1) for bits in decided)
    return cascade / blocks, cascade / full, len(weights)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["joint", "joint in 3 taps", "acpc"])
def test_at_rare_errors_of_a_code(name):
    rate, factor, errors = lost_at_rare_errors(name, 30_000 if "taps" in name else 400_000)
    assert errors > 25
    assert 2e-9 < rate < 5e-8
    assert factor < 1.03


@pytest.mark.parametrize("name", sorted(LINKS.keys() - {"blind", "fading"}))
def test_arrays_which_come_without_n0(monkeypatch, generator, name):
    c, link, *levels = LINKS[name]
    link, bits = (
        dict(link),
        generator.integers(2, size=(12_000, 16 if "code" in link else c.num_zeros)),
    )
    channel, code = link.pop("channel", "awgn"), link.get("code")
    sent, level = bm.encode(bits, c, code=code, dtype="c8"), 0.75 * levels[0] + 0.25 * levels[1]
    samples = bm.apply_channel(channel, sent, level, c=c, code=code, seed=0)
    errors = both(monkeypatch, lambda: (bm.decode(samples, c, **link) != bits).any(axis=1).sum())
    assert_little_lost(*errors)


@pytest.mark.kernel
@pytest.mark.parametrize("name", ["search", "offset", "joint in 3 taps", "two blocks", "acpc"])
def test_a_word_does_not_depend_on_the_blocks_that_wait_with_it(generator, name):
    c, link, level, _ = LINKS[name]
    link, bits = (
        dict(link),
        generator.integers(2, size=(203, 16 if "code" in link else c.num_zeros)),
    )
    channel, code = link.pop("channel", "awgn"), link.get("code")
    sent = bm.encode(bits, c, code=code, dtype="c8")
    samples = bm.apply_channel(channel, sent, level + 4, c=c, code=code, seed=0)
    samples[::3] = bm.apply_channel(channel, sent[::3], level - 3, c=c, code=code, seed=1)
    together, order = bm.decode(samples, c, **link), generator.permutation(203)
    np.testing.assert_array_equal(bm.decode(samples[order], c, **link), together[order])
    np.testing.assert_array_equal([bm.decode(it, c, **link) for it in samples[:20]], together[:20])
    assert 0 < (together != bits).any(axis=1).mean() < 1 / 3


def test_each_block_is_counted_once():
    c, link, *_ = LINKS["joint"]
    for blocks in (1, 17, 300):
        for channel in ("awgn", [lambda samples, *_: samples, "awgn"]):
            result = fixed(c, -20, blocks, channel=channel, **link)
            assert result.block_errors == result.blocks == blocks
    assert counts(fixed(c, 5, 5000, threads=1, **link)) == counts(
        fixed(c, 5, 5000, threads=3, **link)
    )


if __name__ == "__main__":
    # Every cascade at rare errors, which takes several minutes.
    for name in sys.argv[1:] or RARE_LEVELS:
        blocks = 10_000 if name == "blind" else 300_000
        print(
            "{}: a BLER of {:.2g}, {:.3f} times that at full effort, from {} errors".format(
                name, *lost_at_rare_errors(name, blocks)
            )
        )
