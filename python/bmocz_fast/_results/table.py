"""A result as columns, and as text for people."""

import html
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._support.arrays import Array
from . import statistics
from .description import summarise
from .record import Record


def count_column(record: Record, name: str) -> Array:
    return np.array([getattr(point.counts, name) for point in record.points], dtype=np.int64)


def columns(record: Record) -> dict[str, Array]:
    table: dict[str, Any] = {"ebn0_db": np.array([point.ebn0_db for point in record.points])}
    table |= {name: count_column(record, name) for name in ("blocks", "bit_errors", "block_errors")}
    for metric in ("ber", "bler"):
        low, high = statistics.interval(record, metric, 0.95)
        table |= {
            metric: statistics.rate(record, metric),
            f"{metric}_low": low,
            f"{metric}_high": high,
        }
    if record.is_weighted:
        table["effective_errors"] = np.array(
            [point.counts.effective_errors(True) for point in record.points]
        )
    return table


def printable(text: str) -> str:
    """Spells out control characters, which a terminal would obey."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def as_text(rows: Sequence[Sequence[str]]) -> str:
    """The first row is the header."""
    cells = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)).rstrip() for row in cells)


def as_html(rows: Sequence[Sequence[str]], caption: str = "") -> str:
    def line(tag: str, row: Sequence[str]) -> str:
        return (
            "<tr>"
            + "".join(f"<{tag}>{html.escape(printable(cell))}</{tag}>" for cell in row)
            + "</tr>"
        )

    # A notebook would read text between dollar signs as a formula.
    return (
        '<table class="tex2jax_ignore mathjax_ignore">'
        + (f"<caption>{html.escape(printable(caption))}</caption>" if caption else "")
        + f"<thead>{line('th', rows[0])}</thead>"
        + f"<tbody>{''.join(line('td', row) for row in rows[1:])}</tbody></table>"
    )


def _rate_cells(rate: float, low: float, high: float) -> list[str]:
    if math.isnan(rate):
        return ["-", ""]
    return [f"{rate:.3e}", f"[{low:.2e}, {high:.2e}]"] if rate else [f"< {high:.2e}", ""]


def render(record: Record) -> str:
    table = columns(record)
    errors = "effective_errors" if record.is_weighted else "block_errors"
    rows = [
        [
            "Eb/N0 dB",
            "blocks",
            errors.replace("_", " "),
            "BER",
            "95% interval",
            "BLER",
            "95% interval",
        ]
    ]
    for index, level in enumerate(table["ebn0_db"]):
        row = [f"{level:g}", f"{table['blocks'][index]:,}", f"{round(table[errors][index]):,}"]
        for metric in ("ber", "bler"):
            row += _rate_cells(*(table[metric + end][index] for end in ("", "_low", "_high")))
        rows.append(row)
    lines = as_text(rows).splitlines()
    title = summarise(record.link) + (", importance sampling" if record.is_weighted else "")
    seeds = sorted({seed for point in record.points for seed in point.seeds})
    footer = (
        f"seed {', '.join(map(str, seeds))}; {record.elapsed:.2f} s; {record.simd_level}; "
        f"bmocz_fast {record.version}"
    )
    return "\n".join(map(printable, [*filter(None, [record.label]), title, *lines, footer]))
