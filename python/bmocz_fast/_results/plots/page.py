"""The figure around the curves: its style, its panels, and how it is saved."""

from __future__ import annotations

import contextlib
import math
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._support import extras
from ..._support.figures import OWN_FIGURE, TRUE_TYPE
from . import text
from .legend import Legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

STYLES = {"ieee": Path(__file__).parents[2] / "ieee.mplstyle"}
_MAX_PANELS = 36
# In inches: both columns of a page, and the least that the axes and their labels need.
_PAGE_WIDTH, _LEAST_HEIGHT = 7.16, 1.4


class Panels(np.ndarray[Any, Any]):
    """The axes of one figure, in the order of their values."""

    @property
    def figure(self) -> Figure:
        figure: Figure = self.flat[0].figure
        return figure


def styled(style: str | None) -> contextlib.AbstractContextManager[Any]:
    """The user's settings are as they were afterwards."""
    library = extras.require("matplotlib.style", "plot")
    return library.context(STYLES[style]) if style else contextlib.nullcontext()


def style_of(ax: Any) -> str | None:
    """The style of the plots that these axes' figure has already."""
    figure = getattr(getattr(ax, "figure", None), "figure", None)
    page = getattr(figure, "savefig", None)
    return page.style if isinstance(page, Page) else None


def _settings() -> Any:
    return extras.require("matplotlib", "plot").rcParams


def _new_panels(figure: Any, count: int, style: str | None) -> list[Axes]:
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    if figure.get_gid() == OWN_FIGURE and count > 1:
        width, height = (_PAGE_WIDTH, 2.2) if style else (3.2 * columns + 0.8, 3.2)
        figure.set_size_inches(width, rows * height + 0.3)
    elif figure.get_gid() == OWN_FIGURE and style:
        figure.set_size_inches(_settings()["figure.figsize"])
    return [figure.add_subplot(rows, columns, number + 1) for number in range(count)]


def _open(ax: Any, count: int, style: str | None) -> list[Axes]:
    if count > _MAX_PANELS:
        raise ValueError(f"a figure holds up to {_MAX_PANELS} panels, but there would be {count}")
    if ax is None:
        ax = extras.require("matplotlib.pyplot", "plot").figure(
            layout="constrained", gid=OWN_FIGURE
        )
    if isinstance(ax, extras.require("matplotlib.figure", "plot").FigureBase) and not ax.axes:
        return _new_panels(ax, count, style)
    panels = np.ravel(np.array(ax, object)).tolist()
    if not all(isinstance(it, extras.require("matplotlib.axes", "plot").Axes) for it in panels):
        raise TypeError(
            f"ax must be Matplotlib axes, an empty figure or None, got a {type(ax).__name__}. Give "
            "several results as one list, and write a file with .figure.savefig"
        )
    if len(panels) != count:
        raise ValueError(f"the plot has {count} panel{'s' * (count > 1)}, but ax has {len(panels)}")
    return list(panels)


class Page:
    """Matplotlib reads the kind of font only when it saves. So this stands in for the `savefig` of
    a figure that we made or styled, and no global setting need change."""

    def __init__(self, ax: Any, count: int, style: str | None) -> None:
        self.panels = _open(ax, count, style)
        self._figure: Any = self.panels[0].figure.figure
        self._is_ours = self._figure.get_gid() == OWN_FIGURE
        self._is_alone = len(self._figure.axes) == count
        earlier = vars(self._figure).get("savefig")
        self.style = style
        self._added: float = getattr(earlier, "_added", 0.0)
        """The inches by which the figure has grown for its legend."""
        self._legend: Legend | None = getattr(earlier, "_legend", None) if self._is_alone else None
        self._size = self._figure.get_size_inches()
        if self._is_ours or style:
            vars(self._figure)["savefig"] = self

    def dress(self) -> None:
        """Axes keep the fonts with which they were made, which may have been before the style."""
        family, size = _settings()["font.family"], _settings()["font.size"]
        for axes in self.panels if self.style else ():
            axes.tick_params(which="both", labelsize=size, labelfontfamily=family, direction="in")
            for label in (axes.xaxis.label, axes.yaxis.label, axes.title):
                label.set(fontfamily=family, fontsize=size, math_fontfamily="stix")

    def set_titles(self, shared: str, own: Sequence[str]) -> None:
        """Those that the user has set stay."""
        if own == [""]:
            own, shared = [shared], ""
        for axes, title in zip(self.panels, own, strict=True):
            if title and not axes.get_title():
                heading = axes.set_title(title, fontsize="medium", wrap=len(self._figure.axes) == 1)
                excess = heading.get_window_extent().width / axes.bbox.width
                if len(self._figure.axes) > 1 and excess > 1:
                    heading.set_text(text.wrapped(title, int(len(title) / excess)))
        if shared and self._is_alone and not self._figure.get_suptitle():
            self._figure.suptitle(shared, fontsize="medium", wrap=True)

    def _grow(self, added: float) -> None:
        self._figure.set_figheight(self._figure.get_figheight() + added - self._added)
        self._added, self._size = added, self._figure.get_size_inches()

    def fit(self, may_grow: bool = True) -> None:
        """Lays the figure out, and places the legend."""
        figure, may_grow = self._figure, may_grow and self._is_ours and self._is_alone
        if self._legend and self._legend.artist in _legends(figure):
            self._legend.artist.remove()
        self._grow(0.0)
        if self._is_alone and not figure.get_layout_engine():
            figure.set_layout_engine("constrained")
        size = _settings()["legend.fontsize"] if self.style else 0.833 * _settings()["font.size"]
        self._legend = Legend(self.panels, self._is_alone)
        with _measuring():
            if self._is_alone:
                figure.get_layout_engine().execute(figure)
            height = self._legend.place(size, not may_grow)
        lack = height + _LEAST_HEIGHT - figure.get_figheight() if height and self._is_alone else 0
        self._grow(height if may_grow else max(lack, 0.0))

    def __call__(self, fname: Any, **options: Any) -> None:
        figure = self._figure
        # A `PdfPages` embeds its fonts later, by the settings of that time.
        kept = (
            {key: _settings()[key] for key in TRUE_TYPE} if hasattr(fname, "get_pagecount") else {}
        )
        with styled(self.style), extras.require("matplotlib", "plot").rc_context(TRUE_TYPE | kept):
            is_resized = (figure.get_size_inches() != self._size).any()
            if is_resized and self._legend and self._legend.artist in _legends(figure):
                self._added = 0.0
                self.fit(may_grow=False)
            type(figure).savefig(figure, fname, **options)


def _legends(figure: Any) -> list[Any]:
    return [*figure.legends, *filter(None, (axes.get_legend() for axes in figure.axes))]


@contextlib.contextmanager
def _measuring() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")  # Drawing will say so.
        yield
