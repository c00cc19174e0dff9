"""The Eb/N0 at which a link reaches an error rate, without a grid to sweep."""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Callable, Generator
from typing import Any, NamedTuple, TypeAlias, TypeVar

from .._links.link import Link
from .._modems.constellation import ConstellationLike
from .._modems.own import ModemLike
from .._results import crossing, statistics
from .._results.record import Point, Record
from .._results.result import Result
from .._support import arguments
from .._support.progress import bar, wants_bar
from .._support.warn import warn
from .diagnostics import warn_of_few_errors
from .progress import Progress
from .run import keeping_counts, run
from .simulate import read_link, split_options
from .sweep import Options, Sweep

FIRST_DB = 6.0
_HIGHEST_DB = 200.0
_SCOUTING_ERRORS = 100
_MOST_ROUNDS = 60
_MOST_BLOCKS = 10**18
STOP_RULES = ("target_errors", "target_precision")

Step = TypeVar("Step")
Found = TypeVar("Found")
Steps: TypeAlias = Generator[Step, None, Found]
"""Work that pauses until its caller has done each step."""


@dataclasses.dataclass(frozen=True)
class Estimate:
    """A value in dB with its 95% interval. The difference of two is a gain, with its own."""

    value: float
    low: float
    high: float

    def __sub__(self, other: Estimate) -> Estimate:
        if not isinstance(other, Estimate):
            return NotImplemented
        value = self.value - other.value
        below = math.hypot(self.value - self.low, other.high - other.value)
        above = math.hypot(self.high - self.value, other.value - other.low)
        return Estimate(value, value - below, value + above)

    def __float__(self) -> float:
        return self.value

    def __round__(self, digits: int | None = None) -> float:
        return round(self.value, digits)

    @property
    def _margin(self) -> float:
        return max(self.high - self.value, self.value - self.low)

    def __str__(self) -> str:
        # A margin that is printed as 0.00 would claim an exact value.
        digits = -math.floor(math.log10(self._margin)) if 0 < self._margin < 0.005 else 2
        return f"{self:.{digits}f}"

    def __format__(self, spec: str) -> str:
        """A format for numbers applies to the value and the margin, and a width to the whole."""
        parts = re.fullmatch(r"(.?[<>^])?([-+ ])?(\d*)(\.\d+)?([eEfFgG]?)", spec, re.DOTALL)
        if not parts:
            raise ValueError(f"an estimate takes a format such as '.1f' or '>12.2f', got {spec!r}")
        align, sign, width, precision, kind = parts.groups("")
        text, margin = str(self) if not precision + kind else "", self._margin
        if kind in ("f", "F") and margin:
            margin = max(margin, 10.0 ** -int(precision[1:] or 6))
        text = text or f"{self.value:{sign}{precision}{kind}} ± {margin:{precision}{kind}}"
        return f"{text:{align or '>'}{width}}"


def most_blocks_per_error(link: Link) -> int:
    """Importance sampling that needs more for an effective error has lost its way."""
    return 200_000 if link.annealed else 20_000


def _steps(
    log_rate: Callable[[float], Steps[Step, float]], target: float, point_db: float
) -> Steps[Step, float]:
    rate = yield from log_rate(point_db)
    while abs(point_db) < _HIGHEST_DB:
        step = math.copysign(min(max(abs(rate - target) / 2, 0.5), 3.0), rate - target)
        following = yield from log_rate(point_db + step)
        if (rate - target) * (following - target) <= 0 and following != rate:
            return point_db + step * (rate - target) / (rate - following)
        point_db, rate = point_db + step, following
    raise ValueError(
        f"this link does not reach an error rate of {math.exp(target):g} at any Eb/N0: it "
        f"has {math.exp(rate):.2g} at {point_db:.0f} dB"
    )


def _finish(steps: Steps[Step, Found], take: Callable[[Step], object]) -> Found:
    while True:
        try:
            step = next(steps)
        except StopIteration as end:
            found: Found = end.value
            return found
        take(step)


def operating_point(log_rate: Callable[[float], float], target: float, point_db: float) -> float:
    """Steps from `point_db` until two points enclose the log rate `target`, then interpolates."""
    rates: list[float] = []

    def ask(at: float) -> Steps[float, float]:
        yield at
        return rates[-1]

    return _finish(_steps(ask, target, point_db), lambda at: rates.append(log_rate(at)))


class Goal(NamedTuple):
    metric: str
    target: float
    tolerance_db: float

    @classmethod
    def read(cls, bler: float | None, ber: float | None, tolerance_db: float) -> Goal:
        metric, target = crossing.read_target(bler, ber)
        return cls(metric, target, arguments.between(tolerance_db, "tolerance_db", 1e-4, 100))


def read_options(function: str, given: dict[str, Any]) -> tuple[dict[str, Any], Options]:
    """As `split_options`, for a search, which has no stop rule but `max_blocks`."""
    return split_options(function, {"max_blocks": _MOST_BLOCKS} | given, *STOP_RULES)


def without_bar(options: Options) -> Options:
    """For the sweeps of a search, which has a bar of its own."""
    return options._replace(progress=options.progress if callable(options.progress) else False)


class CrossingSearch:
    """It asks for one sweep after another, so that many searches can share a scheduler. It keeps
    the counts of every point that it has visited."""

    def __init__(self, link: Link, goal: Goal, options: Options, name: str | None = None) -> None:
        self._link, self._options, self._name = link, options, name
        self._metric, self._target, self._tolerance = goal
        self._most_blocks = arguments.integer(options.max_blocks, "max_blocks", 1)
        self._states: dict[float, Progress] = {}
        self._scouted: dict[float, float] = {}
        self.sweep = Sweep(link, [FIRST_DB], options, name=name)
        self.status = 0.0, ""
        """How far it has come, for a progress bar."""

    def _measure(
        self, points_db: list[float], errors: float, patience: float
    ) -> Steps[Sweep, Record]:
        """A point ends after `patience` times the blocks that the target rate would take."""
        is_plain = self._link.sampling == "plain"
        blocks = (
            patience * errors / self._target
            if is_plain
            else errors * most_blocks_per_error(self._link)
        )
        stopping: dict[str, Any] = {
            "target_errors": math.ceil(errors),
            "max_blocks": math.ceil(min(blocks, self._most_blocks)),
        }
        options, points_db = self._options._replace(**stopping), [round(it, 6) for it in points_db]
        self.sweep = Sweep(self._link, points_db, options, self._states, self._name)
        yield self.sweep
        return self.sweep.record()

    def so_far(self) -> Record:
        """All the points that it has visited."""
        record, seeds = self.sweep.record(), (self.sweep.seed,)
        points = (Point(at, state.counts(), seeds) for at, state in sorted(self._states.items()))
        return record._replace(points=tuple(points) or record.points)

    def _log_rate(self, point_db: float) -> Steps[Sweep, float]:
        self.status = 0.0, f"scouting at {point_db:.1f} dB"
        record = yield from self._measure([point_db], _SCOUTING_ERRORS, 3)
        rate = statistics.rate(record, self._metric)[0]
        if not rate and statistics.interval(record, self._metric, 0.95)[1][0] > self._target:
            raise ValueError(
                f"{record.points[0].counts.blocks:,} blocks at {point_db:.1f} dB had no error, "
                f"which is too few to find a rate of {self._target:g}: raise max_blocks"
            )
        self._scouted[point_db] = math.log(rate or self._target / _SCOUTING_ERRORS)
        return self._scouted[point_db]

    def _scout(self) -> Steps[Sweep, tuple[float, float]]:
        """About the crossing, and how fast the log rate falls there."""
        aim = math.log(self._target)
        centre = yield from _steps(self._log_rate, aim, FIRST_DB)
        clearly = min(1.0, -aim / 2)
        for distance in (2, 6, 20):
            if not any(rate > aim + clearly for rate in self._scouted.values()):
                yield from self._log_rate(centre - distance)
        higher = [
            point_db
            for point_db, rate in self._scouted.items()
            if rate > aim + clearly and point_db < centre
        ]
        point_db = max(higher, default=min(self._scouted))
        return centre, max((self._scouted[point_db] - aim) / max(centre - point_db, 0.1), 0.02)

    def steps(self) -> Steps[Sweep, Estimate]:
        """Each round measures a point to either side of the estimate, and quarters its margin."""
        centre, slope = yield from self._scout()
        tolerance = self._tolerance
        margin, shortage, found = 2 / slope / math.sqrt(_SCOUTING_ERRORS), 1.0, None
        for _ in range(_MOST_ROUNDS):
            goal = max(tolerance, margin / 4)
            # The curve must be straight between the two points, for the accuracy that is sought.
            reach = min(max(1.3 * margin, 3 * goal), max(math.sqrt(2.5 * goal), 2 * goal))
            errors = max(2.4 * shortage / (slope * goal) ** 2, _SCOUTING_ERRORS)
            self.status = min((tolerance / margin) ** 2, 1.0), f"{centre:.2f} ± {margin:.2f} dB"
            record = yield from self._measure([centre - reach, centre + reach], errors, 20)
            rates = statistics.rate(record, self._metric).clip(self._target / 1e3)
            is_capped = max(point.counts.blocks for point in record.points) >= self._most_blocks
            try:
                found = crossing.find(record, self._metric, self._target)
            except ValueError:
                found = None
            reached = max(found.high - found.value, found.value - found.low) if found else math.inf
            if found and (reached <= tolerance or is_capped):
                if reached > tolerance:
                    warn(
                        f"{self.sweep.name}max_blocks ended the search at ±{reached:.2g} dB, "
                        "short of tolerance_db"
                    )
                warn_of_few_errors(self.sweep)
                self.status = 1.0, f"{found.value:.2f} ± {reached:.2f} dB"
                return Estimate(*found[:3])
            if found and reached <= goal:
                centre, margin = found.value, reached
            elif found and abs(found.value - centre) < reach / 2:
                shortage *= min(max(1.1 * (reached / goal) ** 2, 1.3), 3)
            else:
                shift = math.log(math.sqrt(rates.prod()) / self._target) / slope
                centre, shortage = centre + min(max(shift, -3 * reach), 3 * reach), 1.2 * shortage
        raise ValueError(
            f"the curve is too flat near {centre:.1f} dB to find where it crosses "
            f"{self._target:g}: there may be an error floor at about that rate"
        )


def find_ebn0(
    c: ConstellationLike | ModemLike,
    *,
    bler: float | None = None,
    ber: float | None = None,
    tolerance_db: float = 0.05,
    **options: Any,
) -> Estimate:
    """The Eb/N0 in dB at which a link reaches an error rate, with its 95% interval.

    It scouts for the crossing, and then simulates ever closer points on both sides of it.

    Args:
        c: A constellation, K for `Constellation.huffman(K)`, or another modem.
        bler: The block error rate to reach. The default is 1e-3.
        ber: A bit error rate in its place.
        tolerance_db: The most by which either limit may lie from the value. Halving it takes four
            times the blocks.
        **options: Those of `simulate_ber`, but for its two targets. There is no `max_blocks` unless
            you give one. Use `sampling="importance"` for a low rate.

    Returns:
        An object with `value`, `low` and `high`. One less another is a gain, with its interval.

    Examples:
        >>> gain = find_ebn0(7) - find_ebn0(7, decoder="ml")
        >>> round(gain.value)
        1
    """
    goal = Goal.read(bler, ber, tolerance_db)
    link_options, given = read_options("find_ebn0", options)
    search = CrossingSearch(read_link(c, [FIRST_DB], **link_options), goal, given)
    with bar(wants_bar(given.progress)) as show, keeping_counts(lambda: Result(search.so_far())):

        def take(sweep: Sweep) -> None:
            show(*search.status)
            run([sweep], without_bar(given), lambda: Result(sweep.record()), cautious=False)

        found = _finish(search.steps(), take)
        show(*search.status)
        return found
