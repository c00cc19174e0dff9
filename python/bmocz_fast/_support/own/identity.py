"""What makes two users' parts the same. Checkpoints, merging and workers all ask here.

A part's identity is a tree of plain data that follows its `contents`. A leaf is one of these:

- a number as text, or "@" and the digest of other data, so that no text of the user's is stored
- "#" and the digest of code, or of a branch that is not stored whole
- "?" and the type of something that cannot be read
- None, for what is no parameter: a lock, or a counter or cache that changes as the part runs
"""

from __future__ import annotations

import functools
import hashlib
import json
import numbers
import sys
from collections.abc import Iterable, Iterator, Mapping
from types import CodeType, FunctionType, MethodType
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from . import bytecode
from .contents import MAX_OBJECTS, SCALARS, Mark, Unreadable, contents, is_leaf, is_record, key_of

Tree: TypeAlias = "str | dict[str, Tree] | None"

_MAX_ARRAY_BYTES = 2**30
_MAX_DEPTH = 100
# How much of a tree is stored whole, so that a message can name the value that differs.
_STORED_DEPTH, _STORED_BRANCHES = 4, 40
# A branch with this key gained or lost entries as the part ran.
_OPEN = "(open)"
# Under this key lies an entry of a record, such as `args.seed`, that none of the part's code names.
_UNNAMED = "(unnamed)"
_MAX_RECORD = 200
_TRANSPARENT = (FunctionType, MethodType, functools.partial, list, tuple)


def _digest(*pieces: Any) -> str:
    hasher = hashlib.sha256()
    for piece in pieces:
        hasher.update(piece.encode(errors="backslashreplace") if isinstance(piece, str) else piece)
    return hasher.hexdigest()[:16]


def _of_array(array: Any) -> str:
    if array.nbytes > _MAX_ARRAY_BYTES:
        return "?array of over 1 GiB"
    pieces = [f"{array.shape} {array.dtype.kind}"]
    flat = np.ascontiguousarray(array).reshape(-1)
    if flat.dtype.kind in "fc":
        flat = flat.astype(flat.dtype.newbyteorder("="), copy=False).view(flat.real.dtype.char)
    for start in range(0, flat.size, 2**20):
        piece = flat[start : start + 2**20]
        if piece.dtype.kind == "f":  # Another processor's sine may differ in its last bit.
            fraction, exponent = np.frexp(piece)
            fraction, carry = np.frexp(fraction.astype(np.float32))
            pieces.append(_digest(fraction.tobytes(), (exponent + carry).tobytes()))
        else:
            pieces.append(_digest(piece.tobytes()))
    return "@" + _digest(*pieces, np.ma.getmask(array).tobytes())


def _of_leaf(value: Any) -> Tree:
    if isinstance(value, Mark):
        return None if value is Mark.BYSTANDER else "@unset"
    if isinstance(value, Unreadable):
        return f"?{value.kind}"
    if isinstance(value, CodeType):
        return "#" + bytecode.digest(value)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float | complex):
        return f"{value:.12g}"
    if value is None or (isinstance(value, int) and abs(value) < 2**64):
        return str(value)
    if isinstance(value, SCALARS):
        return "@" + _digest(hex(value) if isinstance(value, int) else repr(value))
    if isinstance(value, np.ndarray):
        return _of_array(value)
    try:
        plain = value.detach().cpu().to_dense().resolve_conj().resolve_neg()
        return _of_array((plain.float() if str(plain.dtype).endswith("16") else plain).numpy())
    except (TypeError, ValueError, RuntimeError):
        return "?tensor"


class _Walk:
    def __init__(self) -> None:
        self._seen: dict[tuple[int, ...], tuple[object, str]] = {}
        self._visits = 0
        self._words: set[str] = set()
        self._records: list[dict[str, Tree]] = []

    def whole_tree(self, value: object) -> Tree:
        found = self.tree(value, (), True)
        for record in self._records:
            for name in filter(str.isidentifier, record.keys() - self._words):
                record[name] = {_UNNAMED: record[name], _OPEN: None}
        return found

    def tree(self, value: Any, path: tuple[str, ...], is_own: bool = False) -> Tree:
        """It `is_own` if no library's object lies on the path, whose code might read anything."""
        if isinstance(value, CodeType):
            self._words |= bytecode.words(value)
        if is_leaf(value):
            return _of_leaf(value)
        if (key := key_of(value)) in self._seen:
            return self._seen[key][1]
        self._visits += 1
        if self._visits > MAX_OBJECTS or len(path) > _MAX_DEPTH:
            return "?object that is too large"
        inner = contents(value)
        if is_leaf(inner):
            return _of_leaf(inner)
        if not isinstance(value, tuple | frozenset):  # Equal ones may or may not be one object.
            self._seen[key] = value, "#" + _digest(*path)
        if isinstance(inner, set | frozenset):
            return "#" + _digest(*sorted(self._unordered(item, path) for item in inner))
        if not isinstance(inner, dict):
            if all(isinstance(item, numbers.Number | str) for item in inner):
                return "@" + _digest(json.dumps(list(map(_of_leaf, inner))))
            # With the length in every key, a list that grows keeps none of its entries.
            inner = {f"[{index} of {len(inner)}]": item for index, item in enumerate(inner)}
        named = {
            name if isinstance(name, str) else self._unordered(name, path): item
            for name, item in list(inner.items())
        }
        is_named = is_own and is_record(value)
        is_own = is_named or (is_own and isinstance(value, _TRANSPARENT))
        found = {name: self.tree(named[name], (*path, name), is_own) for name in sorted(named)}
        if type(value) is dict and path and value and all(map(callable, value.values())):
            found["(order)"] = "@" + _digest(*named)  # They may be steps that run in turn.
        elif is_named and path and len(found) <= _MAX_RECORD:
            self._records.append(found)
        return found

    def _unordered(self, value: object, path: tuple[str, ...]) -> str:
        """For a key or a member of a set, which must not depend on those that came before it."""
        known = len(self._seen)
        found = _abridged(self.tree(value, (*path, "")), 0)
        while len(self._seen) > known:
            self._seen.popitem()
        return f"[{found}]"


def tree_of(value: object) -> Tree:
    return _Walk().whole_tree(value)


def settled(before: Tree, after: Tree) -> Tree:
    """Without what changed between the two."""
    if not (isinstance(before, dict) and isinstance(after, dict)):
        return before if before == after else None
    shared = {name: settled(it, after[name]) for name, it in before.items() if name in after}
    return shared if before.keys() == after.keys() else shared | {_OPEN: None}


def is_altered(before: Tree, after: Tree) -> bool:
    """Whether a value was replaced. A cache that only gained entries does not count."""
    if isinstance(before, dict) and isinstance(after, dict):
        return any(is_altered(it, after[name]) for name, it in before.items() if name in after)
    return before is not None and before != after


def leaves(tree: Tree, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], str | None]]:
    if isinstance(tree, dict):
        for name, branch in tree.items():
            yield from leaves(branch, (*path, name))
    else:
        yield path, tree


def _abridged(tree: Tree, depth: int = _STORED_DEPTH) -> Tree:
    """A deep or wide branch becomes its digest, unless it has leaves that must not be compared."""
    if not isinstance(tree, dict):
        return tree
    is_small = depth > 0 and len(tree) <= _STORED_BRANCHES
    if not is_small and all(leaf is not None and leaf[0] != "?" for _, leaf in leaves(tree)):
        return "#" + _digest(json.dumps(tree))
    return {name: _abridged(branch, depth - 1) for name, branch in tree.items()}


def value_name(path: tuple[str, ...]) -> str:
    """The variable that a path leads to, as the user's code calls it."""
    names = [name for name in path if name.replace(".", "_")[:1].isidentifier()]
    return names[-1] if names else ""


class Comparison(NamedTuple):
    """Each entry names a part, and says why."""

    differences: dict[str, str]
    doubts: dict[str, str]


class Identity(NamedTuple):
    """Of all the parts of a link that are the user's own."""

    parts: dict[str, Tree]
    python: str = sys.implementation.cache_tag
    """Bytecode can be compared only within one version."""
    unseeded: tuple[str, ...] = ()
    """The parts that draw from a generator of their own, which no seed of ours sets."""

    @classmethod
    def of(cls, trees: Mapping[str, Tree], unseeded: Iterable[str]) -> Identity:
        parts = {name: _abridged(tree) for name, tree in trees.items()}
        return cls(parts, unseeded=tuple(unseeded))

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> Identity:
        unseeded = tuple(map(str, document.get("unseeded", ())))
        found = cls(dict(document["parts"]), str(document["python"]), unseeded)
        for _, leaf in leaves(found.parts):
            if leaf is not None and not (isinstance(leaf, str) and leaf):
                raise ValueError(f"the identity of its parts holds {leaf!r:.40}")
        return found

    def numbers(self) -> dict[tuple[str, ...], str]:
        """The plain numbers that the parts read."""
        return {
            path: leaf
            for path, leaf in leaves(self.parts)
            if leaf and leaf[0] not in "@#?" and _UNNAMED not in path
        }

    def compare(self, other: Identity) -> Comparison:
        found, is_comparable = Comparison({}, {}), self.python == other.python
        for part in self.parts.keys() & other.parts.keys():
            if not is_comparable:
                found.doubts[part] = f"its code was read by {self.python} and by {other.python}"
            for path, first, second in _pairs(self.parts[part], other.parts[part]):
                name = value_name(path)
                texts = [it if isinstance(it, str) else "#" for it in (first, second)]
                if unread := [text[1:] for text in texts if text[0] == "?"]:
                    found.doubts.setdefault(
                        part, f"{name} holds a {unread[0]}, which cannot be read"
                    )
                elif first == second or (not is_comparable and "#" in (texts[0][0], texts[1][0])):
                    continue
                elif _UNNAMED in path:
                    found.doubts.setdefault(part, f"{name} differs, which its code does not name")
                elif _hides_state(first, second) or _hides_state(second, first):
                    found.doubts.setdefault(part, f"{name} changes as it runs")
                elif all(text[0] not in "@#" for text in texts):
                    found.differences[part] = f"{name} is {first} in one, and {second} in the other"
                else:
                    is_code = path[-1:] == ("(code)",) or not name
                    what = f"the code of {name or 'it'}" if is_code else name
                    found.differences.setdefault(part, f"{what} differs")
        return found


def _hides_state(digest: Tree, tree: Tree) -> bool:
    """Whether one is abridged, and the other is not only because a part of it was left out."""
    is_abridged = isinstance(digest, str) and digest[0] == "#" and isinstance(tree, dict)
    return is_abridged and any(leaf is None or leaf[0] == "?" for _, leaf in leaves(tree))


def _pairs(
    first: Tree, second: Tree, path: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], Tree, Tree]]:
    """What lies at the same place in both trees."""
    if isinstance(first, dict) and isinstance(second, dict):
        is_open = _OPEN in first or _OPEN in second
        for name in sorted(first.keys() & second.keys() if is_open else {*first, *second}):
            yield from _pairs(first.get(name, "#"), second.get(name, "#"), (*path, name))
    elif first is not None and second is not None:
        yield path, first, second
