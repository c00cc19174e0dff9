import re

import bmocz_fast as bm
import numpy as np
import pytest
from helpers import FOUR_SIGMA, JUTTED, NETWORKS, ROOT, assert_within, fixed, own_decoder

FOUR_TAPS = bm.Rayleigh((1, 1, 1, 1))


def delayed(generator, blocks, most=16):
    starts = generator.integers(most + 1, size=len(blocks))
    padded = np.pad(blocks, [(0, 0), (0, most)])
    return starts, np.array(
        [np.roll(row, start) for row, start in zip(padded, starts, strict=True)]
    )


@pytest.mark.parametrize(
    ("lam", "decoder", "channel", "level", "allowed"),
    [
        (0.5, "dizet", bm.Awgn(), 10, 1.08),
        (1.3, "search", bm.Awgn(), 6, 1.1),
        (0.5, "dizet", FOUR_TAPS, 20, 1.02),
        (1.3, "search", FOUR_TAPS, 14, 1.02),
    ],
)
def test_an_unknown_start_costs_at_most_a_tenth_of_a_decibel(
    generator, lam, decoder, channel, level, allowed
):
    """`allowed` is what 0.1 dB does to the BLER there. Both decode the same blocks."""
    c, bits = bm.Constellation.huffman(32, lam), generator.integers(2, size=(10_000, 32))
    starts, sent = delayed(generator, bm.encode(bits, c, dtype="c8"))
    samples = channel.apply(sent, level, K=32, seed=0)
    taps = samples.shape[1] - 48
    cut = np.take_along_axis(samples, starts[:, None] + np.arange(32 + taps), axis=1)
    known = (bm.decode(cut, c, decoder=decoder) != bits).any(axis=1).sum()
    found = (bm.decode(samples, c, decoder=bm.Align(decoder, taps=taps)) != bits).any(axis=1).sum()
    assert known > 80
    assert found < allowed * known


# The Eb/N0 of each row of the table in the docs.
TABLE_DB = [10, 8, 12, 6, 20, 18, 22, 14]


@pytest.mark.slow
@pytest.mark.parametrize("row", range(len(TABLE_DB)))
def test_the_documented_cost_of_spare_taps(generator, row):
    """The same blocks with their start known, and that much more noise, lose as many."""
    text = (ROOT / "docs" / "blind.md").read_text("utf-8").replace("½", "0.5").replace("−", "-")
    rows = re.findall(r"^\| ([\d.]+) \| (\w+) \| (\d) \| .* dB \| (.*) dB \|$", text, re.M)
    lam, decoder, taps, cost_db = rows[row]
    c, taps = bm.Constellation.huffman(32, float(lam)), int(taps)
    bits, channel = generator.integers(2, size=(20_000, 32)), FOUR_TAPS if taps > 1 else bm.Awgn()
    starts, sent = delayed(generator, bm.encode(bits, c, dtype="c8"))
    samples, weaker = (
        channel.apply(sent, TABLE_DB[row] - loss, K=32, seed=0) for loss in (0, float(cost_db))
    )
    cut = np.take_along_axis(weaker, starts[:, None] + np.arange(32 + taps), axis=1)
    known = (bm.decode(cut, c, decoder=decoder) != bits).any(axis=1)
    found = (bm.decode(samples, c, decoder=bm.Align(decoder, taps=2 * taps)) != bits).any(axis=1)
    assert known.sum() > 150
    assert abs(int(found.sum()) - known.sum()) < 4 * np.sqrt((found != known).sum())


@pytest.mark.kernel
@pytest.mark.parametrize("dtype", ["c8", "c16"])
def test_pruning_never_loses_the_best_start(generator, dtype):
    c = bm.Constellation.huffman(8, 1.3)
    _, sent = delayed(generator, bm.encode(generator.integers(2, size=(300, 8)), c), 9)
    samples = bm.Awgn().apply(sent, 3, K=8, seed=0).astype(dtype)
    windows = np.lib.stride_tricks.sliding_window_view(samples, 9, axis=1)
    words = bm.decode(windows, c)
    best = abs((bm.encode(words, c).conj() * windows).sum(axis=2)).argmax(axis=1)
    np.testing.assert_array_equal(
        bm.decode(samples, c, decoder="align"), words[np.arange(300), best]
    )


@pytest.mark.parametrize(
    ("c", "inner", "channel", "code"),
    [
        (16, "search", bm.Rayleigh((2, 1), antennas=2), None),
        (bm.Constellation.jutted(32, radius=1.06, asymmetry=1.2), "derotate", bm.Awgn(cfo=3), None),
        (15, "dizet", bm.Rayleigh(), bm.LinearCode.bch(15, 7)),
        (16, "search", bm.Rayleigh(), bm.LinearCode.bch(32, 16, decoding="joint")),
        (NETWORKS[1].constellation, NETWORKS[1], bm.Rayleigh(), None),
    ],
)
def test_a_sweep_with_a_delay_is_near_one_without(c, inner, channel, code):
    known = fixed(c, [5, 7], 3000, decoder=inner, channel=channel, code=code)
    found = fixed(c, 7, 3000, decoder=bm.Align(inner), channel=[bm.Delay(5), channel], code=code)
    low, high = known.bler_interval(FOUR_SIGMA)
    assert_within((low[1], high[0]), found.bler)


def test_it_wraps_a_callable_behind_a_derotation(generator):
    bits = generator.integers(2, size=(50, 4))
    samples = bm.Awgn(cfo=3).apply(
        delayed(generator, bm.encode(bits, JUTTED), 4)[1], 60, K=4, seed=0
    )
    np.testing.assert_array_equal(
        bm.decode(samples, JUTTED, decoder=bm.Align(bm.Derotate(own_decoder))), bits
    )


def test_the_command_line_nests_decoders(run):
    line = (
        "simulate -K 16 --asymmetry 1.2 --cfo 3 --delay 3 --decoder align --inner derotate:search"
    )
    assert "align(derotate(search))" in run(f"{line} --align-taps 1 --ebn0 5 --max-blocks 100")
