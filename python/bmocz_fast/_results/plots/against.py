"""Curves against a parameter of a grid."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..._support.arrays import Array
from ..description import brief
from . import text
from .curves import Curve


def against(
    x: str,
    over: Mapping[str, Sequence[Any]],
    points: Iterable[tuple[Mapping[str, Any], dict[str, str], Array]],
) -> tuple[list[Curve], dict[Any, str]]:
    """Each point has its setting, its words and its three values. It returns a curve for each
    setting of the other parameters, and the name of each place on the axis."""
    is_numeric = all(type(value) in (int, float) for value in over[x])
    groups: dict[tuple[Any, ...], list[tuple[Any, dict[str, str], Array]]] = {}
    names: dict[Any, str] = {}
    for setting, words, values in points:
        value = setting[x]
        place = value if is_numeric else text.shown(str(value))
        is_equation = not isinstance(value, str) and words[x].endswith(f" = {brief(value)}")
        names.setdefault(place, brief(value) if is_equation else words[x])
        others = tuple((type(it), it) for name, it in setting.items() if name != x)
        groups.setdefault(others, []).append((place, words, values))
    curves = []
    for group in groups.values():
        places, all_words, rows = zip(
            *sorted(group, key=lambda it: it[0]) if is_numeric else group, strict=True
        )
        steady = {
            name: word
            for name, word in all_words[0].items()
            if name != x and all(it.get(name) == word for it in all_words)
        }
        curves.append(Curve(np.array(places), np.array(rows).T, steady))
    return curves, names
