"""How curves are told apart: by colour, marker and line."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._support import extras

_MARKERS = "os^Dv*PX<ph>"
_FILLS = ("full", "none", "left", "bottom")
_LINES = ("-", "--", "-.", (0, (1, 1.2)), (0, (4, 1.2, 1, 1.2, 1, 1.2)), (0, (8, 2)))


def _numbered(values: Sequence[object]) -> list[int]:
    order = {value: number for number, value in enumerate(dict.fromkeys(values))}
    return [order[value] for value in values]


def nth(number: int) -> dict[str, Any]:
    """The first 72 differ in marker or line, and the first 288 in those or in the marker's fill."""
    rounds, marker = divmod(number, len(_MARKERS))
    return {
        "marker": _MARKERS[marker],
        "linestyle": _LINES[(marker + rounds) % len(_LINES)],
        "fillstyle": _FILLS[rounds // len(_LINES) % len(_FILLS)],
    }


def _shades(count: int) -> list[tuple[float, ...]]:
    """From dark to light, so that they stay apart in grey."""
    table = extras.require("matplotlib", "plot").colormaps["plasma"](np.arange(185))
    places = np.linspace(0, len(table) - 1, max(count, 3))[:: 1 + (count == 2)]
    channels = (np.interp(places, np.arange(len(table)), it).tolist() for it in table.T)
    return list(zip(*channels, strict=True))


def choose(curves: Sequence[Mapping[str, str]]) -> list[dict[str, Any]]:
    """Colour, marker and line each follow one parameter, while there are enough of them."""
    columns: list[list[int]] = []
    for name in dict.fromkeys(name for curve in curves for name in curve):
        column = _numbered([curve.get(name) for curve in curves])
        # A parameter that follows from those before it, as the radius from K, needs no style.
        if len(set(zip(*columns, column, strict=True))) > max(
            len(set(zip(*columns, strict=True))), 1
        ):
            columns.append(column)
    if len(columns) > 3:
        columns[:-2] = [_numbered(list(zip(*columns[:-2], strict=True)))]
    if len(set(zip(*columns, strict=True))) == len(curves):
        colours, lines = columns[0], columns[-1]
        markers, fills = (columns[1], colours) if len(columns) == 3 else (colours, lines)
        if len(columns) > 1 and max(markers) < len(_MARKERS) and max(lines) < len(_LINES):
            shades = _shades(max(colours) + 1)
            return [
                {
                    "color": shades[colour],
                    "marker": _MARKERS[marker],
                    "linestyle": _LINES[line],
                    "fillstyle": _FILLS[fill % len(_FILLS)],
                }
                for colour, marker, line, fill in zip(colours, markers, lines, fills, strict=True)
            ]
    shades = _shades(len(curves))
    return [{"color": shades[number]} | nth(number) for number in range(len(curves))]


def pale(colour: Any, ground: Any, share: float) -> tuple[float, ...]:
    """An opaque colour that looks transparent, since EPS has no transparency."""
    to_rgb = extras.require("matplotlib.colors", "plot").to_rgb
    return tuple(share * np.array(to_rgb(colour)) + (1 - share) * np.array(to_rgb(ground)))
