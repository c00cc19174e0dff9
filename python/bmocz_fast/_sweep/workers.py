"""Who runs the chunks: this thread, our own threads, or the user's executor or Dask client."""

from __future__ import annotations

import collections
import contextlib
import hashlib
import pickle
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from typing import Any, NamedTuple, cast

from .. import _native
from .._links.link import Chunk, Link, Tallies
from .._support.machine import affordable, core_count
from .._support.progress import Throttle
from .._support.threads import thread_pool

# A link this small rides along with every chunk, which is cheaper than asking for it.
_SMALL_LINK_BYTES = 32_768
_KEPT_LINKS = 8
# Tasks in flight for each worker: enough to cover the trip to it and back.
_LOCAL_DEPTH = 2
_REMOTE_DEPTH = 4
# Handing out a task costs this process a fraction of a chunk's time in a pool, and half of
# one on Dask. Bundles keep that small, and change no count.
_POOL_BUNDLE = 8
_DASK_BUNDLE = 200


class Outcome(NamedTuple):
    tallies: list[Tallies]
    simd_level: str


class Workers(NamedTuple):
    submit: Callable[[Link, list[Chunk], bool], Future[Outcome | None]]
    """A future of None means that the worker lacks the link: submit again, with True."""
    capacity: Callable[[], int]
    bundle: int = 1
    """The most chunks in one task."""
    cancels_on_close: bool = False
    """If so, its futures must not be cancelled one by one, which races with their completion."""


def _run(link: Link, chunks: list[Chunk], version: str = _native.VERSION) -> Outcome:
    if version != _native.VERSION:
        raise RuntimeError(
            f"a worker has bmocz_fast {_native.VERSION}, but the sweep runs on {version}"
        )
    return Outcome([link.run(chunk) for chunk in chunks], _native.simd_level())


_links: collections.OrderedDict[bytes, Link] = collections.OrderedDict()


def _unpickle(pickles: list[bytes]) -> Link:
    """The first that this process can read."""
    for pickled in pickles[:-1]:
        with contextlib.suppress(AttributeError, ImportError):
            return cast(Link, pickle.loads(pickled))
    return cast(Link, pickle.loads(pickles[-1]))


def _run_cached(
    digest: bytes, pickles: list[bytes] | None, chunks: list[Chunk], version: str
) -> Outcome | None:
    """In a worker process, which keeps the last few links that its parent sent."""
    link = _links.get(digest)
    if link is None:
        if pickles is None:
            return None
        link = _links[digest] = _unpickle(pickles)
        if len(_links) > _KEPT_LINKS:
            _links.popitem(last=False)
    return _run(link, chunks, version)


def _inline() -> Workers:
    def submit(link: Link, chunks: list[Chunk], _: bool) -> Future[Outcome | None]:
        future: Future[Outcome | None] = Future()
        future.set_result(_run(link, chunks))
        return future

    return Workers(submit, lambda: 1)


def _in_memory(executor: Executor, count: int, stop: _native.Stop) -> Workers:
    def run(link: Link, chunks: list[Chunk]) -> Outcome:
        with stop:
            return _run(link, chunks)

    return Workers(
        lambda link, chunks, _: executor.submit(run, link, chunks), lambda: _LOCAL_DEPTH * count
    )


def _pickles(link: Link, executor: Executor) -> list[bytes]:
    """A worker may lack the script or notebook that defines a user's function, so its code
    goes along. The standard pools look for the name first, as they do for any task."""
    import cloudpickle

    methods = [cloudpickle.dumps, pickle.dumps]
    is_standard = type(executor) is ProcessPoolExecutor
    found, reason = [], None
    for dumps in reversed(methods) if is_standard else methods:
        try:
            found.append(dumps(link))
        except (pickle.PicklingError, AttributeError, TypeError, RuntimeError) as error:
            reason = error
    if not found and isinstance(executor, ProcessPoolExecutor):
        raise TypeError(
            f"a function of this link cannot be sent to another process ({reason}): define it at "
            "the top level of a module, or use threads"
        )
    # The second is needed only where the first refers to what a worker may lack.
    return found if found and is_standard and b"__main__" in found[0] else found[:1]


def _remote(links: Sequence[Link], executor: Executor, count: int) -> Workers:
    pickles = {link: _pickles(link, executor) for link in links}
    digests = {link: hashlib.sha256(b"".join(pickles[link])).digest() for link in links}

    def submit(link: Link, chunks: list[Chunk], with_link: bool) -> Future[Outcome | None]:
        if not pickles[link]:  # This executor has its own ways, or shares our memory.
            return executor.submit(_run, link, chunks)
        is_sent = with_link or sum(map(len, pickles[link])) <= _SMALL_LINK_BYTES
        sent = pickles[link] if is_sent else None
        return executor.submit(_run_cached, digests[link], sent, chunks, _native.VERSION)

    return Workers(submit, lambda: _REMOTE_DEPTH * count, _POOL_BUNDLE)


def _identity(link: Link) -> Link:
    return link


@contextlib.contextmanager
def _on_dask(client: Any, threads: int | None) -> Iterator[Workers]:
    # As a task's result, the link goes to each worker once, and unlike scattered data it
    # is made again if the workers that hold it die.
    shared: dict[Link, Any] = {}
    executor = client.get_executor(pure=False)
    throttle, count = Throttle(2.0), threads or 1

    def capacity() -> int:
        nonlocal count
        if threads is None and throttle.is_due():  # Workers of a job queue come and go.
            count = max(1, sum(client.nthreads().values()))
        return _REMOTE_DEPTH * count

    def submit(link: Link, chunks: list[Chunk], _: bool) -> Any:
        if link not in shared:
            shared[link] = client.submit(_identity, link, pure=False)
        return executor.submit(_run, shared[link], chunks, _native.VERSION)

    try:
        yield Workers(
            submit,
            capacity,
            _DASK_BUNDLE,
            cancels_on_close=True,
        )
    except (sys.modules["distributed"].KilledWorker, CancelledError) as error:
        raise RuntimeError(f"the Dask cluster dropped a chunk of the sweep: {error!r}") from error
    finally:
        executor.shutdown(wait=False)
        for future in shared.values():
            future.release()


def _refuse_asynchronous(executor: Any) -> None:
    # The executor of a Dask client keeps it in this attribute.
    client = getattr(executor, "_client", executor)
    if getattr(client, "asynchronous", False) is True:
        raise TypeError(
            "executor is an asynchronous Dask client, whose event loop a sweep would block: use a "
            "blocking one, such as Client(client.scheduler.address), outside that loop"
        )


@contextlib.contextmanager
def open_workers(links: Sequence[Link], executor: Any, threads: int | None) -> Iterator[Workers]:
    """`threads` is as the user gave it. With an executor, it says how many workers to feed."""
    distributed, stop = sys.modules.get("distributed"), _native.Stop()
    _refuse_asynchronous(executor)
    memory = max(link.memory for link in links)
    # The standard pools tell their size only through this attribute.
    count = threads or getattr(executor, "_max_workers", None) or core_count()
    with contextlib.ExitStack() as stack:
        if executor is None and (count := affordable(count, memory)) == 1:
            yield _inline()
        elif executor is None:
            yield _in_memory(stack.enter_context(thread_pool(count)), count, stop)
        elif distributed and isinstance(executor, distributed.Client):
            yield stack.enter_context(_on_dask(executor, threads))
        elif isinstance(executor, ThreadPoolExecutor):
            stack.callback(stop.set)
            workers, fitting = (
                _in_memory(executor, count, stop),
                affordable(count, memory),
            )
            # The pool starts a thread for each task that waits, so none may wait.
            yield workers if fitting == count else workers._replace(capacity=lambda: fitting)
        elif isinstance(executor, Executor):
            yield _remote(links, executor, count)
        else:
            raise TypeError(
                f"executor must be a concurrent.futures.Executor or a Dask Client, got {executor!r}"
            )
