"""Rates and their intervals."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._native import MAX_WEIGHT
from .._support import arguments
from .._support.arrays import Doubles
from .counts import Counts
from .record import Record

# With fewer effective errors, the weights that were seen say nothing of those that were not.
_LEAST_EFFECTIVE_ERRORS = 10
# In typical weights. It is fitted to coded links in multipath, which have the most uneven ones.
_HEAVIEST_UNSEEN = 12


def _moments(counts: Sequence[Counts], metric: str, bits: int, weighted: bool) -> Doubles:
    """Per point: the blocks, and the sum and sum of squares of each block's error fraction."""
    size = bits if metric == "ber" else 1
    table = [
        (
            each.blocks or np.nan,
            *(each.bit_moments if metric == "ber" else each.block_moments)(weighted),
        )
        for each in counts
    ]
    return (np.array(table, dtype=np.float64).reshape(-1, 3) / [1, size, size**2]).T


def rate(record: Record, metric: str) -> Doubles:
    counts = [point.counts for point in record.points]
    blocks, total, _ = _moments(counts, metric, record.bits_per_block, record.is_weighted)
    rates: Doubles = total / blocks
    return rates


def interval(record: Record, metric: str, confidence: float) -> tuple[Doubles, Doubles]:
    counts = [point.counts for point in record.points]
    bits, annealed = record.bits_per_block, record.annealed
    return limits(counts, metric, bits, record.is_weighted, confidence, annealed=annealed)


def limits(
    counts: Sequence[Counts],
    metric: str,
    bits: int,
    weighted: bool,
    confidence: float = 0.95,
    *,
    annealed: int = 0,
) -> tuple[Doubles, Doubles]:
    """Clopper and Pearson's interval, for as many independent trials as would have the
    variance that the blocks show (Korn and Graubard, Survey Methodology 24, 1998). That allows
    for bit errors that cluster, and for importance weights.

    A few errors may all be light ones. So the upper limit counts one more block in error, a heavy
    one (Fay and Feuer, Statistics in Medicine 16, 1997). It has the size of the block that a wrong
    bit typically lies in, and an allowance for the unseen that shrinks as errors are seen.
    Annealing gives errors of one kind a like weight. So where its weights are uneven, there are
    several kinds, and the unseen one may be much heavier.
    """
    tail = (1 - arguments.between(confidence, "confidence", 0, 1)) / 2
    blocks, total, squares = _moments(counts, metric, bits, weighted)
    errors = np.array([each.effective_errors(weighted) for each in counts])
    typical = squares / np.where(total > 0, total, 1)
    if weighted:
        heavy = typical * (1 + 3 * _LEAST_EFFECTIVE_ERRORS / (1 + errors))
        if annealed:
            unevenness = np.array([each.block_errors for each in counts]) / np.maximum(errors, 1)
            heavy += typical * np.clip(8 * (unevenness - 1), 0, _HEAVIEST_UNSEEN)
    else:
        heavy = np.minimum(typical + 1 / (1 + errors), 1)
    most = np.inf if weighted else bits if metric == "ber" else 1
    heaviest = MAX_WEIGHT * max(annealed, 1)

    def trials(count: Doubles, first: Doubles, second: Doubles) -> Doubles:
        mean = first / count
        # A few blocks may all fail with like weights by chance, which is no proof of a small
        # variance. So until errors are many, it is taken about zero.
        centre = np.where(weighted & (errors < _LEAST_EFFECTIVE_ERRORS), 0, mean)
        with np.errstate(divide="ignore", invalid="ignore"):
            found = mean * (1 - mean) * count / (second / count - centre**2)
        # With no variance to see, assume the worst: whole blocks fail, at the largest weight.
        fewest = count / (heaviest if weighted else 1)
        found = np.where((found > 0) & np.isfinite(found), found, fewest)
        return found if weighted else np.clip(found, count, most * count)

    mean, size = np.minimum(total / blocks, 1), trials(blocks, total, squares)
    low = _quantile(mean * size, (1 - mean) * size + 1, tail)
    more = np.minimum((total + heavy) / (blocks + 1), 1)
    size = trials(blocks + 1, total + heavy, squares + heavy**2)
    high = _quantile(more * size, (1 - more) * size, 1 - tail)
    if weighted:
        size = blocks / heaviest
        bound = _quantile(mean * size + 1, (1 - mean) * size, 1 - tail)
        high = np.where(errors < _LEAST_EFFECTIVE_ERRORS, bound, high)
    return np.minimum(low, mean), np.maximum(high, mean)


def _quantile(wrong: Doubles, right: Doubles, share: float) -> Doubles:
    """Of the beta distribution. SciPy's own is wrong for some large shapes, at other ones in each
    of its releases, so it is only a first guess that its distribution function must confirm."""
    from scipy import special

    def tail(places: Doubles, chosen: Any = ...) -> Doubles:
        shares: Doubles = special.betainc(wrong[chosen], right[chosen], places)
        return shares

    with np.errstate(all="ignore"):
        found: Doubles = special.betaincinv(wrong, right, share)
        # Where one shape is far the larger, the distribution tends to a gamma one.
        for rare, common, is_low in ((wrong, right, True), (right, wrong, False)):
            mean = special.gammaincinv(rare, share if is_low else 1 - share)
            exponent = -mean / (common + (rare - 1) / 2)
            limit = -np.expm1(exponent) if is_low else np.exp(exponent)
            found = np.where(common > 1e4 * np.maximum(rare, 1), limit, found)
        is_even = np.maximum(wrong, right) <= 1e4 * np.maximum(np.minimum(wrong, right), 1)
        is_off = is_even & (wrong > 0) & (right > 0) & ~(abs(tail(found) / share - 1) < 1e-5)
    if is_off.any():
        low, high = np.full(is_off.sum(), -700.0), np.zeros(is_off.sum())
        for _ in range(60):
            middle = (low + high) / 2
            is_below = tail(np.exp(middle), is_off) < share
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        found[is_off] = np.exp(low)
    return np.where(wrong == 0, 0.0, np.where(right == 0, 1.0, found))
