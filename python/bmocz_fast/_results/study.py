"""What a grid of sweeps returns."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .._support import arguments, files
from . import table
from .description import brief, changed_facets, distinct_facets
from .plots import draw as plot
from .plots import styles
from .record import VERSIONS, Record
from .result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Value: TypeAlias = bool | int | float | str | None
"""A parameter's value as it is stored: itself, or else its text."""

_VERSION = 1


def words_of(setting: Mapping[str, Value]) -> dict[str, str]:
    return {
        name: it if isinstance(it, str) else f"{name} = {brief(it)}" for name, it in setting.items()
    }


def _own_label(label: str | None, setting: Mapping[str, Value]) -> str | None:
    """None unless the link gave it. Otherwise it only lists the parameters."""
    return None if not label or label.endswith(", ".join(words_of(setting).values())) else label


def require_study_path(path: files.PathLike) -> None:
    if files.as_path(path).suffix.lower() in (".csv", ".mat"):
        raise ValueError(
            f"a study is saved as JSON, not as {path}. Its to_dict() gives a table, and each of "
            "its results can be saved in any format"
        )


class Study:
    """The results of `simulate_grid` or `load_study`: one sweep for each setting of the parameters.

    Attributes:
        results: In the order of `itertools.product`, so the last parameter changes fastest.
        parameters: For each result, the value of each parameter. An object is given as its text.

    Examples:
        >>> from bmocz_fast import simulate_grid
        >>> study = simulate_grid(dict, [4, 6], over={"c": [4, 8, 16]})
        >>> study.to_dict()["c"]
        [4, 4, 8, 8, 16, 16]
    """

    def __init__(self, over: Mapping[str, Sequence[Value]], results: Sequence[Result], /) -> None:
        self._over, self.results = (
            {name: list(values) for name, values in over.items()},
            list(results),
        )
        self.parameters = [
            dict(zip(over, values, strict=True)) for values in itertools.product(*over.values())
        ]
        if len(self.parameters) != len(self.results):
            raise ValueError(f"it has {len(results)} results for {len(self.parameters)} settings")

    def _words(self) -> list[dict[str, str]]:
        """For each result, its parameters, and what they change without saying so, as a network
        does the radius."""
        records = [result._record for result in self.results]
        facets, words = (
            distinct_facets([it.link for it in records]),
            [words_of(it) for it in self.parameters],
        )
        numbers = np.arange(len(records)).reshape([len(it) for it in self._over.values()])
        unsaid: set[str] = set()
        for axis, name in enumerate(self._over):
            changed: set[str] = set()
            for line in np.moveaxis(numbers, axis, -1).reshape(-1, numbers.shape[axis]):
                changed |= changed_facets([facets[number] for number in line])
            # A parameter stands for the one part that it changes, or for the part of its name.
            unsaid |= changed - {name} if len(changed) > 1 else set()
        return [
            own
            | {
                f"({part})": text
                for part, text in its.items()
                if part in unsaid and text not in own.values()
            }
            for own, its in zip(words, facets, strict=True)
        ]

    def to_dict(self) -> dict[str, list[Any]]:
        """A row for each point of each sweep, as `pandas.DataFrame` takes them."""
        rows = [
            setting | dict(zip(columns, values, strict=True))
            for setting, columns in zip(
                self.parameters, map(Result.to_dict, self.results), strict=True
            )
            for values in zip(*columns.values(), strict=True)
        ]
        names = dict.fromkeys(name for row in rows for name in row)
        return {name: [row.get(name, math.nan) for row in rows] for name in names}

    def _against(self, x: str, metric: str) -> list[plot.Curve]:
        """A curve for each Eb/N0 and each setting of the other parameters."""
        points: dict[tuple[Any, ...], list[tuple[Any, Any]]] = {}
        unsaid: dict[tuple[Any, ...], list[dict[str, str]]] = {}
        for setting, words, result in zip(
            self.parameters, self._words(), self.results, strict=True
        ):
            others = {name: words[name] for name in setting if name != x}
            for point_db, rates in zip(
                result.ebn0_db, plot.rates_of(result._record, metric).T, strict=True
            ):
                key = (*others.items(), ("ebn0_db", f"Eb/N0 = {point_db:g} dB"))
                points.setdefault(key, []).append((setting[x], rates))
                unsaid.setdefault(key, []).append(words)
        is_numeric = all(isinstance(value, int | float) for value in self._over[x])
        curves = []
        for key, found in points.items():
            found = sorted(found, key=lambda point: point[0]) if is_numeric else found
            places = [place if is_numeric else styles.literal(str(place)) for place, _ in found]
            steady = [
                it for it in unsaid[key][0].items() if all(it in w.items() for w in unsaid[key])
            ]
            rates, words = np.array([it for _, it in found]).T, dict(key) | dict(steady)
            words.pop(x, None)
            curves.append(plot.Curve(np.array(places), rates, words, None))
        return curves

    def plot(
        self,
        ax: Axes | None = None,
        *,
        x: str = "ebn0_db",
        metric: str = "ber",
        theory: bool = False,
        bound: bool = False,
        **style: Any,
    ) -> Axes:
        """Draws all curves against `x`, which is "ebn0_db" or any parameter. Colour, marker and
        line follow the other parameters, in their order. The rest is as for `plot_results`."""
        metric = arguments.choice(metric, "metric", plot.METRICS)
        if x in self._over:
            if bound:
                raise ValueError(f"the bound is drawn against Eb/N0, and not against {x}")
            return plot.draw(self._against(x, metric), ax, metric, style, x)
        if x != "ebn0_db":
            raise ValueError(f"x must be one of {['ebn0_db', *self._over]}, got {x!r}")
        curves = plot.curves_of([result._record for result in self.results], metric, theory, bound)
        shared = {
            name: text
            for name, text in curves[0].words.items()
            if all(it.words.get(name) == text for it in curves)
        }
        channels = [it.words.get("channel", "").split(", ") for it in curves]
        if common := [word for word in channels[0] if all(word in it for it in channels)]:
            shared["channel"] = ", ".join(common)
        named = [
            curve._replace(words=shared | words, label=_own_label(curve.label, setting))
            for curve, words, setting in zip(curves, self._words(), self.parameters, strict=True)
        ]
        return plot.draw(named, ax, metric, style)

    def save(self, path: files.PathLike) -> None:
        """Writes one JSON file, which `load_study` reads back whole."""
        require_study_path(path)
        results = [result._record.to_json() for result in self.results]
        files.write_document(
            path,
            files.header("study", _VERSION)
            | {"over": self._over, "order": list(self._over), "results": results},
        )

    def __len__(self) -> int:
        return len(self.results)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Study) and (self._over, self.results) == (
            other._over,
            other.results,
        )

    def __repr__(self) -> str:
        labels = (
            _own_label(result.label, setting)
            for result, setting in zip(self.results, self.parameters, strict=True)
        )
        titles = (
            table.wrapped(", ".join(filter(None, [label, *words.values()])))
            for label, words in zip(labels, self._words(), strict=True)
        )
        tables = (table.as_text(table.rows(result._record)) for result in self.results)
        return "\n\n".join(map("{}\n{}".format, titles, tables))

    def _repr_html_(self) -> str:
        words = self._words()
        unsaid = [
            name for name in {name: 0 for it in words for name in it} if name not in self._over
        ]
        rows = [[*self._over, *unsaid, *table.rows(self.results[0]._record)[0]]]
        for setting, own, result in zip(self.parameters, words, self.results, strict=True):
            first = [*map(brief, setting.values()), *(own.get(name, "") for name in unsaid)]
            rows += ([*first, *row] for row in table.rows(result._record)[1:])
        return table.as_html(rows)


def load_study(path: files.PathLike) -> Study:
    """Reads a study that `Study.save` wrote.

    Args:
        path: Its JSON file.

    Examples:
        >>> from bmocz_fast import simulate_grid
        >>> simulate_grid(dict, 4, over={"c": [4, 8]}).save("study.json")
        >>> load_study("study.json").parameters[1]
        {'c': 8}
    """
    document = files.parse_document(files.read_text(path, "study"), path, {"study": _VERSION})
    with files.interpreting(path):
        stored, over = list(document["results"]), dict(document["over"])
        # A tool that sorts JSON's keys must not give the results other parameters.
        over = {name: over[name] for name in document.get("order", over)}
        if not stored or any(entry["format_version"] > VERSIONS["result"] for entry in stored):
            raise ValueError("its results are missing, or are from a later release")
        if not all(isinstance(values, list) for values in over.values()) or math.prod(
            map(len, over.values())
        ) != len(stored):
            raise ValueError("its parameters do not match its results")
    return Study(over, [Result(Record.from_json(entry, path)) for entry in stored])
