"""The syntax of values on the command line."""

import math
import os
import re
from collections.abc import Collection
from decimal import Decimal, InvalidOperation
from pathlib import Path

import click

from .._results.record import MAX_POINTS
from .._support.output import require_writable
from .._support.warn import warn

INPUT = click.Path(dir_okay=False, path_type=Path)


def count(text: str | int) -> int:
    """A whole number, which may be written as 1e6."""
    try:
        number = Decimal(text)
        if number.adjusted() < 30 and number == int(number):
            return int(number)
    except (InvalidOperation, ValueError, OverflowError):
        pass
    raise ValueError(f"{text!r} is not a whole number")


def _number(text: str) -> Decimal:
    """Exact, so that the steps of a range add up. It may be infinite or NaN."""
    try:
        number = Decimal(text.replace("\N{MINUS SIGN}", "-"))
    except InvalidOperation:
        number = Decimal("sNaN")
    if number.is_snan() or (number.is_finite() and number.adjusted() > 300):
        raise ValueError(f"{text.strip()!r} is not a number")
    return number


def angle(text: str | float) -> float:
    """Radians: a number, "pi", or "pi/32"."""
    word, slash, divisor = (part.strip() for part in str(text).lower().partition("/"))
    try:
        size = {"pi": math.pi, "-pi": -math.pi}.get(word) or float(_number(word))
        return size / (float(_number(divisor)) if slash else 1)
    except (ValueError, ZeroDivisionError):
        raise ValueError(f"{text!r} is not an angle such as 0.1, pi or pi/32") from None


def numbers(text: str) -> list[complex]:
    """Real or complex numbers between commas, such as 1,0.5-0.2j."""
    # Any other space separates two numbers, and "1 0.5" must not become 10.5.
    closed = re.sub(r"\s*([-+])\s*|\s+(?=[ijIJ])", r"\1", text.replace("\N{MINUS SIGN}", "-"))
    try:
        return [complex(re.sub(r"[iI](?![nN])", "j", part)) for part in closed.split(",")]
    except ValueError:
        raise ValueError(f"{text!r} is not a list of numbers such as 1,0.5-0.2j") from None


def powers(text: str) -> list[float]:
    return [float(_number(part)) for part in text.split(",")]


def points_db(text: str) -> list[float]:
    """Numbers and ranges between commas. START:STOP[:STEP] includes STOP."""
    found: list[float] = []
    for part in text.split(","):
        found += _range(part) if ":" in part else [float(_number(part))]
    return found


def _range(text: str) -> list[float]:
    fields = [_number(field) for field in text.split(":")]
    if len(fields) > 3 or not all(
        field.is_finite() and abs(field.adjusted()) < 99 for field in fields
    ):
        raise ValueError(f"{text!r} is neither a number nor START:STOP[:STEP]")
    start, stop, step = (*fields, Decimal(1))[:3]
    order = "the order is START:STOP:STEP, unlike MATLAB's"
    steps = (stop - start) / step if step else Decimal(0)
    # MATLAB would take the middle field for the step.
    theirs = (step - start) / stop if len(fields) == 3 and stop else Decimal(0)
    is_ambiguous = theirs >= 2 and int(theirs) > int(steps)
    if start != stop and (steps < 1 or (is_ambiguous and steps < 3 and steps != int(steps))):
        raise ValueError(
            f"{text!r} does not get from {start} to {stop} in steps of {step}; {order}"
        )
    if steps >= MAX_POINTS:
        raise ValueError(f"{text!r} has more than {MAX_POINTS:,} points")
    if is_ambiguous:
        warn(f"{text!r} runs from {start} to {stop} in steps of {step}; {order}")
    return [float(start + index * step) for index in range(int(steps) + 1)]


def output(text: str | Path) -> Path:
    """A file to write. It is checked before the work, which may take days."""
    path = Path(text).expanduser()
    require_writable(path)
    return path


def output_or_folder(text: str | Path) -> Path:
    # `Path.is_dir` would raise for a name that is too long.
    return Path(text) if os.path.isdir(text) else output(text)  # noqa: PTH112


def require_distinct(*outputs: Path | None, inputs: Collection[Path] = ()) -> None:
    """No output may be an input, or another output, under any name."""
    written = [path for path in outputs if path and not path.is_char_device()]
    for index, path in enumerate(written):
        for other in (*written[:index], *inputs):
            if path.resolve() == other.resolve() or (
                path.exists() and other.exists() and path.samefile(other)
            ):
                raise ValueError(f"{other} is named twice, and would be overwritten")
