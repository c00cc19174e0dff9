"""What is drawn: the points of each curve, and its label."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._channels.registry import NAMED
from ..._support.arrays import Array
from ..._support.warn import warn
from .. import bounds, table
from ..description import summarise
from ..record import Record
from . import names

METRICS = {
    "ber": "bit error rate",
    "bler": "block error rate",
    "goodput": "goodput (bits per sample)",
}
RATIOS = {"ebn0_db": "Eb/N0 (dB)", "esn0_db": "Es/N0 (dB)"}


class Curve(NamedTuple):
    places: Array
    values: Array
    """The value and its two limits, as three rows."""
    words: Mapping[str, str]
    """What may tell it from the others."""
    label: str | None = None
    exact: Record | None = None
    """The link whose closed form belongs beside it."""
    limits: bounds.Setting | None = None
    shift_db: float = 0.0
    """Its places less their Eb/N0."""
    panel: str = ""


def has_closed_form(record: Record) -> bool:
    """Only a link whose every part is known to fit has one."""
    link = record.link
    plain = json.loads(json.dumps([channel._describe() for channel in NAMED.values()]))
    return (
        link.keys() == {"constellation", "decoder", "channel", "waveform", "sampling"}
        and link["decoder"] == {"name": "dizet"}
        and link["channel"] in plain
    )


def _bits_per_sample(record: Record) -> float:
    if not (size := bounds.message_size(record)):
        raise ValueError(
            "Es/N0 and goodput need the samples of a block, which a result does not record for "
            f"your own {summarise(record.link)}: compute them from its ebn0_db and bler"
        )
    return record.bits_per_block / size[1]


def values_of(record: Record, metric: str) -> Array:
    if metric == "goodput":
        goodput: Array = _bits_per_sample(record) * (1 - values_of(record, "bler")[[0, 2, 1]])
        return goodput
    columns = table.columns(record)
    return np.array([columns[metric + end] for end in ("", "_low", "_high")])


def _limits(record: Record) -> bounds.Setting | None:
    try:
        return bounds.setting_of(record)
    except bounds.NoBoundError as error:
        warn(f"no bound is drawn for {record.label or summarise(record.link)}, since {error}")
        return None


def curves_of(
    records: Sequence[Record], x: str, metric: str, with_theory: bool, with_bound: bool
) -> list[Curve]:
    """`x` is one of the `RATIOS`."""
    if with_bound and metric != "bler":
        raise ValueError('the bound is on the block error rate, so it needs metric="bler"')
    found = []
    for record, words in zip(records, names.of_records(records), strict=True):
        points_db = np.array([point.ebn0_db for point in record.points])
        order = np.argsort(points_db)[: np.isfinite(points_db).sum()]
        exact = record if with_theory and metric == "ber" and has_closed_form(record) else None
        values, limits = (
            values_of(record, metric)[:, order],
            _limits(record) if with_bound else None,
        )
        shift_db = 10 * math.log10(_bits_per_sample(record)) if x == "esn0_db" else 0.0
        places = points_db[order] + shift_db
        found.append(Curve(places, values, words, record.label, exact, limits, shift_db))
    return found


def shared_words(curves: Sequence[Curve]) -> dict[str, str]:
    return {
        name: text
        for name, text in curves[0].words.items()
        if all(it.words.get(name) == text for it in curves)
    }


def in_panels(curves: Sequence[Curve], name: str | None) -> list[Curve]:
    """The words `name` go to the panels' titles, with all others that follow from them."""
    if name is None:
        return list(curves)
    known = list(dict.fromkeys(part for it in curves for part in it.words if part.isidentifier()))
    key = name if name in known else {"K": "size", "constellation": "modem"}.get(name, name)
    if key not in known:
        raise ValueError(f"panels must be one of {known}, got {name!r}")
    groups: dict[str, list[Curve]] = {}
    for curve in curves:
        groups.setdefault(curve.words.get(key, ""), []).append(curve)
    everywhere, within = shared_words(curves), [shared_words(it) for it in groups.values()]
    moved = [
        key,
        *(it for it in within[0] if it not in everywhere and all(it in w for w in within)),
    ]
    return [
        curve._replace(
            words={part: text for part, text in curve.words.items() if part not in moved},
            panel=", ".join(filter(None, map(curve.words.get, dict.fromkeys(moved)))) or "other",
        )
        for curve in curves
    ]


def labels_of(curves: Sequence[Curve]) -> tuple[list[str], str]:
    """What differs between the curves, and what they share."""
    shared = shared_words(curves)
    own = [
        ", ".join(text for name, text in it.words.items() if name not in shared) for it in curves
    ]
    title = ", ".join(shared.values())
    if any(own):
        return [it.label or text or "plain" for it, text in zip(curves, own, strict=True)], title
    if curves[0].panel:
        return [it.label or "" for it in curves], title
    is_labelled = len(curves) > 1 and all(it.label for it in curves)
    return [it.label or title for it in curves], title * is_labelled
