"""Warnings of where a finished sweep's numbers cannot be trusted."""

import math

from .._results import statistics
from .._results.counts import Counts
from .._results.description import part_names
from .._support.warn import warn
from .stopping import MIN_EFFECTIVE_ERRORS
from .sweep import Sweep

# Stopping at the n-th error makes the rate n/(n − 1) times too high, on average.
_FEW_ERRORS = 20
# Annealing gives all its errors a like weight, unless there is a kind that it seldom finds.
_MOST_ERRORS_PER_EFFECTIVE = 25
_DRIFT_CONFIDENCE = 1 - 1e-4


def _listed(points_db: list[float]) -> str:
    return ", ".join(f"{point_db:g}" for point_db in points_db[:10]) + " dB"


def warn_of_inverted_bits(sweep: Sweep) -> None:
    """For a decoder or a link of the user's, whose sign only its error rate can show."""
    if sweep.rule.weighted:
        return
    for tally in range(sweep.link.watched):
        counts = sweep.states[max(sweep.keys)].counts(tally)
        if (
            counts.blocks >= 100
            and counts.bit_errors > 0.75 * counts.blocks * sweep.link.bits_per_block
            and part_names(sweep.link.describe()) & {"callable", "neural"}
        ):
            warn(
                f"{sweep.name}most bits come out inverted at {max(sweep.keys):g} dB. Check the "
                "sign: our logits and LLRs are positive for a 1, whose zero lies outside the circle"
            )


def _has_drifted(sweep: Sweep, point_db: float, tally: int, counts: Counts) -> bool:
    """Whether its rate has left the interval that it had with at most half of its blocks."""
    passed = (tallies[tally] for tallies in reversed(sweep.milestones.get(point_db, [])))
    earlier = next((it for it in passed if 2 * it.blocks <= counts.blocks), Counts())
    if 2 * earlier.effective_errors(True) < MIN_EFFECTIVE_ERRORS:
        return False
    annealed = sweep.link.annealed
    low, high = statistics.limits([earlier], "bler", 1, True, _DRIFT_CONFIDENCE, annealed=annealed)
    rate = counts.weighted_block_errors / counts.blocks
    # Where most blocks fail, weights can carry a rate past 1, which no limit follows.
    return rate < 0.5 and not low[0] <= rate <= high[0]


def _warn_of_heavy_weights(sweep: Sweep, points: list[tuple[float, int, Counts]]) -> None:
    """Both are signs of errors that matter more than the sampling expects."""
    advice = "so the rate may be too low, and its interval too narrow: simulate more blocks"
    most = _MOST_ERRORS_PER_EFFECTIVE if sweep.link.annealed else math.inf
    if uneven := [
        point_db
        for point_db, _, counts in points
        if counts.block_errors / counts.effective_errors(True) > most
    ]:
        warn(f"{sweep.name}a few weights dominate at {_listed(uneven)}, {advice}")
    if drifting := [point[0] for point in points if _has_drifted(sweep, *point)]:
        warn(f"{sweep.name}the estimate still drifts at {_listed(drifting)}, {advice}")


def warn_of_few_errors(sweep: Sweep) -> None:
    rule = sweep.rule
    points = [
        (point_db, tally, sweep.states[point_db].counts(tally))
        for point_db in sweep.keys
        for tally in range(sweep.link.watched)
        if point_db < math.inf or not rule.weighted
    ]
    if not rule.weighted:
        if early := [
            point_db
            for point_db, _, counts in points
            if counts.blocks < rule.max_blocks and counts.block_errors < _FEW_ERRORS
        ]:
            warn(
                f"{sweep.name}the sweep stopped on fewer than {_FEW_ERRORS} errors at "
                f"{_listed(early)}, which makes a rate too high on average: raise target_errors, "
                "or rely on the intervals"
            )
        return
    if weak := [
        point_db
        for point_db, _, counts in points
        if counts.effective_errors(True) < MIN_EFFECTIVE_ERRORS
    ]:
        warn(
            f"{sweep.name}too few samples carry the weight at {_listed(weak)} (under "
            f"{MIN_EFFECTIVE_ERRORS} effective errors), so the rate cannot be trusted there: "
            "simulate more blocks"
        )
    _warn_of_heavy_weights(sweep, [point for point in points if point[0] not in weak])
    unseen = sweep.floor.unseen
    if low := [
        point_db
        for point_db, _, counts in points
        if counts.weighted_block_errors < unseen * counts.blocks
    ]:
        warn(
            f"{sweep.name}this link is not proved free of an error floor, and a search without "
            f"noise rules one out only above a BLER of {unseen:.1g}. The rates at {_listed(low)} "
            "are below that, and hold only if there is none"
        )
