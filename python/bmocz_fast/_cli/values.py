"""The syntax of values on the command line."""

import math
import os
from decimal import Decimal, InvalidOperation
from pathlib import Path

import click

from .._results.record import MAX_POINTS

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


def angle(text: str | float) -> float:
    """Radians: a number, "pi", or "pi/32"."""
    word, slash, divisor = str(text).strip().lower().partition("/")
    try:
        return (math.pi if word == "pi" else float(word)) / (float(divisor) if slash else 1)
    except (ValueError, ZeroDivisionError):
        raise ValueError(f"{text!r} is not an angle such as 0.1, pi or pi/32") from None


def numbers(text: str) -> list[complex]:
    """Real or complex numbers between commas, such as 1,0.5-0.2j."""
    try:
        return [complex(part.replace(" ", "").replace("i", "j")) for part in text.split(",")]
    except ValueError:
        raise ValueError(f"{text!r} is not a list of numbers such as 1,0.5-0.2j") from None


def powers(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


def levels(text: str) -> list[float]:
    """Numbers and ranges between commas. START:STOP[:STEP] includes STOP."""
    found: list[float] = []
    for part in text.split(","):
        try:
            fields = [Decimal(field) for field in part.split(":")]
        except InvalidOperation:
            fields = []
        if len(fields) == 1:
            found.append(float(fields[0]))
            continue
        if len(fields) not in (2, 3) or not all(
            field.is_finite() and abs(field.adjusted()) < 99 for field in fields
        ):
            raise ValueError(f"{part!r} is neither a number nor START:STOP[:STEP]")
        start, stop, step = (*fields, Decimal(1))[:3]
        if start != stop and (not step or (stop - start) / step < 1):
            raise ValueError(
                f"{part!r} does not get from {start} to {stop} in steps of {step}; "
                "the order is START:STOP:STEP, unlike MATLAB's"
            )
        steps = (stop - start) / step if start != stop else 0
        if steps >= MAX_POINTS:
            raise ValueError(f"{part!r} has more than {MAX_POINTS:,} points")
        found += [float(start + index * step) for index in range(int(steps) + 1)]
    return found


def output(text: str | Path) -> Path:
    """A file to write. It is checked before the work, which may take days."""
    path = Path(text).expanduser()
    if path.is_dir():
        raise ValueError(f"{path} is a folder")
    if not path.parent.is_dir():
        raise ValueError(f"the folder {path.parent} does not exist")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise ValueError(f"{path} cannot be written")
    return path


def require_distinct(*paths: Path | None) -> None:
    given = [path.resolve() for path in paths if path]
    if repeated := {path for path in given if given.count(path) > 1}:
        raise ValueError(f"{min(repeated)} is named twice, and would be overwritten")
