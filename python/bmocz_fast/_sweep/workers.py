"""Who runs the chunks: this thread, our own threads, or the user's executor or Dask client."""

from __future__ import annotations

import collections
import contextlib
import hashlib
import pickle
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from typing import Any, NamedTuple

from .. import _native
from .._results.counts import Counts
from .._support.progress import Throttle
from .link import Chunk, Link

# A link this small rides along with every chunk, which is cheaper than asking for it.
_SMALL_LINK_BYTES = 32_768
_KEPT_LINKS = 4
# Tasks in flight for each worker: enough to cover the trip to it and back.
_LOCAL_DEPTH = 2
_REMOTE_DEPTH = 4
# Handing out a task costs this process a fraction of a chunk's time in a pool, and half of
# one on Dask. Bundles keep that small, and change no count.
_POOL_BUNDLE = 8
_DASK_BUNDLE = 200


class Outcome(NamedTuple):
    counts: list[Counts]
    simd_level: str


class Workers(NamedTuple):
    submit: Callable[[list[Chunk], bool], Future[Outcome | None]]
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


def _run_cached(
    digest: bytes, pickled: bytes | None, chunks: list[Chunk], version: str
) -> Outcome | None:
    """In a worker process, which keeps the last few links that its parent sent."""
    link = _links.get(digest)
    if link is None:
        if pickled is None:
            return None
        link = _links[digest] = pickle.loads(pickled)
        if len(_links) > _KEPT_LINKS:
            _links.popitem(last=False)
    return _run(link, chunks, version)


def _inline(link: Link) -> Workers:
    def submit(chunks: list[Chunk], _: bool) -> Future[Outcome | None]:
        future: Future[Outcome | None] = Future()
        future.set_result(_run(link, chunks))
        return future

    return Workers(submit, lambda: 1)


def _in_memory(link: Link, executor: Executor, count: int) -> Workers:
    return Workers(
        lambda chunks, _: executor.submit(_run, link, chunks), lambda: _LOCAL_DEPTH * count
    )


def _remote(link: Link, executor: Executor, count: int) -> Workers:
    try:
        pickled = pickle.dumps(link)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        if type(executor).__name__ != "ProcessPoolExecutor":
            # Other executors have their own ways with lambdas, or share our memory.
            return _in_memory(link, executor, count)
        raise TypeError(
            f"the decoder cannot be sent to another process ({error}): define it at the top "
            "level of a module, or use threads"
        ) from None
    digest, is_small = hashlib.sha256(pickled).digest(), len(pickled) <= _SMALL_LINK_BYTES

    def submit(chunks: list[Chunk], with_link: bool) -> Future[Outcome | None]:
        return executor.submit(
            _run_cached, digest, pickled if with_link or is_small else None, chunks, _native.VERSION
        )

    return Workers(submit, lambda: _REMOTE_DEPTH * count, _POOL_BUNDLE)


def _identity(link: Link) -> Link:
    return link


@contextlib.contextmanager
def _on_dask(link: Link, client: Any, threads: int | None) -> Iterator[Workers]:
    # As a task's result, the link goes to each worker once, and unlike scattered data it
    # is made again if the workers that hold it die.
    shared = client.submit(_identity, link, pure=False)
    executor = client.get_executor(pure=False)
    throttle, count = Throttle(2.0), threads or 1

    def capacity() -> int:
        nonlocal count
        if threads is None and throttle.is_due():  # Workers of a job queue come and go.
            count = max(1, sum(client.nthreads().values()))
        return _REMOTE_DEPTH * count

    try:
        yield Workers(
            lambda chunks, _: executor.submit(_run, shared, chunks, _native.VERSION),
            capacity,
            _DASK_BUNDLE,
            cancels_on_close=True,
        )
    except (sys.modules["distributed"].KilledWorker, CancelledError) as error:
        raise RuntimeError(f"the Dask cluster dropped a chunk of the sweep: {error!r}") from error
    finally:
        executor.shutdown(wait=False)
        shared.release()


@contextlib.contextmanager
def open_workers(link: Link, executor: Any, threads: int | None, cores: int) -> Iterator[Workers]:
    """`threads` is as the user gave it. With an executor, it says how many workers to feed."""
    distributed = sys.modules.get("distributed")
    if executor is None and (threads or cores) == 1:
        yield _inline(link)
    elif executor is None:
        pool = ThreadPoolExecutor(threads or cores, thread_name_prefix="bmocz_fast")
        try:
            yield _in_memory(link, pool, threads or cores)
        except BaseException:
            # Ctrl-C must not wait for a slow callable. The threads end with their chunks.
            pool.shutdown(wait=False, cancel_futures=True)
            raise
        pool.shutdown(cancel_futures=True)
    elif distributed and isinstance(executor, distributed.Client):
        with _on_dask(link, executor, threads) as workers:
            yield workers
    elif isinstance(executor, Executor):
        # The standard pools tell their size only through this attribute.
        count = threads or getattr(executor, "_max_workers", None) or cores
        yield (_in_memory if isinstance(executor, ThreadPoolExecutor) else _remote)(
            link, executor, count
        )
    else:
        raise TypeError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, got {executor!r}"
        )
