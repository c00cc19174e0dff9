"""A user's own part, while a link holds it."""

import collections
import contextlib
import threading
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ..extras import loaded_torch
from ..warn import warn
from .bytecode import Step
from .contents import follow, reachable
from .identity import Identity, Tree, is_altered, settled, tree_of

_lock = threading.Lock()
# For each torch module that we took out of training mode, how many calls are using it.
_users: collections.Counter[int] = collections.Counter()


@contextlib.contextmanager
def _evaluating(networks: list[Any]) -> Iterator[None]:
    """In training mode, dropout would add errors, and batch norm would overwrite its statistics."""
    with _lock:
        layers = {id(layer): layer for network in networks for layer in network.modules()}
        taken = [layer for layer in layers.values() if layer.training or id(layer) in _users]
        _users.update(map(id, taken))
    try:
        for layer in taken:
            layer.training = False
        yield
    finally:
        with _lock:
            for layer in taken:
                _users[id(layer)] -= 1
                if not _users[id(layer)]:
                    del _users[id(layer)]
                    layer.training = True


def _warn_of_training_mode(torch: Any, layers: list[Any]) -> None:
    kinds = (torch.nn.modules.dropout._DropoutNd, torch.nn.modules.batchnorm._BatchNorm)
    if any(layer.training and isinstance(layer, kinds) for layer in layers):
        warn(
            "a function of this link has loaded a torch module, and run it in training mode, where "
            "dropout adds errors and batch norm changes its statistics: call .eval() as it loads"
        )


class OwnPart:
    """A callable, or an object of which we call the named `methods`."""

    def __init__(self, value: Any, methods: tuple[str, ...] = ("__call__",)) -> None:
        self.value, self._methods = value, methods
        self._networks: list[Any] | None = None
        self.is_unseeded = False
        """Whether it was seen to draw from a generator of its own."""

    def __reduce__(self) -> tuple[Any, ...]:
        """Each process finds its own networks."""
        return type(self), (self.value, self._methods)

    def _used(self) -> Any:
        """What our calls reach."""
        if self._methods == ("__call__",):
            name, method = follow("", self.value, (Step("__call__", True),))
            return method if name else self.value
        return {name: follow("", self.value, (Step(name, True),))[1] for name in self._methods}

    def holds(self, kind: type) -> list[Any]:
        """The objects of this kind that it uses."""
        return reachable(self._used(), kind)

    def tree(self) -> Tree:
        self._networks = None  # It may hold others by now.
        return tree_of(self._used())

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Calls it, or one of its methods, with torch set up alike on every thread and worker."""
        if not (torch := loaded_torch()):
            return function(*arguments)
        known = self._networks
        networks = self.holds(torch.nn.Module) if known is None else known
        with contextlib.ExitStack() as stack:
            if networks:
                stack.enter_context(_evaluating(networks))
            stack.enter_context(torch.autocast("cpu", enabled=False))
            output = function(*arguments)
        if known is None:  # Its first call may have loaded a network.
            self._networks = self.holds(torch.nn.Module)
            old = set(map(id, networks))
            _warn_of_training_mode(torch, [it for it in self._networks if id(it) not in old])
        return output


class OwnParts:
    """Those of one link, by name. Make it before any of them is called: whatever changes from
    then on, such as a counter or a cache, is no part of their identity."""

    def __init__(self, parts: Mapping[str, OwnPart]) -> None:
        self._parts = dict(parts)
        self._trees = {name: part.tree() for name, part in parts.items()}
        self.identity = Identity.of(self._trees, ()) if parts else None

    def __reduce__(self) -> tuple[Any, ...]:
        """Each process reads the parts as they are there."""
        return type(self), (self._parts,)

    def __iter__(self) -> Iterator[OwnPart]:
        return iter(self._parts.values())

    def settle(self) -> list[str]:
        """Leaves out of the identity what has changed since the last look. Returns the parts in
        which a value was replaced."""
        before, after = self._trees, {name: part.tree() for name, part in self._parts.items()}
        self._trees = {name: settled(before[name], after[name]) for name in before}
        unseeded = (name for name, part in self._parts.items() if part.is_unseeded)
        self.identity = self.identity and Identity.of(self._trees, unseeded)
        return [name for name in before if is_altered(before[name], after[name])]
