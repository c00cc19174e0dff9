"""What this process may use of the machine."""

import os

from .. import _native
from . import arguments

# Arrays below this size are never worth a thread, nor the system call that counts the cores.
_SMALL_SIZE = 64


def simd_level() -> str:
    """The instruction set in use: "avx512", "avx2", "neon" or "scalar".

    It is the fastest that the processor has, unless `BMOCZ_FAST_SIMD` names another.
    """
    return _native.simd_level()


def thread_count(threads: object, size: int = _SMALL_SIZE) -> int:
    """Checks a `threads` argument. None means the cores that this process may use."""
    if threads is not None:
        return arguments.integer(threads, "threads", 1, 4096)
    if size < _SMALL_SIZE:
        return 1
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
