"""Flags with several values, which make a grid."""

import os
import re
from collections.abc import Callable, Collection
from typing import Any

import click

from .._support.warn import warn
from .options import Options, UnusedOption


class Values(list[Any]):
    """What a flag was given, if that is more than one value."""


class Several(click.ParamType):  # type: ignore[type-arg,unused-ignore]
    """Values of another type, between commas."""

    def __init__(self, inner: Any) -> None:
        self._inner, self.name = inner, inner.name

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str | None:
        metavar: str | None = self._inner.get_metavar(param, ctx)
        return metavar

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        # A file's name may have a comma, and a BCH code's does. `Path` would raise for a long list.
        is_one = not isinstance(value, str) or "," not in value or os.path.exists(value)  # noqa: PTH110
        parts = [value] if is_one else re.findall(r"(?i)bch[:( ][\d ]+,[\d )]+|[^,]+", value)
        values = Values(
            self._inner.convert(it if is_one else it.strip(), param, ctx) for it in parts
        )
        if not values:
            self.fail(f"{value!r} holds no value", param, ctx)
        return values if len(values) > 1 else values[0]


def allow_several(command: click.Command, others: Collection[str]) -> None:
    """For every option but these."""
    for option in command.params:
        if option.name not in others:
            option.type = Several(option.type)


def warn_of_repeats(command: click.Command, context: click.Context, words: list[str]) -> None:
    """Click keeps only the last value of a flag, which a script may rely on."""
    values, _, order = command.make_parser(context).parse_args(list(words))
    for option in dict.fromkeys(order):
        if isinstance(option, click.Option) and order.count(option) > 1 and not option.is_flag:
            flag, last = max(option.opts, key=len), values[str(option.name)]
            advice = ". For a grid, put commas between the values"
            is_link = isinstance(option.type, Several)
            warn(f"{flag} is given more than once, and only {last} counts{advice * is_link}")


class GridLink:
    """Builds each link of a grid. A flag need apply only to some, as --profile to the fading
    ones."""

    def __init__(self, given: Options, build: Callable[[Options], Options]) -> None:
        self._given, self._build = given, build
        self._names = {("K" if name == "num_zeros" else name): name for name in given}
        self.over = {
            short: given[name]
            for short, name in self._names.items()
            if isinstance(given[name], Values)
        }
        self.unused: list[dict[str, UnusedOption]] = []

    def __call__(self, **setting: Any) -> Options:
        given = self._given | {self._names[name]: value for name, value in setting.items()}
        unused: dict[str, UnusedOption] = {}
        self.unused.append(unused)
        while True:
            try:
                return self._build(given | dict.fromkeys(unused))
            except UnusedOption as error:
                if error.option in unused:
                    raise
                unused[error.option] = error
