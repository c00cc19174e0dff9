"""Error-rate curves."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

import numpy as np

from .. import theory
from .._channels.registry import NAMED
from .._signals.constellation import Constellation
from .._support import extras
from . import table
from .description import summarise
from .record import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LEGEND = 200


def _literal(text: str) -> str:
    """Matplotlib reads $…$ as a formula, and hides a label that starts with an underscore."""
    text = table.printable(text if len(text) <= _MAX_LEGEND else text[:_MAX_LEGEND] + "…")
    text = text.replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" + text if text.startswith("_") else text


def has_closed_form(record: Record) -> bool:
    """Only a link whose every part is known to fit has one."""
    link = record.link
    plain = json.loads(json.dumps([channel._describe() for channel in NAMED.values()]))
    return (
        link.keys() == {"constellation", "decoder", "channel", "waveform", "sampling"}
        and link["decoder"] == {"name": "dizet"}
        and link["channel"] in plain
    )


def draw(
    record: Record, ax: Axes | None, metric: str, label: str | None, with_theory: bool
) -> Axes:
    axes: Axes = ax or extras.require("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
    columns = table.columns(record)
    order = np.argsort(columns["ebn0_db"])
    order = order[np.isfinite(columns["ebn0_db"][order])]
    levels, rate, low, high = (
        columns[name][order] for name in ("ebn0_db", metric, f"{metric}_low", f"{metric}_high")
    )
    seen, clean = rate > 0, rate == 0
    name = _literal(label or record.label or summarise(record.link))
    (line,) = axes.semilogy(levels[seen], rate[seen], "o-", markersize=4, label=name)
    colour = line.get_color()
    axes.fill_between(levels[seen], low[seen], high[seen], color=colour, alpha=0.2, linewidth=0)
    if clean.any():
        axes.plot(levels[clean], high[clean], "v", color=colour, fillstyle="none")
    if with_theory and levels.size:
        grid = np.linspace(levels[0], levels[seen][-1] if seen.any() else levels[-1], 60)
        exact = theory.dizet_ber(
            Constellation(**record.link["constellation"]), grid, record.link["channel"]["name"]
        )
        is_first = "closed form" not in axes.get_legend_handles_labels()[1]
        axes.plot(grid, exact, "k:", linewidth=1.2, label="closed form" if is_first else None)
    axes.set(
        xlabel="Eb/N0 (dB)", ylabel="bit error rate" if metric == "ber" else "block error rate"
    )
    axes.grid(visible=True, which="major", alpha=0.3)
    axes.legend(fontsize="small")
    return axes
