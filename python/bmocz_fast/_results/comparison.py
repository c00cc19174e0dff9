"""What `compare_decoders` returns."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._support.arrays import Array, Doubles
from . import table
from .counts import Counts
from .description import facets
from .record import Record
from .result import Result, plot_results

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIGNIFICANCE = 0.05


def _p_value(first: Counts, second: Counts, weighted: bool) -> float:
    """McNemar's test, on the blocks that only one of two decoders loses."""
    from scipy import special

    if weighted:
        (own, own_squares), (other, other_squares) = (
            first.block_moments(True),
            second.block_moments(True),
        )
        spread = math.sqrt(own_squares + other_squares)
        return math.erfc(abs(own - other) / spread / math.sqrt(2)) if spread else 1.0
    fewer, more = sorted((first.block_errors, second.block_errors))
    return min(1.0, 2 * float(special.betainc(more, fewer + 1, 0.5))) if more else 1.0


class Comparison:
    """Several decoders on the same blocks. The arrays are indexed `[point, first, second]`.

    Attributes:
        names: One for each decoder.
        results: Each decoder's `Result`.
        only_errors: The blocks that the first decoder loses and the second does not.
        p_values: From McNemar's two-sided test of equal block error rates. It is exact in plain
            sampling, and a normal approximation under importance sampling.
        differ: Whether that test rejects at 5%, with Holm's correction for the pairs of a point.
    """

    def __init__(self, names: Sequence[str], records: Sequence[Record]) -> None:
        count, weighted = len(names), records[0].is_weighted
        self.names = list(names)
        self.results = [Result(record) for record in records[:count]]
        alone = dict(zip(itertools.permutations(range(count), 2), records[count:], strict=True))
        shape = (len(records[0].points), count, count)
        self.only_errors: Array = np.zeros(shape, np.int64)
        self.p_values: Doubles = np.ones(shape)
        for (first, second), record in alone.items():
            self.only_errors[:, first, second] = table.count_column(record, "block_errors")
            pairs = zip(record.points, alone[second, first].points, strict=True)
            self.p_values[:, first, second] = [
                _p_value(a.counts, b.counts, weighted) for a, b in pairs
            ]
        ordered = np.sort(self.p_values[:, *np.triu_indices(count, 1)])
        passes = np.minimum.accumulate(
            ordered <= _SIGNIFICANCE / np.arange(ordered.shape[1], 0, -1), 1
        )
        self.differ: Array = self.p_values <= np.where(passes, ordered, -1).max(1)[:, None, None]

    def to_dict(self) -> dict[str, list[Any]]:
        """A row for each point and pair, as `pandas.DataFrame` takes them."""
        rates, pairs = (
            [result.bler for result in self.results],
            itertools.combinations(range(len(self.names)), 2),
        )
        rows = [
            {
                "ebn0_db": point_db,
                "first": self.names[first],
                "second": self.names[second],
                "first_bler": float(rates[first][point]),
                "second_bler": float(rates[second][point]),
                "only_first": int(self.only_errors[point, first, second]),
                "only_second": int(self.only_errors[point, second, first]),
                "p_value": float(self.p_values[point, first, second]),
                "differ": bool(self.differ[point, first, second]),
            }
            for (point, point_db), (first, second) in itertools.product(
                enumerate(self.results[0].ebn0_db.tolist()), pairs
            )
        ]
        return {name: [row[name] for row in rows] for name in rows[0]}

    def plot(self, ax: Axes | None = None, *, metric: str = "bler", **options: Any) -> Any:
        """As `plot_results`."""
        # A label that only names the decoder gives way to the legend's name for it.
        results = [
            Result(it._replace(label=None) if it.label == facets(it.link).get("decoder") else it)
            for it in (result._record for result in self.results)
        ]
        return plot_results(results, ax, metric=metric, **options)

    def _rows(self) -> list[list[str]]:
        rows = [["dB", "A", "B", "BLER A", "BLER B", "p", "better"]]
        for point_db, first, second, own, other, _, _, p, differ in zip(
            *self.to_dict().values(), strict=True
        ):
            verdict = ("A" if own < other else "B") if differ else "no evidence"
            rows.append(
                [f"{point_db:g}", first, second, f"{own:.2e}", f"{other:.2e}", f"{p:.2g}", verdict]
            )
        return rows

    def __repr__(self) -> str:
        return table.as_text(self._rows())

    def _repr_html_(self) -> str:
        return table.as_html(self._rows())
