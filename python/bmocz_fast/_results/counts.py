"""Error counts. They are sums, so those of separate chunks and seeds add up."""

from __future__ import annotations

import operator
from typing import NamedTuple


class Counts(NamedTuple):
    """With e the bit errors of a block and w its importance weight: the number of blocks,
    Σe, Σe², the number with e > 0, Σw·e, Σ(w·e)², and over the blocks in error Σw and Σw²."""

    blocks: int = 0
    bit_errors: int = 0
    squared_bit_errors: int = 0
    block_errors: int = 0
    weighted_bit_errors: float = 0.0
    squared_weighted_bit_errors: float = 0.0
    weighted_block_errors: float = 0.0
    squared_weighted_block_errors: float = 0.0

    def plus(self, other: Counts) -> Counts:
        return Counts(*map(operator.add, self, other))

    def bit_moments(self, weighted: bool) -> tuple[float, float]:
        """The sum and the sum of squares, over blocks, of what the BER averages."""
        if weighted:
            return self.weighted_bit_errors, self.squared_weighted_bit_errors
        return self.bit_errors, self.squared_bit_errors

    def block_moments(self, weighted: bool) -> tuple[float, float]:
        if weighted:
            return self.weighted_block_errors, self.squared_weighted_block_errors
        return self.block_errors, self.block_errors

    def effective_errors(self, weighted: bool) -> float:
        """How many block errors of equal weight would tell as much."""
        total, squares = self.block_moments(weighted)
        return total * total / squares if squares else 0.0
