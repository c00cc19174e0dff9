"""A link on its way to another process, and its chunks there.

A worker may lack the module of a user's function, or hold it as it was before an edit. So a link is
pickled in several ways, and the worker takes the first whose parts are the sender's, by
their identity and by their answers.
"""

import collections
import contextlib
import hashlib
import os
import pickle
import sys
import threading
from collections.abc import Iterator, Sequence
from types import ModuleType
from typing import Any, NamedTuple

from .. import _native
from .._links.link import Chunk, Link, Tallies
from .._support.own.contents import is_users
from .._support.own.identity import Identity
from .fingerprint import Fingerprint

_KEPT_LINKS = 8


class Outcome(NamedTuple):
    tallies: list[Tallies]
    simd_level: str


def run_chunks(link: Link, chunks: Sequence[tuple[Any, ...]]) -> Outcome:
    return Outcome([link.run(Chunk(*chunk)) for chunk in chunks], _native.simd_level())


class Parcel(NamedTuple):
    key: bytes
    """Under which a worker keeps the link."""
    pickles: list[bytes]
    """The identity and answers of the user's parts, then the link in each way. Or nothing."""
    failure: Exception | None

    def require_pickles(self) -> None:
        if not self.pickles:
            raise TypeError(
                f"a function of this link cannot be sent to another process ({self.failure}): "
                "define it at the top level of a module, or use threads"
            )


@contextlib.contextmanager
def _users_modules_as_code() -> Iterator[None]:
    import cloudpickle

    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [
        module
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType and "." not in name and module.__name__ == name
        if name not in registered and is_users(module)
    ]
    with contextlib.ExitStack() as stack:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


def pack(link: Link, points_db: Sequence[float]) -> Parcel:
    """The user's functions go by name; then those of a script or notebook as code; then all."""
    import cloudpickle

    ways: list[tuple[Any, contextlib.AbstractContextManager[None]]] = [
        (pickle.dumps, contextlib.nullcontext()),
        (cloudpickle.dumps, contextlib.nullcontext()),
        (cloudpickle.dumps, _users_modules_as_code()),
    ]
    found: dict[bytes, None] = {}
    failure = None
    for dumps, context in ways:
        try:
            with context:
                found[dumps(link, pickle.HIGHEST_PROTOCOL)] = None
        except Exception as error:  # An object that cannot be pickled may raise anything.
            failure = error
    if not found:
        return Parcel(b"", [], failure)
    # No worker may keep a user's part for the next sweep, since its class may have changed by then.
    key = os.urandom(16) if link.own.identity else hashlib.sha256(b"".join(found)).digest()
    return Parcel(
        key, [pickle.dumps((link.own.identity, Fingerprint.take(link, points_db))), *found], None
    )


def _unpack(pickles: list[bytes]) -> Link:
    sent: Identity | None
    sent, answers = pickle.loads(pickles[0])
    doubtful, failures = None, []
    for pickled in pickles[1:]:
        try:
            link: Link = pickle.loads(pickled)
        except Exception as error:
            failures.append(error)
            continue
        if not (sent and link.own.identity):
            return link
        differences, doubts = sent.compare(link.own.identity)
        if not differences:
            why = "it answers otherwise, as it may if it reads a file"
            differences = dict.fromkeys(answers.changes(link), why)
        if not differences and not doubts:
            return link
        doubtful = doubtful if differences else link
        for part, why in differences.items():
            failures.append(RuntimeError(f"{part} is another there ({why}): restart the workers"))
    if doubtful:
        return doubtful
    kind = ImportError if any(isinstance(it, ImportError) for it in failures) else RuntimeError
    reasons = dict.fromkeys(map(str, failures))
    raise kind(f"a worker cannot build this link: {'; '.join(reasons)}")


_links: collections.OrderedDict[bytes, Link] = collections.OrderedDict()
_building = threading.Lock()


def run_packed(
    version: str, key: bytes, pickles: list[bytes] | None, chunks: Sequence[tuple[Any, ...]]
) -> Outcome | None:
    """In a worker, which keeps the last few links that it was sent. None if it lacks this one."""
    if version != _native.VERSION:
        raise RuntimeError(
            f"a worker has bmocz_fast {_native.VERSION}, but the sweep runs on {version}"
        )
    with _building:
        if (link := _links.get(key)) is None:
            if pickles is None:
                return None
            link = _links[key] = _unpack(pickles)
            if len(_links) > _KEPT_LINKS:
                _links.popitem(last=False)
    try:
        return run_chunks(link, chunks)
    except Exception as error:
        try:
            pickle.loads(pickle.dumps(error))
        except Exception:  # An error that cannot be unpickled would break the whole pool.
            text = f"{type(error).__name__}: {error}"
        else:
            raise
    raise RuntimeError(text)
