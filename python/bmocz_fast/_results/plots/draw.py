"""Error-rate curves."""

from __future__ import annotations

import itertools
import json
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ... import theory
from ..._channels.registry import NAMED
from ..._modems.constellation import Constellation
from ..._support import extras
from ..._support.arrays import Array
from ..._support.figures import OWN_FIGURE
from ..._support.own.identity import value_name
from ..._support.warn import warn
from .. import bounds, table
from ..description import distinct_facets, summarise
from ..record import Record
from . import styles

if TYPE_CHECKING:
    from matplotlib.axes import Axes

METRICS = {"ber": "bit error rate", "bler": "block error rate"}
_LIMITS = {
    "sphere-packing bound": (theory.sphere_packing_bound, "-"),
    "normal approximation": (theory.normal_approximation, "--"),
}


class Curve(NamedTuple):
    places: Array
    rates: Array
    """The rate and its two limits, as three rows."""
    words: Mapping[str, str]
    """What may tell it from the others."""
    label: str | None
    exact: Record | None = None
    """The link whose closed form belongs beside it."""
    limits: bounds.Setting | None = None


def has_closed_form(record: Record) -> bool:
    """Only a link whose every part is known to fit has one."""
    link = record.link
    plain = json.loads(json.dumps([channel._describe() for channel in NAMED.values()]))
    return (
        link.keys() == {"constellation", "decoder", "channel", "waveform", "sampling"}
        and link["decoder"] == {"name": "dizet"}
        and link["channel"] in plain
    )


def rates_of(record: Record, metric: str) -> Array:
    columns = table.columns(record)
    return np.array([columns[metric + end] for end in ("", "_low", "_high")])


def _own_values(
    records: Sequence[Record], facets: Sequence[Mapping[str, str]]
) -> list[dict[str, str]]:
    """The numbers in which the user's parts differ, where their names do not show that."""
    numbers = [record.identity.numbers() if record.identity else {} for record in records]
    seen: dict[tuple[Any, ...], set[str]] = {}
    for words, own in zip(facets, numbers, strict=True):
        for path, value in own.items():
            seen.setdefault((path, *words.values()), set()).add(value)
    return [
        {
            str(path): f"{value_name(path).removeprefix('self.')} = {value}"
            for path, value in own.items()
            if len(seen[path, *words.values()]) > 1
        }
        for words, own in zip(facets, numbers, strict=True)
    ]


def _limits(record: Record) -> bounds.Setting | None:
    try:
        return bounds.setting_of(record)
    except bounds.NoBoundError as error:
        warn(f"no bound is drawn for {record.label or summarise(record.link)}, since {error}")
        return None


def curves_of(
    records: Sequence[Record], metric: str, with_theory: bool, with_bound: bool
) -> list[Curve]:
    """Each against Eb/N0."""
    if with_bound and metric != "bler":
        raise ValueError('the bound is on the block error rate, so it needs metric="bler"')
    found, facets = [], distinct_facets([record.link for record in records])
    for record, named, values in zip(records, facets, _own_values(records, facets), strict=True):
        words = named | values
        points_db = np.array([point.ebn0_db for point in record.points])
        order = np.argsort(points_db)[: np.isfinite(points_db).sum()]
        exact = record if with_theory and metric == "ber" and has_closed_form(record) else None
        rates, limits = rates_of(record, metric)[:, order], _limits(record) if with_bound else None
        found.append(Curve(points_db[order], rates, words, record.label, exact, limits))
    return found


def _labels(curves: Sequence[Curve]) -> tuple[list[str], str]:
    """What differs between the curves, and what they share."""
    shared = [
        it for it in curves[0].words.items() if all(it in curve.words.items() for curve in curves)
    ]
    own = [
        ", ".join(text for name, text in it.words.items() if (name, text) not in shared)
        for it in curves
    ]
    title = ", ".join(text for _, text in shared)
    if len(curves) == 1:
        return [curves[0].label or title], ""
    labels = (
        [it.label or text or "plain" for it, text in zip(curves, own, strict=True)]
        if any(own)
        else [it.label or title for it in curves]
    )
    return [
        f"{label} ({labels[: index + 1].count(label)})" if labels.count(label) > 1 else label
        for index, label in enumerate(labels)
    ], title


def _draw_one(axes: Axes, curve: Curve, style: Mapping[str, Any]) -> None:
    places, (rate, low, high) = curve.places, curve.rates
    seen = rate > 0
    (line,) = axes.semilogy(places[seen], rate[seen], **style)
    colour = line.get_color()
    axes.fill_between(places[seen], low[seen], high[seen], color=colour, alpha=0.15, linewidth=0)
    # A row of equal bounds would look like a floor. One is drawn only where the curve falls to it.
    beside = np.fmax(np.r_[0, rate[:-1]], np.r_[rate[1:], 0]) > high
    if (clean := (rate == 0) & (beside if seen.any() else np.arange(len(rate)) == 0)).any():
        arrow: dict[str, Any] = {"marker": r"$\downarrow$", "markersize": 9, "linestyle": "none"}
        axes.plot(places[clean], high[clean], color=colour, markeredgewidth=0, **arrow)
    if curve.exact and seen.any():
        link, grid = curve.exact.link, np.linspace(places[seen][0], places[seen][-1], 60)
        exact = theory.dizet_ber(
            Constellation(**link["constellation"]), grid, link["channel"]["name"]
        )
        is_first = "closed form" not in axes.get_legend_handles_labels()[1]
        axes.plot(grid, exact, "k:", linewidth=1, label="closed form" if is_first else None)


def _draw_limits(axes: Axes, curves: Sequence[Curve]) -> None:
    """Each setting once. They fall far below the curves, so they leave the axes' range as it is."""
    settings = list(dict.fromkeys(it.limits for it in curves if it.limits and it.places.size))
    if not settings:
        return
    places, view = np.concatenate([it.places for it in curves]), axes.get_ylim()
    grid = np.linspace(places.min(), places.max(), 80)
    differs = [len(set(words)) > 1 for words in zip(*(it.words() for it in settings), strict=True)]
    for number, setting in enumerate(settings):
        ending = "".join(f", {it}" for it in itertools.compress(setting.words(), differs))
        colour = str(0.7 * number / len(settings))
        for name, (limit, dashes) in _LIMITS.items():
            rates = limit(setting.bits, setting.samples, grid, setting.channel)
            seen, label = rates > 0, name + ending
            axes.plot(grid[seen], rates[seen], dashes, color=colour, linewidth=1, label=label)
    axes.set_ylim(view)


def draw(
    curves: Sequence[Curve],
    ax: Axes | None,
    metric: str,
    style: Mapping[str, Any],
    x: str = "Eb/N0 (dB)",
) -> Axes:
    """`style` holds Matplotlib's arguments for a line, which win over ours."""
    if ax is not None and not isinstance(ax, extras.require("matplotlib.axes", "plot").Axes):
        raise TypeError(
            f"ax must be Matplotlib axes or None, got a {type(ax).__name__}. Give several results "
            "as one list, and write a file with .figure.savefig"
        )
    axes: Axes = ax or extras.require("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
    lines = extras.require("matplotlib.lines", "plot")
    given = extras.require("matplotlib.cbook", "plot").normalize_kwargs(dict(style), lines.Line2D)
    (labels, title), drawn = _labels(curves), len(axes.get_legend_handles_labels()[1])
    chosen = styles.choose([curve.words for curve in curves])
    if (
        len(curves) == 1 or drawn
    ):  # Among other curves, the axes' own cycle keeps the colours apart.
        places = range(drawn, drawn + len(curves))
        chosen = [{"marker": styles.MARKERS[place % len(styles.MARKERS)]} for place in places]
    for curve, label, own in zip(curves, labels, chosen, strict=True):
        _draw_one(axes, curve, {"markersize": 4.5, "label": styles.literal(label)} | own | given)
    _draw_limits(axes, curves)
    axes.set(xlabel=styles.literal(x), ylabel=METRICS[metric])
    if title and not drawn and not axes.get_title():
        axes.set_title(styles.literal(title), fontsize="medium")
    axes.grid(visible=True, which="major", alpha=0.3)
    styles.place_legend(
        axes, len(axes.figure.axes) == 1 and (ax is None or axes.figure.get_gid() == OWN_FIGURE)
    )
    return axes
