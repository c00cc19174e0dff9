"""Figures for files. They bypass pyplot, so no window or display is involved."""

from __future__ import annotations

import io
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import extras, files

if TYPE_CHECKING:
    from matplotlib.figure import Figure


OWN_FIGURE = "bmocz_fast"
"""Marks a figure that we may resize."""
TRUE_TYPE = {"pdf.fonttype": 42, "ps.fonttype": 42}
"""Publishers reject Matplotlib's default, which is Type 3."""


def require_matplotlib() -> Any:
    """A notebook passes its backend on to the commands that it runs, and Matplotlib does not
    load where that one is missing. A file needs none."""
    backend = os.environ.pop("MPLBACKEND", None)
    try:
        return extras.require("matplotlib.figure", "plot")
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend


def new_figure(path: Path, width: float = 6.4, height: float = 4.4) -> Figure:
    """Fails now, rather than after the sweep, if `path` cannot be drawn."""
    module = require_matplotlib()
    figure: Figure = module.Figure((width, height), layout="constrained", gid=OWN_FIGURE)
    if path.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise ValueError(
            f"{path} is no kind of picture that can be written: use .png, .pdf, .eps or .svg"
        )
    # Some kinds, and some users' settings, need a LaTeX that may be missing.
    trial = module.Figure((1, 1))
    trial.suptitle("0")
    _render(trial, path)
    return figure


def _render(figure: Figure, path: Path) -> bytes:
    buffer = io.BytesIO()
    with extras.require("matplotlib", "plot").rc_context(TRUE_TYPE | {"savefig.dpi": 120}):
        figure.savefig(buffer, format=path.suffix[1:].lower())
    return buffer.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    with files.replacing(path) as file:
        file.write(_render(figure, path))
