"""What a Python function does and reads, from its bytecode.

Its source would not do: a notebook keeps none, and a file may be edited after it was imported.
"""

import dis
import functools
import hashlib
from collections.abc import Iterator, Sequence
from types import CodeType
from typing import NamedTuple

_IDLE = ("NOP", "EXTENDED_ARG", "CACHE")
_LOADS_GLOBAL = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")


class Step(NamedTuple):
    """`.key` for an attribute, or else `[key]`."""

    key: object
    is_attribute: bool

    def __str__(self) -> str:
        return f".{self.key}" if self.is_attribute else f"[{self.key!r}]"


class Read(NamedTuple):
    """A name and the constant steps after it, such as `options.limit` or `options["limit"]`."""

    name: str
    is_global: bool
    steps: tuple[Step, ...] = ()


def _instructions(code: CodeType) -> list[dis.Instruction]:
    return [each for each in dis.get_instructions(code) if each.opname not in _IDLE]


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


def _operand(instruction: dis.Instruction, code: CodeType) -> object:
    value = instruction.argval
    if isinstance(value, CodeType):
        return value.co_name
    if isinstance(value, frozenset):  # Its order changes from one process to the next.
        return sorted(map(repr, value))
    if instruction.opname == "KW_NAMES":  # Python 3.11 leaves these names undecoded.
        return code.co_consts[instruction.arg or 0]
    return value


@functools.lru_cache(maxsize=1024)
def digest(code: CodeType) -> str:
    """It ignores comments, docstrings and the place in the file."""
    listing = [
        (
            each.co_varnames[: each.co_argcount + each.co_kwonlyargcount],
            [
                (instruction.opname, _operand(instruction, each))
                for instruction in _instructions(each)
            ],
        )
        for each in _with_nested(code)
    ]
    return hashlib.sha256(ascii(listing).encode()).hexdigest()[:16]


def _steps(following: Sequence[dis.Instruction]) -> Iterator[Step]:
    index = 0
    while index + 1 < len(following):
        first, second = following[index : index + 2]
        if first.opname in ("LOAD_ATTR", "LOAD_METHOD", "STORE_ATTR"):
            yield Step(first.argval, True)
            if first.opname == "STORE_ATTR":
                return
            index += 1
        elif first.opname == "COPY" and first.arg == 1 and second.opname == "LOAD_ATTR":
            yield Step(second.argval, True)  # As in `self.calls += 1`.
            return
        elif first.opname == "LOAD_CONST" and (
            second.opname == "BINARY_SUBSCR" or second.argrepr == "[]"
        ):
            yield Step(first.argval, False)
            index += 2
        else:
            return


@functools.lru_cache(maxsize=1024)
def reads(code: CodeType) -> tuple[Read, ...]:
    """Of every variable, whether it is local, enclosed or global."""
    found: list[Read] = []
    names: tuple[str, ...]
    for instructions in map(_instructions, _with_nested(code)):
        for index, each in enumerate(instructions):
            is_global = each.opname in _LOADS_GLOBAL
            if is_global or ("LOAD" in each.opname and each.opname.endswith("DEREF")):
                names = (each.argval,)
            elif "LOAD_FAST" in each.opname:  # From Python 3.13 on, it may load two.
                names = each.argval if isinstance(each.argval, tuple) else (each.argval,)
            else:
                continue
            steps = tuple(_steps(instructions[index + 1 : index + 16]))
            found += [Read(name, False) for name in names[:-1]]
            found.append(Read(names[-1], is_global, steps))
    return tuple(dict.fromkeys(found))


@functools.lru_cache(maxsize=1024)
def imports(code: CodeType) -> tuple[Read, ...]:
    """The modules that it imports in its body, each with every attribute that it may take."""
    nested = list(_with_nested(code))
    modules = [
        it.argval for each in nested for it in _instructions(each) if it.opname == "IMPORT_NAME"
    ]
    names = dict.fromkeys(name for each in nested for name in each.co_names)
    return tuple(Read(module, True, (Step(name, True),)) for module in modules for name in names)


@functools.lru_cache(maxsize=1024)
def words(code: CodeType) -> frozenset[str]:
    """Every name by which it could read an entry: as an attribute, a key or an argument."""
    found: set[object] = set()
    for each in _with_nested(code):
        found.update(each.co_names, each.co_varnames)
        for constant in each.co_consts:
            found.update(constant if isinstance(constant, tuple | frozenset) else [constant])
    return frozenset(word for word in found if isinstance(word, str))
