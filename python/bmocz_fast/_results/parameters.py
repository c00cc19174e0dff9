"""The parameters of a grid, in words."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from .description import brief, changed_facets, distinct_facets
from .plots import names
from .record import Record

Value: TypeAlias = bool | int | float | str | None
"""A parameter's value as it is stored: itself, or else its text."""
Over: TypeAlias = Mapping[str, Sequence[Value]]

# How the stored text of a constellation or of another modem starts.
_MODEMS = ("K = ", "Constellation.", "<", "Dpsk(", "PilotPsk(", "Mocz", "IndexMocz", "Codebook")


def settings_of(over: Over) -> list[dict[str, Value]]:
    return [dict(zip(over, values, strict=True)) for values in itertools.product(*over.values())]


def words_of(setting: Mapping[str, Value]) -> dict[str, str]:
    return {
        name: it if isinstance(it, str) else f"{name} = {brief(it)}" for name, it in setting.items()
    }


def own_label(label: str | None, setting: Mapping[str, Value]) -> str | None:
    """None unless the link gave it. Otherwise it only lists the parameters."""
    return None if not label or label.endswith(", ".join(words_of(setting).values())) else label


def _changed_by(over: Over, facets: Sequence[Mapping[str, str]]) -> dict[str, set[str]]:
    """The parts of the link that each parameter changes."""
    numbers, found = np.arange(len(facets)).reshape([len(it) for it in over.values()]), {}
    for axis, name in enumerate(over):
        lines = np.moveaxis(numbers, axis, -1).reshape(-1, numbers.shape[axis])
        found[name] = set[str]().union(*(changed_facets([facets[n] for n in it]) for it in lines))
    return found


def _with_unsaid(
    words: Sequence[dict[str, str]],
    facets: Sequence[Mapping[str, str]],
    changes: Mapping[str, set[str]],
) -> list[dict[str, str]]:
    """Adds what the parameters change without saying so, as a network does the radius. A parameter
    stands for the one part that it changes, or for the part of its name."""
    unsaid = {part for name, parts in changes.items() if len(parts) > 1 for part in parts - {name}}
    return [
        own
        | {
            f"({part})": text
            for part, text in its.items()
            if part in unsaid and not any(text in it for it in own.values())
        }
        for own, its in zip(words, facets, strict=True)
    ]


def table_words(over: Over, records: Sequence[Record]) -> list[dict[str, str]]:
    facets = distinct_facets([record.link for record in records])
    return _with_unsaid(list(map(words_of, settings_of(over))), facets, _changed_by(over, facets))


def legend_words(over: Over, records: Sequence[Record]) -> list[dict[str, str]]:
    """As `table_words`, by the field's names, and after the words that all links share."""
    links = [record.link for record in records]
    facets, stored = names.of_links(links), distinct_facets(links)
    changes, has_sizes = _changed_by(over, facets), len({it.get("size") for it in facets}) > 1

    def word(name: str, value: Value, own: Mapping[str, str], plain: Mapping[str, str]) -> str:
        title = names.parameter(name, over[name])
        is_modem = value.startswith(_MODEMS) if isinstance(value, str) else title == "modem"
        if is_modem and "modem" in own and {"size", "modem"} & changes[name]:
            return f"{own['size']}, " * has_sizes + own["modem"]
        if not isinstance(value, str):
            return f"{title} = {brief(value)}"
        parts = (part for part in own if plain.get(part) == value)
        return own[part] if (part := next(parts, None)) else names.term(value)

    words = [
        {name: word(name, value, own, plain) for name, value in setting.items()}
        for setting, own, plain in zip(settings_of(over), facets, stored, strict=True)
    ]
    said = {text for own in words for text in own.values()}
    shared: dict[str, Any] = {
        f"({part})": text
        for part, text in facets[0].items()
        if all(it.get(part) == text for it in facets) and text not in said
    }
    channels = [it.get("channel", "").split(", ") for it in facets]
    if common := [
        it for it in channels[0] if it and all(it in own and it not in said for own in channels)
    ]:
        shared["(channel)"] = ", ".join(common)
    return [shared | own for own in _with_unsaid(words, facets, changes)]
