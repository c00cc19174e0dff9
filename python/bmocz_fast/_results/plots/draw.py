"""Curves on axes."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ... import theory
from ..._modems.constellation import Constellation
from ..._support import arguments, extras
from .. import bounds
from . import styles, text
from .curves import Curve, labels_of
from .legend import CLOSED_FORM
from .page import STYLES, Page, Panels, style_of, styled

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LIMITS = {
    "sphere-packing bound": (theory.sphere_packing_bound, "-"),
    "normal approximation": (theory.normal_approximation, "--"),
}
# Even `axes.legend(names)` passes over what has this label.
_UNLISTED = "_nolegend_"
_MAX_TICKS = 8
# Over the font's size.
_LETTER_WIDTH = 0.6


class Look(NamedTuple):
    """The options that all plots share."""

    style: str | None
    intervals: bool
    formulas: bool
    line: Mapping[str, Any]
    """Matplotlib's arguments for a line, which win over ours."""


class Scales(NamedTuple):
    x: str
    y: str
    is_rate: bool
    """Whether y is an error rate, which gets a logarithmic axis."""
    values: Mapping[Any, str] | None = None
    """If x is a parameter, all its values, each with its name."""


def _draw_rates(axes: Axes, curve: Curve, style: Mapping[str, Any], has_band: bool) -> None:
    places, (value, low, high) = curve.places, curve.values
    is_rate = axes.get_yscale() == "log"
    seen = value > 0 if is_rate else np.ones(len(value), bool)
    (line,) = axes.plot(places[seen], value[seen], **style)
    colour = line.get_color()
    if has_band:
        # The band of a point with one error would take half of the axis.
        shade, extent = styles.pale(colour, axes.get_facecolor(), 0.15), axes.dataLim.frozen()
        axes.fill_between(
            places[seen],
            low[seen],
            high[seen],
            color=shade,
            linewidth=0,
            zorder=0.4,
            label=_UNLISTED,
        )
        if is_rate:
            axes.dataLim = extent
            edges = np.r_[np.fmax(low, value / 3)[seen], np.fmin(high, 3 * value)[seen]]
            axes.update_datalim(np.c_[np.ones(len(edges)), edges], updatex=False)
    # A row of equal bounds would look like a floor. One is drawn only where the curve falls to it.
    beside = np.fmax(np.r_[0, value[:-1]], np.r_[value[1:], 0]) > high
    is_name = places.dtype.kind == "U"
    clean = (
        ~seen & (value == 0) & (is_name | (beside if seen.any() else np.arange(len(value)) == 0))
    )
    if clean.any():
        arrow: dict[str, Any] = {
            "marker": r"$\downarrow$",
            "linestyle": "none",
            "markeredgewidth": 0,
            "label": _UNLISTED,
        }
        axes.plot(
            places[clean], high[clean], color=colour, markersize=2 * line.get_markersize(), **arrow
        )


def _draw_closed_form(axes: Axes, curve: Curve, width: float) -> None:
    """Its dots have a white rim, so that they show on a dark curve."""
    if not curve.exact or not (places := curve.places[curve.values[0] > 0]).size:
        return
    link, grid = curve.exact.link, np.linspace(places[0], places[-1], 60)
    constellation, channel = Constellation(**link["constellation"]), link["channel"]["name"]
    rim = extras.require("matplotlib.patheffects", "plot").withStroke
    axes.plot(
        grid,
        theory.dizet_ber(constellation, grid - curve.shift_db, channel),
        color="black",
        linestyle=(0, (0.01, 6)),
        linewidth=1.8 * width,
        dash_capstyle="round",
        path_effects=[rim(linewidth=3 * width, foreground="white")],
        label=_UNLISTED if CLOSED_FORM in axes.get_legend_handles_labels()[1] else CLOSED_FORM,
    )


def _limit_styles(curves: Sequence[Curve]) -> dict[bounds.Setting, tuple[str, str]]:
    """The ending of each setting's labels, and its grey."""
    settings = list(dict.fromkeys(it.limits for it in curves if it.limits and it.places.size))
    words = [it.words() for it in settings]
    differs = [len(set(column)) > 1 for column in zip(*words, strict=True)]
    endings = ["".join(f", {it}" for it in itertools.compress(own, differs)) for own in words]
    return {it: (endings[n], str(0.7 * n / len(settings))) for n, it in enumerate(settings)}


def _draw_limits(
    axes: Axes,
    curves: Sequence[Curve],
    looks: Mapping[bounds.Setting, tuple[str, str]],
    width: float,
) -> None:
    """Each setting once. They fall far below the curves, so the axis shows only their start."""
    shifts = {it.limits: it.shift_db for it in curves if it.limits in looks}
    if not shifts:
        return
    places, view = np.concatenate([it.places for it in curves]), axes.get_ylim()
    grid = np.linspace(places.min(), places.max(), 80)
    for setting, (ending, grey) in looks.items():
        for name, (limit, dashes) in _LIMITS.items() if setting in shifts else ():
            rates = limit(setting.bits, setting.samples, grid - shifts[setting], setting.channel)
            seen, label = rates > 0, name + ending
            view = min(view[0], rates[0] / 10 or view[0]), view[1]
            axes.plot(
                grid[seen], rates[seen], dashes, color=grey, linewidth=0.7 * width, label=label
            )
    axes.set_ylim(view)


def _mark_values(axes: Axes, values: Mapping[Any, str], has_formulas: bool) -> None:
    """All of a parameter's values lie on the axis in their order, also those without a point."""
    places, names = list(values), [text.shown(it, has_formulas) for it in values.values()]
    if isinstance(places[0], str):
        axes.xaxis.update_units(places)  # type: ignore[no-untyped-call]
        points = 72 * axes.bbox.width / axes.figure.dpi / len(places)
        letters = int(points / _LETTER_WIDTH / axes.xaxis.label.get_fontproperties().get_size())
        if all(max(map(len, it.split() or [""])) <= letters >= len(it) / 3 for it in names):
            axes.set_xticks(places, [text.wrapped(it, letters) for it in names])
        else:
            axes.set_xticks(places, names, rotation=35, ha="right", rotation_mode="anchor")
        return
    ordered = np.sort(places)
    is_doubling = len(places) > 3 and ordered[0] > 0 and (ordered[1:] >= 1.9 * ordered[:-1]).all()
    if is_doubling:
        axes.set_xscale("log")
        axes.set_xticks([], minor=True)
    is_spread = len(places) > 1 and np.diff(ordered).min() > np.ptp(ordered) / _MAX_TICKS / 2
    if is_doubling or (len(places) <= _MAX_TICKS and is_spread):
        axes.set_xticks(places, names)
    axes.update_datalim([(place, 1) for place in places], updatey=False)


def _axis_label(label: str, look: Look) -> str:
    """Our own symbols are typeset in a paper's style."""
    label = text.shown(label, look.formulas)
    for energy in "bs" if look.style else ():
        label = label.replace(f"E{energy}/N0 (dB)", f"$E_\\mathrm{{{energy}}}/N_0$ (dB)")
    return label


def _labels_and_styles(
    curves: Sequence[Curve], taken: Sequence[str], has_formulas: bool
) -> tuple[list[dict[str, Any]], str]:
    """A curve has the same in every panel."""
    labels, title = labels_of(curves)
    kinds: dict[tuple[str, int], Curve] = {}
    seen, own = collections.Counter[tuple[str, str]](), []
    for curve, label in zip(curves, (text.shown(it, has_formulas) for it in labels), strict=True):
        own.append((label, seen[curve.panel, label]))
        seen[curve.panel, label] += 1
        kinds.setdefault(own[-1], curve)
    # Among other curves, the axes' own cycle keeps the colours apart.
    chosen = (
        [styles.nth(len(taken) + number) for number in range(len(kinds))]
        if len(kinds) == 1 or taken
        else styles.choose([curve.words for curve in kinds.values()])
    )
    names = text.numbered([label for label, _ in kinds], taken)
    looks = {
        kind: it | {"label": name} for kind, it, name in zip(kinds, chosen, names, strict=True)
    }
    return [looks[kind] for kind in own], title


def draw(curves: Sequence[Curve], ax: Any, scales: Scales, look: Look) -> Any:
    """It returns the axes, or all panels if the curves name some."""
    style = style_of(ax) if look.style is None else arguments.choice(look.style, "style", STYLES)
    look = look._replace(style=style)
    titles = list(dict.fromkeys(curve.panel for curve in curves))
    with styled(style):
        page, library = Page(ax, len(titles), style), extras.require("matplotlib", "plot")
        line = library.cbook.normalize_kwargs(dict(look.line), library.lines.Line2D)
        width = line.get("linewidth", library.rcParams["lines.linewidth"])
        drawn = {it for axes in page.panels for it in axes.get_legend_handles_labels()[1]}
        taken = [it for it in drawn if not it.startswith((CLOSED_FORM, *_LIMITS))]
        looks, title = _labels_and_styles(curves, taken, look.formulas)
        limit_styles = _limit_styles(curves)
        for axes, name in zip(page.panels, titles, strict=True):
            if scales.is_rate:
                axes.set_yscale("log")
            if scales.values:
                _mark_values(axes, scales.values, look.formulas)
            for curve, own in zip(curves, looks, strict=True):
                if curve.panel == name:
                    size = {} if style else {"markersize": 4.5}
                    _draw_rates(axes, curve, size | own | line, look.intervals)
                    _draw_closed_form(axes, curve, width)
            axes.set_xlabel(_axis_label(scales.x, look))
            if not (place := axes.get_subplotspec()) or place.is_first_col() or len(titles) == 1:
                axes.set_ylabel(_axis_label(scales.y, look))
            axes.grid(visible=True, color=styles.pale("0.5", axes.get_facecolor(), 0.25))
            _draw_limits(axes, [it for it in curves if it.panel == name], limit_styles, width)
        shown = [text.shown(it, look.formulas) for it in (title * (not taken), *titles)]
        page.dress()
        page.set_titles(shown[0], shown[1:])
        page.fit()
    return np.array(page.panels, object).view(Panels) if any(titles) else page.panels[0]
