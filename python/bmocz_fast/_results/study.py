"""What a grid of sweeps returns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .._support import arguments, files
from . import export, table
from .description import brief
from .parameters import Over, legend_words, own_label, settings_of, table_words
from .plots import curves, names
from .plots.against import against
from .plots.draw import Look, Scales, draw
from .record import VERSIONS, Record
from .result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_VERSION = 1


def require_study_path(path: files.PathLike) -> None:
    if files.as_path(path).suffix.lower() in (".csv", ".mat"):
        raise ValueError(
            f"a study is saved as JSON, not as {path}. Its export() writes a table, and each of "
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

    def __init__(self, over: Over, results: Sequence[Result], /) -> None:
        self._over = {name: list(values) for name, values in over.items()}
        self.results, self.parameters = list(results), settings_of(over)
        if len(self.parameters) != len(self.results):
            raise ValueError(f"it has {len(results)} results for {len(self.parameters)} settings")

    @property
    def _records(self) -> list[Record]:
        return [result._record for result in self.results]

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

    def plot(
        self,
        ax: Axes | None = None,
        *,
        x: str = "ebn0_db",
        metric: str = "ber",
        theory: bool = False,
        bound: bool = False,
        panels: str | None = None,
        style: str | None = None,
        intervals: bool = True,
        formulas: bool = False,
        **line: Any,
    ) -> Any:
        """Draws all curves against `x`, which is "ebn0_db", "esn0_db" or any parameter. Each value
        of the parameter `panels` gets a panel. Colour, marker and line follow the other parameters,
        in their order. The rest is as for `plot_results`."""
        metric, records = arguments.choice(metric, "metric", curves.METRICS), self._records
        members = list(
            zip(self.parameters, legend_words(self._over, records), records, strict=True)
        )
        scales = Scales(curves.RATIOS.get(x, x), curves.METRICS[metric], metric != "goodput")
        if x in self._over:
            if bound:
                raise ValueError(f"the bound is drawn against Eb/N0, and not against {x}")
            points = (
                (setting | {"ebn0_db": at}, words | {"ebn0_db": f"Eb/N0 = {at:g} dB"}, values)
                for setting, words, record in members
                for at, values in zip(
                    (it.ebn0_db for it in record.points),
                    curves.values_of(record, metric).T,
                    strict=True,
                )
            )
            found, places = against(x, self._over, points)
            scales = scales._replace(x=names.parameter(x, self._over[x]), values=places)
        elif x in curves.RATIOS:
            plain = curves.curves_of(records, x, metric, theory, bound)
            found = [
                curve._replace(words=words, label=own_label(curve.label, setting))
                for curve, (setting, words, _) in zip(plain, members, strict=True)
            ]
        else:
            raise ValueError(f"x must be one of {[*curves.RATIOS, *self._over]}, got {x!r}")
        look = Look(style, intervals, formulas, line)
        return draw(curves.in_panels(found, panels), ax, scales, look)

    def export(self, path: files.PathLike) -> None:
        """Writes the rows of `to_dict` as a plain table, as `Result.export` does."""
        export.write(self.to_dict(), path)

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
            own_label(result.label, setting)
            for result, setting in zip(self.results, self.parameters, strict=True)
        )
        titles = (
            table.wrapped(", ".join(filter(None, [label, *words.values()])))
            for label, words in zip(labels, table_words(self._over, self._records), strict=True)
        )
        tables = (table.as_text(table.rows(result._record)) for result in self.results)
        return "\n\n".join(map("{}\n{}".format, titles, tables))

    def _repr_html_(self) -> str:
        words = table_words(self._over, self._records)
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
