"""When a point has run long enough."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from .._results import statistics
from .._results.counts import Counts

# With fewer errors than this, the estimate of the variance is itself too rough to trust.
MIN_EFFECTIVE_ERRORS = 30


class StopRule(NamedTuple):
    target_errors: int | None
    target_precision: float | None
    max_blocks: int
    weighted: bool
    bits_per_block: int
    least_blocks: int = 0
    """What it takes to see an error floor."""
    annealed: int = 0

    def progress(self, watched: Sequence[Counts]) -> float:
        """How far the slowest of these counts are toward the target: 1 or more once it is met."""
        shares = [self._progress(counts) for counts in watched]
        return min(
            *shares, watched[0].blocks / self.least_blocks if self.least_blocks else math.inf
        )

    def _progress(self, counts: Counts) -> float:
        errors = counts.effective_errors(True) if self.weighted else counts.block_errors
        if self.target_precision is None:
            return errors / self.target_errors if self.target_errors else 0.0
        if errors < MIN_EFFECTIVE_ERRORS:
            return errors / MIN_EFFECTIVE_ERRORS
        total, squares = counts.bit_moments(self.weighted)
        # The normal approximation is quick, and tells when the interval is worth working out.
        margin = 1.96 * math.sqrt(max(squares / total / total - 1 / counts.blocks, 0.0))
        if margin <= self.target_precision:
            rate = total / counts.blocks / self.bits_per_block
            low, high = statistics.limits(
                [counts], "ber", self.bits_per_block, self.weighted, annealed=self.annealed
            )
            margin = max(high[0] / rate - 1, 1 - low[0] / rate)
        return (self.target_precision / margin) ** 2 if margin else math.inf

    def expected_blocks(self, watched: Sequence[Counts]) -> float:
        """How many blocks the point will probably take in all."""
        if self.target_errors is None and self.target_precision is None:
            return self.max_blocks
        # Without an error so far, the point needs many times what it has had.
        return min(watched[0].blocks / max(self.progress(watched), 1 / 64), self.max_blocks)
