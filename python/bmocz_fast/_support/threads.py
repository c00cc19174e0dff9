"""A pool of threads that ends with the call that made it."""

import contextlib
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from .. import _native

# Our kernels stop at once. This is how long Ctrl-C waits for a user's own function.
_GRACE_SECONDS = 0.7


@contextlib.contextmanager
def thread_pool(count: int) -> Iterator[ThreadPoolExecutor]:
    """On the way out, it drops the tasks that wait and stops those that run."""
    stop = _native.Stop()
    threads: list[threading.Thread] = []

    def enlist() -> None:
        threads.append(threading.current_thread())
        stop.__enter__()

    pool = ThreadPoolExecutor(count, "bmocz_fast", enlist)
    try:
        yield pool
    except BaseException:
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)
        deadline = time.monotonic() + _GRACE_SECONDS
        for thread in threads:
            thread.join(max(deadline - time.monotonic(), 0))
        raise
    stop.set()
    pool.shutdown(cancel_futures=True)
