"""Rates, their intervals, and the Eb/N0 at which a curve crosses a rate."""

import math

import numpy as np

from .._native import MAX_WEIGHT
from .._support import arguments
from .._support.arrays import Doubles
from .record import Record


def _moments(record: Record, metric: str) -> tuple[Doubles, Doubles, Doubles]:
    """Per point: the blocks, and the sum and sum of squares of each block's error fraction."""
    weighted, size = record.is_weighted, record.bits_per_block if metric == "ber" else 1
    table = [
        (
            counts.blocks,
            *(counts.bit_moments if metric == "ber" else counts.block_moments)(weighted),
        )
        for _, counts, _ in record.points
    ]
    blocks, total, squares = np.array(table, dtype=np.float64).reshape(-1, 3).T
    return np.where(blocks > 0, blocks, np.nan), total / size, squares / size**2


def rate(record: Record, metric: str) -> Doubles:
    blocks, total, _ = _moments(record, metric)
    return total / blocks


def interval(record: Record, metric: str, confidence: float) -> tuple[Doubles, Doubles]:
    """Clopper and Pearson's interval, for as many independent trials as would have the
    variance that the blocks show (Korn and Graubard, Survey Methodology 24, 1998). That allows
    for bit errors that cluster, and for importance weights."""
    from scipy import special

    tail = (1 - arguments.between(confidence, "confidence", 0, 1)) / 2
    blocks, total, squares = _moments(record, metric)
    mean = np.minimum(total / blocks, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        trials = mean * (1 - mean) * blocks / (squares / blocks - mean**2)
    # With no variance to see, assume the worst: whole blocks fail, at the largest weight.
    fewest = blocks / (MAX_WEIGHT if record.is_weighted else 1)
    trials = np.where((trials > 0) & np.isfinite(trials), trials, fewest)
    if not record.is_weighted:
        trials = np.clip(trials, blocks, blocks * (record.bits_per_block if metric == "ber" else 1))
    errors = mean * trials
    # For rare errors the beta quantiles tend to gamma ones, which stay accurate.
    rare, rest = mean < 1e-9, trials - errors
    low = np.where(
        rare, special.gammaincinv(errors, tail) / trials, special.betaincinv(errors, rest + 1, tail)
    )
    high = np.where(
        rare & (trials > 1e9),
        special.gammaincinv(errors + 1, 1 - tail) / trials,
        special.betaincinv(errors + 1, rest, 1 - tail),
    )
    return np.where(mean == 0, 0.0, low), np.where(mean == 1, 1.0, high)


def crossing(ebn0_db: Doubles, rates: Doubles, target: float, name: str) -> float:
    """Where the curve last falls to the target, with the log of the rate linear in dB."""
    usable = np.isfinite(ebn0_db) & (rates > 0)
    levels, first = np.unique(ebn0_db[usable], return_index=True)
    curve = rates[usable][first]
    above = np.flatnonzero(curve >= target)
    if above.size and curve[above[-1]] == target:
        return float(levels[above[-1]])
    if not above.size or above[-1] == curve.size - 1:
        seen = f"span {curve.max():.3g} to {curve.min():.3g}" if curve.size else "are none"
        advice = (
            "lower Eb/N0 values"
            if curve.size and not above.size
            else "higher Eb/N0 values or more blocks"
        )
        raise ValueError(
            f"cannot extrapolate to a {name} of {target:g}: the points with errors "
            f"{seen}. Simulate {advice}"
        )
    index = above[-1]
    share = math.log(curve[index] / target) / math.log(curve[index] / curve[index + 1])
    return float(levels[index] + share * (levels[index + 1] - levels[index]))
