"""A legend that covers no curve, and fits the width of its figure."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._support import extras
from . import text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CLOSED_FORM = "closed form"
"""This entry comes last."""
_CORNERS = ("lower left", "upper right", "lower right", "upper left")
_MOST_INSIDE = 9
# A sample of a line shows a whole dash and dot beside its marker, at so many times its width.
_SAMPLE_WIDTHS = 26
_SMALLEST_POINTS = 5.0
# Of the figure's height.
_TALLEST = 0.4


def _is_free(axes: Axes, legend: Any) -> bool:
    box = legend.get_window_extent()
    is_inside = all(axes.bbox.contains(*corner) for corner in box.corners())
    box = box.padded(2 * axes.figure.dpi / 72)
    return is_inside and not any(
        line.get_transform().transform_path(line.get_path()).intersects_bbox(box, filled=False)
        or box.count_contains(line.get_transform().transform(line.get_xydata()))
        for line in axes.lines
        if np.size(line.get_xdata())
    )


class Legend:
    """One for some panels. It lists a label once, however many of them have it."""

    def __init__(self, panels: Sequence[Axes], is_alone: bool) -> None:
        """`is_alone` says that the figure has no other axes."""
        self._panels, self._is_alone = panels, is_alone
        entries = (zip(*it.get_legend_handles_labels(), strict=True) for it in panels)
        self._lines = {label: line for panel in entries for line, label in panel}
        if CLOSED_FORM in self._lines:
            self._lines[CLOSED_FORM] = self._lines.pop(CLOSED_FORM)
        self.artist: Any = None

    def _make(self, owner: Any, size: float, letters: int = 10**6, **options: Any) -> Any:
        widths = (np.max(getattr(it, "get_linewidth", int)()) for it in self._lines.values())
        if self.artist:
            self.artist.remove()
        self.artist = owner.legend(
            self._lines.values(),
            [it if len(it) <= letters else text.wrapped(it, letters) for it in self._lines],
            fontsize=size,
            handlelength=(length := np.clip(_SAMPLE_WIDTHS * max(widths) / size, 3, 4.7)),
            columnspacing=1.2,
            framealpha=1,
            **options,
        )
        for line in self.artist.get_lines():
            line.set_linewidth(min(line.get_linewidth(), length * size / _SAMPLE_WIDTHS))
        return self.artist.get_window_extent()

    def _fill(self, make: Callable[..., Any], width: float) -> Any:
        """With as many columns as the width allows, or else with wrapped labels."""
        box, letters, count = make(), max(map(len, self._lines)), len(self._lines)
        while box.width > width and letters > 8:
            letters = min(int(letters * width / box.width), letters - 1)
            box = make(letters)
        rows = -(-count // max(int(1.3 * width / box.width), 1))
        while rows < count:
            if (box := make(letters, ncols=-(-count // rows))).width <= width:
                return box
            rows += max(rows // 4, 1)
        return make(letters)

    def _below(self, size: float) -> Any:
        axes, figure = self._panels[-1], self._panels[0].figure
        options: dict[str, Any] = {"frameon": False, "borderaxespad": 0, "borderpad": 0.2}
        owner: Any = axes
        if len(self._panels) > 1 and self._is_alone:
            owner, options["loc"] = figure, "outside lower center"
        else:
            transforms = extras.require("matplotlib.transforms", "plot")
            extent = axes.xaxis.get_tightbbox() or axes.bbox
            drop = transforms.ScaledTranslation(
                0, (extent.y0 - axes.bbox.y0) / figure.dpi - 0.03, figure.dpi_scale_trans
            )
            across = figure.transSubfigure if self._is_alone else axes.transAxes
            place = transforms.blended_transform_factory(across, axes.transAxes + drop)
            options |= {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": place}
        width = 0.94 * figure.bbox.width if self._is_alone else axes.bbox.width
        return self._fill(functools.partial(self._make, owner, size, **options), width)

    def place(self, size: float, may_shrink: bool) -> float:
        """In a free corner, or else below the axes. It returns the inches that it takes there."""
        figure = self._panels[0].figure
        if not self._lines:
            return 0.0
        for axes in self._panels if len(self._lines) <= _MOST_INSIDE else ():
            axes.get_xlim()  # This settles the limits.
            for corner in _CORNERS:
                self._make(axes, size, loc=corner)
                if _is_free(axes, self.artist):
                    return 0.0
        height = self._below(size).height
        while may_shrink and height > _TALLEST * figure.bbox.height and size > _SMALLEST_POINTS:
            height = self._below(size := max(size - 1, _SMALLEST_POINTS)).height
        return float(height / figure.dpi)
