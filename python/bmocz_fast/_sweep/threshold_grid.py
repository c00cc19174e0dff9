"""The required Eb/N0 of every link of a grid."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._results import export, table
from .._results.description import brief
from .._results.parameters import legend_words
from .._results.plots import curves, names
from .._results.plots.against import against
from .._results.plots.draw import Look, Scales, draw
from .._results.study import Study
from .._support import files
from .._support.progress import bar, wants_bar
from .._support.warn import warn
from .checkpoint import checkpoint_folder
from .grid import Grid
from .run import keeping_counts, run
from .threshold import (
    FIRST_DB,
    STOP_RULES,
    CrossingSearch,
    Estimate,
    Goal,
    read_options,
    without_bar,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_UNKNOWN = Estimate(math.nan, math.nan, math.nan)
_COLUMNS = ("ebn0_db", "ebn0_db_low", "ebn0_db_high")


class Thresholds:
    """What `find_ebn0_grid` returns.

    Attributes:
        estimates: As `find_ebn0` gives them, in the order of `itertools.product`.
        parameters: For each estimate, the value of each parameter.
        results: For each estimate, the counts of all the points that its search visited.
    """

    def __init__(self, study: Study, estimates: Sequence[Estimate], goal: Goal, /) -> None:
        self._study, self._goal, self.estimates = study, goal, list(estimates)
        self.parameters, self.results = study.parameters, study.results

    def _values(self) -> list[tuple[float, float, float]]:
        return [(it.value, it.low, it.high) for it in self.estimates]

    def to_dict(self) -> dict[str, list[Any]]:
        """A row for each estimate: its parameters, `ebn0_db`, `ebn0_db_low` and `ebn0_db_high`."""
        columns = {name: [it[name] for it in self.parameters] for name in self._study._over}
        return columns | dict(
            zip(_COLUMNS, map(list, zip(*self._values(), strict=True)), strict=True)
        )

    def export(self, path: files.PathLike) -> None:
        """Writes the rows of `to_dict` as a plain table, as `Result.export` does."""
        export.write(self.to_dict(), path)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        x: str | None = None,
        panels: str | None = None,
        style: str | None = None,
        intervals: bool = True,
        formulas: bool = False,
        **line: Any,
    ) -> Any:
        """Draws the Eb/N0 against the parameter `x`, which by default is the first. The rest is as
        for `Study.plot`."""
        over = self._study._over
        if (x := next(iter(over)) if x is None else x) not in over:
            raise ValueError(f"x must be one of {list(over)}, got {x!r}")
        words = legend_words(over, self._study._records)
        points = zip(self.parameters, words, np.array(self._values()), strict=True)
        found, places = against(x, over, points)
        label = f"Eb/N0 (dB) for {self._aim()}"
        scales = Scales(names.parameter(x, over[x]), label, False, places)
        look = Look(style, intervals, formulas, line)
        return draw(curves.in_panels(found, panels), ax, scales, look)

    def _aim(self) -> str:
        return f"a {self._goal.metric.upper()} of {self._goal.target:g}"

    def _rows(self) -> list[list[str]]:
        rows = [[*self._study._over, f"dB for {self._aim()}"]]
        for setting, estimate in zip(self.parameters, self.estimates, strict=True):
            text = "-" if math.isnan(estimate.value) else str(estimate)
            rows.append([*map(brief, setting.values()), text])
        return rows

    def __len__(self) -> int:
        return len(self.estimates)

    def __repr__(self) -> str:
        return table.as_text(self._rows())

    def _repr_html_(self) -> str:
        return table.as_html(self._rows())


def find_ebn0_grid(
    link: Callable[..., Mapping[str, Any]],
    *,
    over: Mapping[str, Iterable[Any]],
    bler: float | None = None,
    ber: float | None = None,
    tolerance_db: float = 0.05,
    **options: Any,
) -> Thresholds:
    """The Eb/N0 at which a link reaches an error rate, for every combination of some parameters.

    All links are checked before any runs. One scheduler then serves their searches, and each gets
    the estimate that `find_ebn0` would give it alone. A link that never reaches the rate gets NaN
    and a warning.

    Args:
        link: A function of the parameters, as for `simulate_grid`.
        over: The values of each parameter.
        bler: The block error rate to reach. The default is 1e-3.
        ber: A bit error rate in its place.
        tolerance_db: The most by which either limit may lie from a value.
        **options: Those of `find_ebn0`. `checkpoint` is a folder, so that a rerun with more values
            does only the new work. A `progress` callback gets the estimates so far.

    Returns:
        An object with the lists `estimates`, `parameters` and `results`, and with `to_dict()`,
        `export(path)` and `plot(x=)`.

    Raises:
        SweepInterrupted: On Ctrl-C. In its `result`, the searches that had not ended have NaN.

    Examples:
        >>> found = find_ebn0_grid(dict, over={"c": [4, 16]}, bler=1e-2, tolerance_db=0.1)
        >>> [round(estimate) for estimate in found.estimates]
        [11, 11]
    """
    goal, both = Goal.read(bler, ber, tolerance_db), read_options("find_ebn0_grid", options)
    grid = Grid(
        link, over, [FIRST_DB], both, lambda it, *rest: CrossingSearch(it, goal, *rest), STOP_RULES
    )
    if taken := grid.over.keys() & set(_COLUMNS):
        raise ValueError(f"a parameter's name must be none of {_COLUMNS}, got {taken.pop()!r}")
    found: dict[CrossingSearch, Estimate] = {}
    running = {search: search.steps() for search in grid.jobs}

    def outcome() -> Thresholds:
        estimates = [found.get(search, _UNKNOWN) for search, _ in grid.members]
        return Thresholds(grid.study(CrossingSearch.so_far), estimates, goal)

    def advance() -> bool:
        """Whether any search has asked for another sweep."""
        for search, steps in list(running.items()):
            try:
                next(steps)
                continue
            except StopIteration as end:
                found[search] = end.value
            except ValueError as error:  # The link has a floor, or too few blocks.
                warn(f"{search.sweep.name}there is no estimate, since {error}")
            del running[search]
        return bool(running)

    given = both[1]
    with (
        checkpoint_folder(grid.folder),
        bar(wants_bar(given.progress)) as show,
        keeping_counts(outcome),
    ):
        while advance():
            left = sum(1 - search.status[0] for search in running)
            show(1 - left / len(grid.jobs), f"{len(running)} of {len(grid.jobs)} links to go")
            run([search.sweep for search in running], without_bar(given), outcome, cautious=False)
        show(1.0, f"{len(grid.jobs)} links")
        if callable(given.progress):
            given.progress(outcome())
    return outcome()
