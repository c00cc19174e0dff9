"""How curves are told apart: by colour, marker and line, and by a legend that covers none."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._support import extras
from .. import table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MARKERS = "os^DPX*ph<>"
_LINES = ("-", "--", "-.", (0, (1, 1)), (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
_MAX_LEGEND = 200
_LEGEND_ROWS = 22


def literal(text: str) -> str:
    """Matplotlib reads $…$ as a formula, and hides a label that starts with an underscore."""
    text = table.printable(text if len(text) <= _MAX_LEGEND else text[:_MAX_LEGEND] + "…")
    text = text.replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" + text if text.startswith("_") else text


def _numbered(values: Sequence[object]) -> list[int]:
    order = {value: number for number, value in enumerate(dict.fromkeys(values))}
    return [order[value] for value in values]


def choose(curves: Sequence[Mapping[str, str]]) -> list[dict[str, Any]]:
    """Colour, marker and line each follow one parameter. The colours differ in lightness too."""
    columns: list[list[int]] = []
    for name in dict.fromkeys(name for curve in curves for name in curve):
        column = _numbered([curve.get(name) for curve in curves])
        # A parameter that follows from those before it, as the radius from K, needs no style.
        if len(set(zip(*columns, column, strict=True))) > max(
            len(set(zip(*columns, strict=True))), 1
        ):
            columns.append(column)
    if len(set(zip(*columns, strict=True))) < len(curves):
        columns = [list(range(len(curves)))]
    if len(columns) > 3:
        columns[:-2] = [_numbered(list(zip(*columns[:-2], strict=True)))]
    colours, lines = columns[0], columns[-1]
    markers = columns[1] if len(columns) == 3 else colours
    shades = extras.require("matplotlib", "plot").colormaps["plasma"](
        np.linspace(0, 0.8, max(colours) + 1)
    )
    return [
        {
            "color": tuple(shades[colour].tolist()),
            "marker": MARKERS[marker % len(MARKERS)],
            "linestyle": _LINES[line % len(_LINES)],
        }
        for colour, marker, line in zip(colours, markers, lines, strict=True)
    ]


def _covers_data(axes: Axes, legend: Any) -> bool:
    axes.get_xlim()  # This settles the limits.
    box = legend.get_window_extent().padded(4)
    return bool(box.width > axes.bbox.width) or any(
        line.get_transform().transform_path(line.get_path()).intersects_bbox(box, filled=False)
        or box.count_contains(line.get_transform().transform(line.get_xydata()))
        for line in axes.lines
        if np.size(line.get_xdata())
    )


def place_legend(axes: Axes, may_widen: bool) -> None:
    """In a free corner, or else beside the axes."""
    count = len(axes.get_legend_handles_labels()[1])
    options: dict[str, Any] = {"fontsize": "small", "handlelength": 3}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # Drawing will say so.
        for corner in ("lower left", "upper right", "lower right") if count <= 8 else ():
            if not _covers_data(axes, axes.legend(loc=corner, **options)):
                return
        columns = -(-count // _LEGEND_ROWS)
        legend = axes.legend(
            loc="upper left", bbox_to_anchor=(1.01, 1), ncols=columns, borderaxespad=0, **options
        )
        figure: Any = axes.figure
        if may_widen:
            figure.set_figwidth(
                figure.get_figwidth() + legend.get_window_extent().width / figure.dpi
            )
    if (
        len(figure.axes) == 1
        and hasattr(figure, "set_layout_engine")
        and not figure.get_layout_engine()
    ):
        figure.set_layout_engine("constrained")
