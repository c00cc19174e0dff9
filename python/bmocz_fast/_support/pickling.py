"""Pickles of our classes, which keep whatever a user's subclass adds to them."""

import functools
from typing import Any


def _rebuild(kind: type, ours: Any, arguments: tuple[Any, ...], **keywords: Any) -> Any:
    """A subclass's constructor may take other arguments than ours."""
    value: Any = object.__new__(kind)
    ours.__init__(value, *arguments, **keywords)
    return value


def reduced(
    value: Any, ours: type, arguments: tuple[Any, ...], made: set[str], **keywords: Any
) -> tuple[Any, ...]:
    """For `__reduce__`. Our constructor takes `arguments` and `keywords`, and sets the attributes
    in `made`."""
    if type(value) is ours and not keywords:
        return ours, arguments
    state: Any = object.__getstate__(value)
    attributes, slots = state if isinstance(state, tuple) else (state, None)
    added = [
        {name: it for name, it in (each or {}).items() if name not in made}
        for each in (attributes, slots)
    ]
    return (
        functools.partial(_rebuild, **keywords),
        (type(value), ours, arguments),
        (added[0] or None, added[1]),
    )
