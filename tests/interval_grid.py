"""How often the 95% intervals cover the exact value. Run it for the whole grid, or with
"coded" for the coded links alone."""

import functools
import itertools
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import bmocz_fast as bm
import numpy as np
from bmocz_fast._sweep.simulate import read_link, run_one
from bmocz_fast._sweep.sweep import Options
from helpers import FOUR_SIGMA
from rare_links import LINKS
from scipy import optimize, stats

LEAST = 0.93
CHANNELS = {"awgn": "awgn", "rayleigh": "rayleigh", "multipath": bm.Rayleigh((4, 2, 1, 1))}
RULES = ("blocks", "errors", "precision")
CELLS = [
    cell
    for cell in itertools.product(
        (4, 32, 128), CHANNELS, ("plain", "importance"), RULES, (0.3, 3, 30, 1000)
    )
    # A target of errors is whole, and one of precision needs 30 of them.
    if not (cell[3] == "errors" and cell[4] < 1) and not (cell[3] == "precision" and cell[4] < 30)
]
FINDER_CELLS = [
    (4, "awgn", "plain", "bler", 0.05),
    (7, "rayleigh", "plain", "bler", 0.3),
    (7, "awgn", "importance", "ber", 0.05),
    (32, "awgn", "plain", "ber", 0.1),
    (32, "rayleigh", "importance", "ber", 0.2),
    (128, "rayleigh", "plain", "ber", 0.5),
]
# A link that is annealed, an Eb/N0 for a BLER near 1e-8, a stop rule and its effective errors.
CODED_CELLS = [
    (name, level, rule, errors)
    for name, level in {
        "hard": 14.9,
        "soft": 13,
        "a fade for each block": 32.5,
        "soft in 8 taps": 24.5,
    }.items()
    for rule, errors in (("blocks", 10), ("errors", 30), ("errors", 100))
]


@functools.cache
def exact(count, channel, sampling):
    """A level, its BER and BLER, and the blocks that make an error there. Without a closed form,
    a rate comes from a run with so many errors that its own is a tenth of the finest interval."""
    if channel == "awgn":
        level = 16 if sampling == "importance" else 11
    else:
        level = 70 if sampling == "importance" else 25
    link = {"channel": CHANNELS[channel], "sampling": sampling, "seed": 2**40, "threads": 1}
    result = bm.simulate_ber(count, level, target_errors=150_000, **link)
    ber = result.ber[0] if channel == "multipath" else bm.theory.dizet_ber(count, level, channel)
    errors = result.to_dict().get("effective_errors", result.block_errors)[0]
    return level, ber, result.bler[0], result.blocks[0] / errors


def coverage(cell, runs):
    """Of the BER and of the BLER."""
    count, channel, sampling, rule, errors = cell
    level, ber, bler, blocks = exact(count, channel, sampling)
    options = {
        "blocks": {"target_errors": None, "max_blocks": max(round(errors * blocks), 1)},
        "errors": {"target_errors": max(int(errors) // (3 if errors == 3 else 1), 1)},
        "precision": {"target_precision": 2.5 / errors**0.5},
    }[rule] | {"channel": CHANNELS[channel], "sampling": sampling, "threads": 1}
    covered = np.zeros(2)
    with warnings.catch_warnings(action="ignore"):
        for seed in range(runs):
            result = bm.simulate_ber(count, level, seed=seed, **options)
            low, high = np.array([result.ber_interval(), result.bler_interval()])[..., 0].T
            covered += (low <= [ber, bler]) & (high >= [ber, bler])
    return covered / runs


@functools.cache
def coded_truth(name, level):
    """The link, and a run whose own error is a sixth of that of the finest cell."""
    c, options, _ = LINKS[name]
    # One link for all seeds keeps its pilot run.
    link = read_link(c, [level], sampling="importance", **options)
    return link, run_one(link, [level], Options(3600, None, 10**10, 2**40, 1))


def coded_coverage(cell, runs):
    name, level, rule, errors = cell
    covered = np.zeros(2)
    with warnings.catch_warnings(action="ignore"):
        link, truth = coded_truth(name, level)
        blocks = round(errors * truth.blocks[0] / truth.to_dict()["effective_errors"][0])
        stopping = (None, None, blocks) if rule == "blocks" else (errors, None, 10**10)
        for seed in range(runs):
            result = run_one(link, [level], Options(*stopping, seed, 1))
            low, high = np.array([result.ber_interval(), result.bler_interval()])[..., 0].T
            covered += (low <= [*truth.ber, *truth.bler]) & (high >= [*truth.ber, *truth.bler])
    return covered / runs


def finder_coverage(cell, runs):
    count, channel, sampling, metric, tolerance = cell
    target = 1e-9 if sampling == "importance" else 1e-2 if metric == "bler" else 1e-3
    link = {"channel": channel, "sampling": sampling, "threads": 1, metric: target}
    if metric == "ber":
        truth = optimize.brentq(
            lambda x: np.log(bm.theory.dizet_ber(count, x, channel) / target + 1e-300),
            0,
            20 if channel == "awgn" else 120,
        )
    else:
        truth = bm.find_ebn0(count, tolerance_db=tolerance / 12, seed=2**40, **link).value
    found = [bm.find_ebn0(count, tolerance_db=tolerance, seed=seed, **link) for seed in range(runs)]
    assert all(max(each.high - each.value, each.value - each.low) <= tolerance for each in found)
    return np.array([np.mean([each.low <= truth <= each.high for each in found])])


def is_enough(shares, runs):
    """Unless it is below 93% by more than this check's own error."""
    return (shares * runs >= stats.binom.interval(FOUR_SIGMA, runs, LEAST)[0]).all()


def report(cell):
    """Costly cells get fewer runs, and `is_enough` allows for that."""
    if cell in FINDER_CELLS:
        check, runs = finder_coverage, 500
    elif cell in CODED_CELLS:
        check, runs = coded_coverage, (60 if "taps" in cell[0] else 300) // (1 + (cell[3] > 30))
    else:
        check, runs = coverage, {4: 1000, 32: 500, 128: 200}[cell[0]] if cell[4] > 30 else 1000
    shares = check(cell, runs)
    text = " ".join(f"{share:.1%}" for share in shares)
    return f"{cell}: {text} of {runs}" + ("" if is_enough(shares, runs) else " TOO LOW")


if __name__ == "__main__":
    failures = 0
    with ProcessPoolExecutor() as pool:
        for line in pool.map(
            report,
            CODED_CELLS + ([] if sys.argv[1:] == ["coded"] else FINDER_CELLS + CELLS),
            chunksize=3,
        ):
            failures += line.endswith("TOO LOW")
            print(line, flush=True)
    sys.exit(failures > 0)
