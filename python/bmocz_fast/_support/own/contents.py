"""What a user's object consists of: its code, its attributes, and the values that it reads.

The user's own code is followed through closures, globals and `self`. A library's code is known by
its name. None of the user's functions or properties is called on the way.
"""

import argparse
import contextlib
import enum
import functools
import gc
import importlib.util
import inspect
import io
import itertools
import numbers
import os
import site
import sys
import sysconfig
import weakref
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from types import (
    BuiltinFunctionType,
    CodeType,
    FunctionType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any, NamedTuple

import numpy as np

from ..extras import loaded_torch
from . import bytecode
from .bytecode import Step

MAX_OBJECTS = 200_000
SCALARS = (type(None), numbers.Number, np.generic, str, bytes, range, slice, type(...), PurePath)
# Locks, logs, progress bars and generators of random numbers are no parameters of a link.
_BYSTANDERS = (
    *("_thread", "threading", "multiprocessing", "queue", "_queue"),
    *("logging", "tqdm", "rich", "random", "numpy.random"),
)
_PLAIN_BASES = ("builtins", "abc", "typing")
# What these methods compute is in the attributes of an instance, or affects no result.
_IDLE_METHODS = ("__init__", "__post_init__", "__repr__", "__str__", "__annotate_func__")


class Mark(enum.Enum):
    BYSTANDER = enum.auto()
    UNSET = enum.auto()


class Unreadable(NamedTuple):
    kind: str


def _is_library_file(path: str) -> bool:
    return path.startswith("<frozen") or os.path.realpath(path).startswith(_library_folders())


@functools.cache
def _library_folders() -> tuple[str, ...]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages()]
    folders.append(str(PurePath(__file__).parents[2]))  # An editable install lies elsewhere.
    return tuple(os.path.realpath(folder) + os.sep for folder in folders)


@functools.cache
def _is_library(module_name: str, path: str | None) -> bool:
    if module_name in ("__main__", "__mp_main__"):
        return False
    if path is None:
        return module_name.partition(".")[0] in sys.stdlib_module_names
    return _is_library_file(path)


def is_users(value: object) -> bool:
    """For a module, a class or a function: whether it is not from an installed library."""
    if isinstance(value, FunctionType):
        scope = value.__globals__
    elif isinstance(value, ModuleType):
        scope = vars(value)
    else:
        # A compiled class may name a module that does not exist, inside one that does.
        package = str(value.__module__).partition(".")[0]
        scope = getattr(sys.modules.get(package), "__dict__", {"__name__": package})
    path = scope.get("__file__") or next(iter(scope.get("__path__", ())), None)
    name = str(scope.get("__name__"))
    top = vars(sys.modules.get(name.partition(".")[0]) or object)
    path = path or top.get("__file__")
    return not _is_library(name, path and str(path))


def _name(value: Any) -> str:
    """Without the inner modules, which libraries rearrange."""
    package = str(getattr(value, "__module__", None) or "").partition(".")[0]
    return f"{package}.{getattr(value, '__qualname__', value.__name__)}"


def _is_torch(value: object, kind: str) -> bool:
    torch = loaded_torch()
    return bool(torch) and isinstance(value, getattr(torch.nn if kind == "Module" else torch, kind))


def _step_into(value: Any, step: Step) -> tuple[Any, bool] | None:
    """What the step gives, and whether further steps apply to that. None if only running code
    could tell."""
    if not step.is_attribute:
        is_there = type(value) is dict and isinstance(step.key, str) and step.key in value
        return (value[step.key], True) if is_there else None
    name = str(step.key)
    is_opaque = isinstance(value, ModuleType | type | FunctionType) and not is_users(value)
    if is_opaque or _is_torch(value, "Module"):
        return None
    inherited = inspect.getattr_static(type(value), name, Mark.UNSET)
    if isinstance(inherited, functools.cached_property):  # The same before and after its first use.
        return MethodType(inherited.func, value), False
    found = inspect.getattr_static(value, name, Mark.UNSET)
    if found is Mark.UNSET:
        return None if hasattr(type(value), "__getattr__") else (found, False)
    if isinstance(found, staticmethod):
        return found.__func__, True
    if isinstance(found, classmethod):
        return MethodType(found.__func__, value if isinstance(value, type) else type(value)), False
    if found is not inherited or not hasattr(type(found), "__get__"):
        return found, True
    if isinstance(found, MemberDescriptorType) or type(found).__name__ == "_tuplegetter":
        return getattr(value, name, Mark.UNSET), True
    method = found.fget if isinstance(found, property) else found
    return (MethodType(method, value), False) if isinstance(method, FunctionType) else None


def follow(name: str, value: Any, steps: tuple[Step, ...]) -> tuple[str, Any]:
    """The part of a value that is read, so that `options.limit` leaves out `options.seed`."""
    for step in steps:
        if (found := _step_into(value, step)) is None:
            break
        name, value = f"{name}{step}", found[0]
        if not found[1]:
            break
    return name, value


def _enclosed(function: FunctionType) -> dict[str, Any]:
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            found[name] = cell.cell_contents
        except ValueError:
            found[name] = Mark.UNSET
    return found


def _of_function(function: FunctionType, *bound: object) -> dict[str, Any]:
    """`bound` is the `self` of a method."""
    code, variables = function.__code__, _enclosed(function)
    owner = dict(zip(code.co_varnames[: code.co_argcount] or ["self"], bound, strict=False))
    if not is_users(function):  # A decorator may still hold a function of the user's.
        held = {name: it for name, it in variables.items() if name != "__class__"}
        return {"(code)": _name(function)} | held | owner
    found: dict[str, Any] = {"(code)": code}
    names = code.co_varnames[: code.co_argcount]
    found |= zip(reversed(names), reversed(function.__defaults__ or ()), strict=False)
    found |= function.__kwdefaults__ or {}
    if "super" in code.co_names or not code.co_argcount:  # Then `self` is used without its name.
        found |= owner
    for name, is_global, steps in bytecode.reads(code):
        scope = function.__globals__ if is_global else variables | owner
        if name in scope:
            found.update([follow(name, scope[name], steps)])
    for name, _, steps in bytecode.imports(code):
        members = vars(module) if (module := _users_module(name)) else {}
        if (member := str(steps[0].key)) in members:
            found[f"{name}.{member}"] = members[member]
    if {"environ", "getenv"} & (words := bytecode.words(code)):
        found |= {f"environ[{name!r}]": os.environ[name] for name in words & os.environ.keys()}
    return found


def _users_module(name: str) -> ModuleType | None:
    """One that a function imports in its body, and so perhaps has not yet."""
    with contextlib.suppress(Exception):  # The function will meet that error itself, or expects it.
        if name not in sys.modules:
            origin = getattr(importlib.util.find_spec(name.partition(".")[0]), "origin", None)
            if not origin or origin in ("built-in", "frozen") or _is_library_file(origin):
                return None
        return module if is_users(module := importlib.import_module(name)) else None
    return None


def _of_class(kind: type, skipped: tuple[str, ...] = ()) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for base in reversed(kind.__mro__):
        if not is_users(base):
            found["(library class)"] = _name(base)
            continue
        for name, member in vars(base).items():
            is_special = name.startswith(("__", "_abc_")) and not isinstance(member, FunctionType)
            if not (is_special or name in skipped or isinstance(member, MemberDescriptorType)):
                found[f"{base.__name__}.{name}"] = member
    return found


def _of_instance(value: Any) -> dict[str, Any] | Unreadable:
    kind, attributes = type(value), getattr(value, "__dict__", {})
    found = _of_class(kind, _IDLE_METHODS)
    if _is_torch(value, "Module"):
        if "_orig_mod" in value._modules:  # It is compiled.
            return {"module": value._orig_mod}
        # Its mode does not count, since it always runs in evaluation mode.
        kept = {name: it for name, it in attributes.items() if name != "training"}
        # The keys of its hooks count all hooks that the process has made.
        hooks = (name for name, it in kept.items() if "_hooks" in name and isinstance(it, dict))
        return found | kept | {name: list(kept[name].values()) for name in hooks}
    if not is_users(kind):
        if "__wrapped__" in attributes:  # As from `functools.cache` or Numba.
            return {"__wrapped__": attributes["__wrapped__"]}
        if kind.__module__.startswith("bmocz_fast.") and hasattr(value, "_describe"):
            return found | {"description": value._describe()}
    try:
        # What a pickle would hold. That reaches slots and compiled classes, and leaves out caches.
        reduced: Any = value.__reduce_ex__(4)
    except Exception:
        return found | attributes if is_users(kind) and attributes else Unreadable(kind.__name__)
    if isinstance(reduced, str):
        return {"name": reduced}
    _, given, state, items, pairs = (*reduced, None, None, None)[:5]
    rest = {
        "(arguments)": [each for each in given or () if each is not kind],
        "(items)": [*(items or ()), *(pairs or ())],
    }
    state = state if isinstance(state, dict) else {} if state is None else {"(state)": state}
    return found | {name: it for name, it in rest.items() if it} | dict(state)


def _is_bystander(value: object) -> bool:
    module = f"{type(value).__module__}."
    return (
        module.startswith(tuple(f"{name}." for name in _BYSTANDERS))
        or isinstance(value, itertools.count)
        or (isinstance(value, io.IOBase) and (value.closed or value.writable()))
        or _is_torch(value, "Generator")
    )


def is_leaf(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return not value.dtype.hasobject
    return isinstance(value, (*SCALARS, CodeType, Mark, Unreadable)) or _is_torch(value, "Tensor")


def is_record(value: object) -> bool:
    """Whether it holds entries that only the user's own code knows by name, such as settings."""
    if type(value) in (dict, SimpleNamespace, argparse.Namespace):
        return True
    kinds = type(value).__mro__
    return is_users(kinds[0]) and all(is_users(it) or it.__module__ in _PLAIN_BASES for it in kinds)


def contents(value: Any) -> Any:
    """The things inside a value, as a dictionary, list or set. Or a leaf that stands for it."""
    try:
        return _contents(value)
    except Exception:  # An odd object must cost its identity at most, and never the sweep.
        return Unreadable(type(value).__name__)


def _contents(value: Any) -> Any:
    if is_leaf(value) or type(value) in (dict, list, tuple, set, frozenset):
        return value
    if isinstance(value, ModuleType):
        if not is_users(value):
            return value.__name__
        return {name: it for name, it in vars(value).items() if not name.startswith("__")}
    if isinstance(value, type):
        return _of_class(value)
    if isinstance(value, FunctionType):
        return _of_function(value)
    if isinstance(value, MethodType):
        if isinstance(value.__func__, FunctionType):
            return _of_function(value.__func__, value.__self__)
        return {"(code)": value.__func__, "self": value.__self__}
    if isinstance(value, BuiltinFunctionType | np.ufunc):
        return {"(code)": value.__name__, "self": getattr(value, "__self__", None)}
    if isinstance(value, functools.partial):
        return {"function": value.func, "arguments": value.args} | value.keywords
    if isinstance(value, staticmethod | classmethod):
        return [value.__func__]
    if isinstance(value, property | functools.cached_property):
        return [value.fget if isinstance(value, property) else value.func]
    if isinstance(value, weakref.ref):
        return [value()]
    if isinstance(value, enum.Enum):
        return [value.name, value.value]
    if _is_bystander(value):
        return Mark.BYSTANDER
    if isinstance(value, Iterator) and not is_users(type(value)):  # To read it would use it up.
        return Unreadable(type(value).__name__)
    if isinstance(value, Mapping) and type(value).__module__ in ("builtins", "collections"):
        return dict(value)
    if isinstance(value, np.ndarray):
        return value.tolist()
    return _of_instance(value)


def reachable(root: object, kind: type) -> list[Any]:
    """The objects of this kind that `root` holds or reads."""
    found, waiting = {}, [root]
    seen: dict[tuple[int, ...], object] = {}
    while waiting and len(seen) < MAX_OBJECTS:
        value = waiting.pop()
        if is_leaf(value) or (key := key_of(value)) in seen:
            continue
        seen[key] = value  # It stays alive, so that no other takes its address.
        if isinstance(owner := value.__self__ if isinstance(value, MethodType) else value, kind):
            found[id(owner)] = owner
        if isinstance(value, functools._lru_cache_wrapper):  # What it has loaded is in its cache.
            waiting += (it for it in gc.get_referents(value) if not isinstance(it, type))
        if not is_leaf(inner := contents(value)):
            waiting += inner.values() if isinstance(inner, dict) else inner
    return list(found.values())


def key_of(value: object) -> tuple[int, ...]:
    """Tells objects apart. Each look at a method makes a new object of the same two."""
    if isinstance(value, MethodType):
        return id(value.__func__), id(value.__self__)
    return (id(value),)
