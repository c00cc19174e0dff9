"""When a point has run long enough."""

import math
from typing import NamedTuple

from .._results.counts import Counts

# With fewer errors than this, the estimate of the variance is itself too rough to trust.
MIN_EFFECTIVE_ERRORS = 30


class StopRule(NamedTuple):
    target_errors: int | None
    target_precision: float | None
    max_blocks: int
    weighted: bool

    def progress(self, counts: Counts) -> float:
        """How far the counts are toward the target: 1 or more once it is met."""
        errors = counts.effective_errors(True) if self.weighted else counts.block_errors
        if self.target_precision is not None:
            precision = counts.precision(self.weighted)
            ratio = (self.target_precision / precision) ** 2 if precision else math.inf
            return min(ratio, errors / MIN_EFFECTIVE_ERRORS)
        return errors / self.target_errors if self.target_errors else 0.0

    def expected_blocks(self, counts: Counts) -> float:
        """How many blocks the point will probably take in all."""
        if self.target_errors is None and self.target_precision is None:
            return self.max_blocks
        # Without an error so far, the point needs many times what it has had.
        return min(counts.blocks / max(self.progress(counts), 1 / 64), self.max_blocks)
