"""Figures for files. They bypass pyplot, so no window or display is involved."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from . import extras, files

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def new_figure(path: Path, width: float = 6.4, height: float = 4.4) -> Figure:
    """Fails now, rather than after the sweep, if `path` cannot be drawn."""
    figure: Figure = extras.require("matplotlib.figure", "plot").Figure(
        (width, height), layout="constrained"
    )
    if path.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise ValueError(
            f"{path} is no kind of picture that can be written: use .png, .pdf or .svg"
        )
    return figure


def save_figure(figure: Figure, path: Path) -> None:
    with files.replacing(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=120)
