"""What several test files share."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import bmocz_fast as bm
import numpy as np
from scipy import special

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"
# Two-sided, this fails a correct simulator once in 16,000 comparisons.
FOUR_SIGMA = 1 - 6.3e-5


def counts(result):
    return [point.counts for point in result._record.points]


def fixed(c, ebn0_db, blocks, **options):
    return bm.simulate_ber(c, ebn0_db, target_errors=None, max_blocks=blocks, **options)


def uneven(count, seed=0):
    """A constellation with its own radius and a jittered phase for each pair."""
    generator, base = np.random.default_rng(seed), bm.Constellation.huffman(count, 0.7)
    jitter = generator.uniform(-0.5, 0.5, count) / count
    return bm.Constellation(base.radii ** generator.uniform(0.8, 1.3, count), base.phases + jitter)


def assert_within(interval, truth):
    low, high = interval
    assert np.all((low <= truth) & (truth <= high)), (low, truth, high)


def assert_same_ber(result, wrong, coarsest=0.25):
    """Compares a one-point result with an oracle's bit errors `(n, K)`, at four sigma."""
    fractions = wrong.mean(axis=1)
    low, high = result.ber_interval(FOUR_SIGMA)
    allowed = np.hypot((high - low) / 2, 4 * fractions.std() / np.sqrt(len(fractions)))
    assert allowed < coarsest * fractions.mean(), "too few errors for the comparison to mean much"
    assert abs(result.ber - fractions.mean()) < allowed


def miscalibration(llrs, bits):
    """The largest gap between a bin's share of ones and 1/(1 + e^−L), less four sigma."""
    bins, gaps = np.round(llrs.clip(-8, 8)), []
    for value in np.unique(bins):
        promised, found = special.expit(llrs[bins == value]), bits[bins == value]
        spread = np.sqrt((promised * (1 - promised)).sum()) / found.size
        gaps.append(abs(found.mean() - promised.mean()) - 4 * spread)
    return max(gaps)


def start_python(code, *arguments, cwd=None, **variables):
    environment = os.environ | {"PYTHONPATH": str(ROOT / "tests"), "MPLBACKEND": "agg"} | variables
    command = [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, cwd=cwd, env=environment
    )


def run_python(code, *arguments, **options):
    """The output of a program that must succeed. The timeout only turns a hang into a failure."""
    with start_python(code, *arguments, **options) as process:
        try:
            output, errors = process.communicate(timeout=300)
        finally:
            process.kill()
    assert process.returncode == 0, errors
    return output


HUFFMAN = bm.Constellation.huffman(4)
JUTTED = bm.Constellation.jutted(4, radius=1.3, asymmetry=1.3)
NETWORKS = [
    bm.NeuralDecoder.pretrained(name, 4, precision=precision)
    for name, precision in (("paper", "int8"), ("compact", "float32"))
]


def own_decoder(samples):
    return bm.decode(samples, JUTTED, antenna_axis=1 if samples.ndim == 3 else None)


# Each with its constellation, and what it cannot serve.
DECODERS = {
    "dizet": (HUFFMAN, bm.DiZeT(), ()),
    "rfmd": (HUFFMAN, bm.Rfmd(), ("antennas",)),
    "ml": (HUFFMAN, bm.MaximumLikelihood(profile="unknown"), ()),
    "search": (HUFFMAN, bm.Search(profile="unknown"), ()),
    # Up to K = 10 search is ML, and up to K = 16 ML is its second try.
    "tabu": (bm.Constellation.huffman(17, 1), bm.Search(profile="unknown"), ()),
    "oversampled": (HUFFMAN, bm.Oversampled(), ()),
    "oversampled_ml": (HUFFMAN, bm.Oversampled(bm.MaximumLikelihood(profile="unknown")), ()),
    "derotate": (JUTTED, bm.Derotate(), ()),
    "derotate_search": (JUTTED, bm.Derotate(bm.Search(profile="unknown")), ()),
    "derotate_callable": (JUTTED, bm.Derotate(own_decoder), ()),
    "align": (HUFFMAN, bm.Align(taps=3), ()),
    "paper": (NETWORKS[0].constellation, NETWORKS[0], ("antennas", "tap")),
    "compact": (NETWORKS[1].constellation, NETWORKS[1], ("antennas", "tap")),
    "callable": (JUTTED, own_decoder, ()),
}
