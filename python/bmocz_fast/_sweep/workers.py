"""Who runs the chunks: this thread, our own threads, or the user's executor or Dask client."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import (
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
)
from typing import Any, NamedTuple, TypeAlias

from .. import _native
from .._links.link import Chunk, Link
from .._support.machine import affordable, core_count
from .._support.progress import Throttle
from .._support.threads import thread_pool
from . import remote
from .remote import Outcome as Outcome
from .remote import run_chunks

# A link this small rides along with every chunk, which is cheaper than asking for it.
_SMALL_LINK_BYTES = 32_768
# Tasks in flight for each worker: enough to cover the trip to it and back.
_LOCAL_DEPTH = 2
_REMOTE_DEPTH = 4
# Handing out a task costs this process a fraction of a chunk's time in a pool, and half of
# one on Dask. Bundles keep that small, and change no count.
_POOL_BUNDLE = 8
_DASK_BUNDLE = 200


Links: TypeAlias = Mapping[Link, Sequence[float]]
"""Each with its Eb/N0 values."""


class Workers(NamedTuple):
    submit: Callable[[Link, list[Chunk], bool], Future[Outcome | None]]
    """A future of None means that the worker lacks the link: submit again, with True."""
    capacity: Callable[[], int]
    bundle: int = 1
    """The most chunks in one task."""
    cancels_on_close: bool = False
    """If so, its futures must not be cancelled one by one, which races with their completion."""


def _inline() -> Workers:
    def submit(link: Link, chunks: list[Chunk], _: bool) -> Future[Outcome | None]:
        future: Future[Outcome | None] = Future()
        future.set_result(run_chunks(link, chunks))
        return future

    return Workers(submit, lambda: 1)


def _in_memory(executor: Executor, count: int, stop: _native.Stop) -> Workers:
    def run(link: Link, chunks: list[Chunk]) -> Outcome:
        with stop:
            return run_chunks(link, chunks)

    return Workers(
        lambda link, chunks, _: executor.submit(run, link, chunks), lambda: _LOCAL_DEPTH * count
    )


def _on_pool(links: Links, executor: Executor, count: int) -> Workers:
    parcels = {link: remote.pack(link, points_db) for link, points_db in links.items()}
    for parcel in parcels.values():
        if isinstance(executor, ProcessPoolExecutor):
            parcel.require_pickles()

    def submit(link: Link, chunks: list[Chunk], with_link: bool) -> Future[Outcome | None]:
        key, pickles, _ = parcels[link]
        if not pickles:  # This executor has its own ways, or shares our memory.
            return executor.submit(run_chunks, link, chunks)
        is_sent = with_link or sum(map(len, pickles)) <= _SMALL_LINK_BYTES
        sent = pickles if is_sent else None
        return executor.submit(remote.run_packed, _native.VERSION, key, sent, chunks)

    return Workers(submit, lambda: _REMOTE_DEPTH * count, _POOL_BUNDLE)


@contextlib.contextmanager
def _losing_the_cluster(*kinds: type[BaseException]) -> Iterator[None]:
    try:
        yield
    except kinds as error:
        raise RuntimeError(
            "the Dask cluster dropped a chunk of the sweep, as it does when it closes, restarts or "
            f"loses its workers: {error!r}"
        ) from error


@contextlib.contextmanager
def _on_dask(
    links: Links, client: Any, placement: dict[str, Any], threads: int | None
) -> Iterator[Workers]:
    """`placement` holds the options of an executor that the user made of the client."""
    from asyncio import CancelledError as CancelledTask

    parcels = {link: remote.pack(link, points_db) for link, points_db in links.items()}
    for parcel in parcels.values():
        parcel.require_pickles()
    # As a task's result, a link goes to each worker once, and unlike scattered data it is made
    # again if the workers that hold it die.
    shared: dict[Link, Any] = {}
    executor = client.get_executor(**placement | {"pure": False})
    throttle, count = Throttle(2.0), threads or 1

    # A Dask worker dies of what it cannot unpickle. So it gets only plain data, and this function
    # as code, whose import can fail like any task.
    def task(*given: Any) -> Any:
        from bmocz_fast._sweep.remote import run_packed

        return run_packed(*given)

    @_losing_the_cluster(Exception, CancelledTask)
    def capacity() -> int:
        nonlocal count
        if client.status != "running":
            raise ConnectionError(f"its client is {client.status}")
        if threads is None and throttle.is_due():  # Workers of a job queue come and go.
            count = max(1, sum(client.nthreads().values()))
        return _REMOTE_DEPTH * count

    @_losing_the_cluster(Exception, CancelledTask)
    def submit(link: Link, chunks: list[Chunk], _: bool) -> Any:
        parcel, plain = parcels[link], [tuple(chunk) for chunk in chunks]
        if link not in shared:
            shared[link] = client.submit(list, parcel.pickles, pure=False)
        return executor.submit(task, _native.VERSION, parcel.key, shared[link], plain)

    try:
        with _losing_the_cluster(sys.modules["distributed"].KilledWorker, CancelledError):
            yield Workers(submit, capacity, _DASK_BUNDLE, cancels_on_close=True)
    finally:
        # A cluster that has gone needs no tidying, and must not hide the error that says so.
        with contextlib.suppress(Exception, CancelledTask):
            if client.status == "running":
                executor.shutdown(wait=False)
            for future in shared.values():
                future.release()


def _refuse_asynchronous(client: Any) -> None:
    if getattr(client, "asynchronous", False) is True:
        raise TypeError(
            "executor is an asynchronous Dask client, whose event loop a sweep would block: use a "
            "blocking one, such as Client(client.scheduler.address), outside that loop"
        )


@contextlib.contextmanager
def open_workers(links: Links, executor: Any, threads: int | None) -> Iterator[Workers]:
    """`threads` is as the user gave it. With an executor, it says how many workers to feed."""
    distributed, stop = sys.modules.get("distributed"), _native.Stop()
    # The executor of a Dask client keeps it, and its own options, in these attributes.
    client, placement = getattr(executor, "_client", executor), getattr(executor, "_kwargs", {})
    _refuse_asynchronous(client)
    memory = max(link.memory for link in links)
    # The standard pools tell their size only through this attribute.
    count = threads or getattr(executor, "_max_workers", None) or core_count()
    with contextlib.ExitStack() as stack:
        if executor is None and (count := affordable(count, memory)) == 1:
            yield _inline()
        elif executor is None:
            yield _in_memory(stack.enter_context(thread_pool(count)), count, stop)
        elif distributed and isinstance(client, distributed.Client):
            yield stack.enter_context(_on_dask(links, client, placement, threads))
        elif isinstance(executor, ThreadPoolExecutor):
            stack.callback(stop.set)
            workers, fitting = (
                _in_memory(executor, count, stop),
                affordable(count, memory),
            )
            # The pool starts a thread for each task that waits, so none may wait.
            yield workers if fitting == count else workers._replace(capacity=lambda: fitting)
        elif isinstance(executor, Executor):
            yield _on_pool(links, executor, count)
        else:
            raise TypeError(
                f"executor must be a concurrent.futures.Executor or a Dask Client, got {executor!r}"
            )
