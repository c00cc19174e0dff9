"""Pickles of our classes, which keep whatever a user's subclass adds to them."""

from typing import Any


def _rebuild(kind: type, ours: Any, arguments: tuple[Any, ...]) -> Any:
    """A subclass's constructor may take other arguments than ours."""
    value: Any = object.__new__(kind)
    ours.__init__(value, *arguments)
    return value


def reduced(value: Any, ours: type, arguments: tuple[Any, ...], made: set[str]) -> tuple[Any, ...]:
    """For `__reduce__`. Our constructor takes `arguments`, and sets the attributes in `made`."""
    if type(value) is ours:
        return ours, arguments
    state: Any = object.__getstate__(value)
    attributes, slots = state if isinstance(state, tuple) else (state, None)
    added = [
        {name: it for name, it in (each or {}).items() if name not in made}
        for each in (attributes, slots)
    ]
    return _rebuild, (type(value), ours, arguments), tuple(added)
