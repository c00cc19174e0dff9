"""Adding up the results of independent seeds."""

from __future__ import annotations

from collections.abc import Iterable

from .._support.warn import warn
from . import pooling
from .counts import Counts
from .record import Point, join_names, stream_key
from .result import Result, records_of


def merge_results(results: Iterable[Result]) -> Result:
    """Adds the counts of sweeps of one link. The points are those of any of them.

    Two results with the same seed at the same Eb/N0 hold the same blocks, and are refused. So are
    two in which a part of your own differs in its code, or in a value that it reads.

    Args:
        results: Sweeps that differ in their seeds or points.

    Examples:
        >>> from bmocz_fast import simulate_ber
        >>> parts = [simulate_ber(7, 5, target_errors=None, max_blocks=100, seed=n) for n in (1, 2)]
        >>> merge_results(parts).blocks
        array([200])
    """
    records = records_of(results)
    # A result that has no identity must not hide a difference between those that have one.
    reference = next((record for record in records if record.identity), records[0])
    merged: dict[float, Point] = {}
    for record in records:
        if parts := pooling.obstacles(reference, record):
            raise ValueError(
                f"cannot merge results of different links: they differ in {', '.join(parts)}"
            )
        # A value that one sweep repeats was simulated once.
        for point_db, (_, counts, seeds) in {
            stream_key(point.ebn0_db): point for point in record.points
        }.items():
            before = merged.setdefault(point_db, Point(point_db, Counts(), seeds))
            if not counts.blocks:
                continue
            used = before.seeds if before.counts.blocks else ()
            if shared := set(used) & set(seeds):
                raise ValueError(
                    f"cannot merge results that share random streams: two use seed {min(shared)} "
                    f"at {point_db:g} dB, so the same blocks would count twice"
                )
            merged[point_db] = Point(
                point_db, before.counts.plus(counts), tuple(sorted(used + seeds))
            )
    others = (record for record in records if record is not reference)
    for doubt in dict.fromkeys(it for record in others for it in pooling.doubts(reference, record)):
        warn(f"the counts are added up, but {doubt}")
    if len(records) > 1 and reference.identity and reference.identity.unseeded:
        warn(
            f"the counts are added up, but {reference.identity.unseeded[0]} draws from a generator "
            "of its own. If each run seeded that alike, the same blocks count twice: draw from rng"
        )
    is_uniform = all(record.stopping == records[0].stopping for record in records)
    return Result(
        records[0]._replace(
            points=tuple(merged.values()),
            identity=reference.identity,
            stopping=records[0].stopping if is_uniform else {},
            version=join_names(*(record.version for record in records)),
            simd_level=join_names(*(record.simd_level for record in records)),
            elapsed=sum(record.elapsed for record in records),
        )
    )
