"""What a sweep returns."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._modems.constellation import Constellation
from .._support import arguments, files
from .._support.arrays import Array, Doubles
from .._support.warn import warn
from . import crossing, csv_file, export, mat_file, statistics, table
from .plots import curves
from .plots.draw import Look, Scales, draw
from .record import VERSIONS, Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LABEL = 100_000
# The errors of interpolation and of sampling beyond which `required_ebn0` warns.
_COARSE_DB, _UNSURE_DB = 0.1, 0.5


def checked_label(label: object) -> str | None:
    if label is not None and not isinstance(label, str):
        raise TypeError(f"label must be a string or None, got {label!r}")
    if label is not None and len(label) > _MAX_LABEL:
        raise ValueError(f"label may have up to {_MAX_LABEL:,} characters, got {len(label):,}")
    return label


class Result:
    """The counts of a sweep, and all that produced them. Arrays have one entry per point.

    It comes from `simulate_ber`, `load_result` or `merge_results`, and does not change.

    Examples:
        >>> from bmocz_fast import simulate_ber
        >>> result = simulate_ber(7, [8, 10, 12], target_errors=5000)
        >>> low, high = result.ber_interval()
        >>> f"{low[1]:.0e} to {high[1]:.0e}, and 1e-3 at {result.required_ebn0(ber=1e-3):.0f} dB"
        '3e-03 to 3e-03, and 1e-3 at 11 dB'
    """

    __slots__ = ("_record",)

    def __init__(self, record: Record, /) -> None:
        # A pickle of the first release has no bits per block.
        count = record.bits_per_block or len(record.link["constellation"]["phases"])
        self._record = record._replace(bits_per_block=count)

    @property
    def ebn0_db(self) -> Doubles:
        """The points, in the order given."""
        return np.array([point.ebn0_db for point in self._record.points])

    @property
    def blocks(self) -> Array:
        """The blocks simulated."""
        return table.count_column(self._record, "blocks")

    @property
    def bit_errors(self) -> Array:
        """The wrong bits. Under importance sampling, those of the biased blocks, unweighted."""
        return table.count_column(self._record, "bit_errors")

    @property
    def block_errors(self) -> Array:
        """The blocks with a wrong bit. Under importance sampling, likewise unweighted."""
        return table.count_column(self._record, "block_errors")

    @property
    def ber(self) -> Doubles:
        """The bit error rate; NaN for a point that was not simulated."""
        return statistics.rate(self._record, "ber")

    @property
    def bler(self) -> Doubles:
        """The block error rate; NaN for a point that was not simulated."""
        return statistics.rate(self._record, "bler")

    @property
    def constellation(self) -> Constellation:
        """The constellation that was simulated. A link of your own has none."""
        if "constellation" not in self._record.link:
            raise AttributeError("this result's link has no constellation")
        return Constellation(**self._record.link["constellation"])

    @property
    def bits_per_block(self) -> int:
        """The message bits in each of `blocks`."""
        return self._record.bits_per_block

    @property
    def link(self) -> dict[str, Any]:
        """Every part of the link, and the sampling, as plain data."""
        return copy.deepcopy(self._record.link)

    @property
    def seed(self) -> int | tuple[int, ...]:
        """The seed; for a merged result, all of them."""
        seeds = sorted({seed for point in self._record.points for seed in point.seeds})
        return seeds[0] if len(seeds) == 1 else tuple(seeds)

    @property
    def label(self) -> str | None:
        """The name that it was given, for tables and legends."""
        return self._record.label

    @property
    def version(self) -> str:
        """The release that simulated it."""
        return self._record.version

    @property
    def simd_level(self) -> str:
        """The instruction set that simulated it; several are joined by "+"."""
        return self._record.simd_level

    @property
    def elapsed(self) -> float:
        """Wall-clock seconds, including those before a resume."""
        return self._record.elapsed

    def ber_interval(self, confidence: float = 0.95) -> tuple[Doubles, Doubles]:
        """`(low, high)`. It allows for bit errors that cluster within blocks."""
        return statistics.interval(self._record, "ber", confidence)

    def bler_interval(self, confidence: float = 0.95) -> tuple[Doubles, Doubles]:
        """`(low, high)`, by Clopper and Pearson's method."""
        return statistics.interval(self._record, "bler", confidence)

    def required_ebn0(self, *, bler: float | None = None, ber: float | None = None) -> float:
        """The Eb/N0 in dB at which the curve reaches a rate; by default, a BLER of 1e-3.

        It interpolates between two points that have errors, along the bend that their neighbours
        show. It warns if the grid is too coarse or the errors too few, and raises a `ValueError`
        rather than extrapolate.
        """
        found = crossing.find(self._record, *crossing.read_target(bler, ber))
        if found.interpolation_error > _COARSE_DB:
            warn(
                f"the points around {found.value:.2f} dB are too far apart: that value may be off "
                f"by {found.interpolation_error:.2f} dB. Simulate closer ones, or use find_ebn0"
            )
        elif found.high - found.low > 2 * _UNSURE_DB:
            warn(
                f"the counts put {found.value:.2f} dB only between {found.low:.2f} and "
                f"{found.high:.2f} dB. Simulate more errors around it, or use find_ebn0"
            )
        return found.value

    def required_ebn0_interval(
        self, *, bler: float | None = None, ber: float | None = None, confidence: float = 0.95
    ) -> tuple[float, float]:
        """`(low, high)` in dB for `required_ebn0`, with the errors of sampling and of
        interpolation. A limit is infinite if no point bounds it on that side."""
        found = crossing.find(self._record, *crossing.read_target(bler, ber), confidence)
        return found.low, found.high

    def plot(
        self,
        ax: Axes | None = None,
        *,
        metric: str = "ber",
        label: str | None = None,
        theory: bool = False,
        bound: bool = False,
        **options: Any,
    ) -> Any:
        """Draws its curve, under `label` if that is given. The rest is as for `plot_results`, such
        as `style="ieee"`, `x="esn0_db"` or `color="black"`."""
        record = self._record._replace(label=checked_label(label) or self.label)
        return plot_results(
            [Result(record)], ax, metric=metric, theory=theory, bound=bound, **options
        )

    def to_dict(self) -> dict[str, list[Any]]:
        """Columns of equal length, with the 95% intervals, as `pandas.DataFrame` takes them."""
        return {name: values.tolist() for name, values in table.columns(self._record).items()}

    def save(self, path: files.PathLike) -> None:
        """Writes CSV or a MATLAB file if the suffix is .csv or .mat, and otherwise JSON.
        `load_result` reads all three back whole."""
        match files.as_path(path).suffix.lower():
            case ".csv":
                csv_file.write(self._record, path)
            case ".mat":
                mat_file.write(self._record, path)
            case _:
                files.write_document(path, self._record.to_json())

    def export(self, path: files.PathLike) -> None:
        """Writes the columns of `to_dict` as a plain table, which is not read back: .csv, or .dat
        with spaces between the columns, for pgfplots and gnuplot."""
        export.write(self.to_dict(), path)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Result) and self._record == other._record

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._record,)

    def __repr__(self) -> str:
        return table.render(self._record)

    def _repr_html_(self) -> str:
        return table.render_html(self._record)


def load_result(path: files.PathLike) -> Result:
    """Reads a result that `Result.save` wrote, or the counts so far of a checkpoint.

    Args:
        path: A JSON, CSV or MATLAB file, from this release or any earlier one.

    Examples:
        >>> from bmocz_fast import simulate_ber
        >>> simulate_ber(7, [0, 3], label="first").save("first.csv")
        >>> load_result("first.csv").label
        'first'
    """
    suffix = files.as_path(path).suffix.lower()
    text = files.read_text(path, "result")
    # A checkpoint is JSON, whatever its name.
    if suffix != ".json" and not text.lstrip().startswith("{"):
        return Result(mat_file.read(path) if suffix == ".mat" else csv_file.read(text, path))
    return Result(Record.from_json(files.parse_document(text, path, VERSIONS), path))


def records_of(results: Iterable[Result]) -> list[Record]:
    if not isinstance(results, Result | Iterable):
        raise TypeError(
            f"results must be a list, such as a study's .results, got a {type(results).__name__}"
        )
    given = [results] if isinstance(results, Result) else list(results)
    for result in given:
        if not isinstance(result, Result):
            raise TypeError(
                "results must hold Result objects, such as a study's .results, got a "
                f"{type(result).__name__}"
            )
    if not given:
        raise ValueError("results is empty")
    return [result._record for result in given]


def plot_results(
    results: Iterable[Result],
    ax: Axes | None = None,
    *,
    metric: str = "ber",
    theory: bool = True,
    bound: bool = False,
    labels: Sequence[str | None] | None = None,
    x: str = "ebn0_db",
    panels: str | None = None,
    style: str | None = None,
    intervals: bool = True,
    formulas: bool = False,
    **line: Any,
) -> Any:
    """Overlays several results. The legend names what differs, and the title what they share.

    Args:
        results: The curves.
        ax: Matplotlib axes to draw on, one for each panel, or an empty figure. None makes a figure.
        metric: "ber", "bler", or "goodput": the bits of the right messages, for each sample sent.
        theory: Whether a BER plot shows the closed form of each curve that has one: DiZeT in AWGN
            or flat Rayleigh fading.
        bound: Whether a BLER plot shows the sphere-packing bound and the normal approximation, for
            the bits and samples of each curve in AWGN or flat Rayleigh fading.
        labels: A name for each result in the legend, in place of its own. None keeps that.
        x: "ebn0_db", or "esn0_db" for the energy of a sample.
        panels: A part of the link whose every value gets a panel, such as "channel", "decoder",
            "code", "modem" or "K".
        style: "ieee" gives the size and the fonts of a paper: one column, or two for panels.
        intervals: Whether each curve has its 95% band.
        formulas: Whether $…$ in a label is typeset. Otherwise a label stays text.
        **line: Matplotlib's arguments for all the lines.

    Returns:
        The axes, or with `panels` an array of them. Both have a `figure`.

    Examples:
        >>> from bmocz_fast import simulate_ber
        >>> plot_results([simulate_ber(K, range(8)) for K in (4, 8)]).get_title()
        'Huffman λ = 0.5, DiZeT, AWGN'
    """
    metric = arguments.choice(metric, "metric", curves.METRICS)
    x = arguments.choice(x, "x", curves.RATIOS)
    records = records_of(results)
    if labels is not None:
        if isinstance(labels, str) or len(labels) != len(records):
            raise ValueError(f"labels must be a list of {len(records)} names, got {labels!r}")
        pairs = zip(records, map(checked_label, labels), strict=True)
        records = [it._replace(label=label or it.label) for it, label in pairs]
    found = curves.curves_of(records, x, metric, theory, bound)
    scales = Scales(curves.RATIOS[x], curves.METRICS[metric], metric != "goodput")
    return draw(curves.in_panels(found, panels), ax, scales, Look(style, intervals, formulas, line))
