"""Runs every benchmark on one thread, and prints our ratio to each baseline at the end."""

import collections
import timeit
from collections.abc import Callable, Iterator
from typing import Any

import bmocz_fast as bm
import pytest
import threadpoolctl
import torch

OURS = "ours"
# Each contestant gets this long, in rounds of some 20 ms where the job allows.
_SECONDS = 1.5
_RATES: dict[str, dict[str, float]] = collections.defaultdict(dict)
_NOTES: list[str] = []


@pytest.fixture(autouse=True, scope="session")
def _one_thread() -> Iterator[None]:
    torch.set_num_threads(1)
    with threadpoolctl.threadpool_limits(1):
        yield


@pytest.fixture
def race(benchmark: Any) -> Callable[..., Any]:
    """Times `function`, which does `count` blocks of `job`, and returns its result."""

    def run(job: str, name: str, count: float, function: Callable[[], Any]) -> Any:
        benchmark.group = job
        seconds = timeit.timeit(function, number=1)
        if name == "Numba":  # That first call compiled it.
            seconds = timeit.timeit(function, number=1)
        rounds = min(max(round(_SECONDS / seconds), 2), 100)
        result = benchmark.pedantic(function, rounds=rounds)
        # Other guests of a shared machine only ever add time, so the best round is the fairest.
        _RATES[job][name] = benchmark.extra_info["blocks_per_second"] = (
            count / benchmark.stats["min"]
        )
        return result

    return run


@pytest.fixture
def note() -> Callable[[str], None]:
    return _NOTES.append


def pytest_terminal_summary(terminalreporter: Any) -> None:
    write = terminalreporter.write_line
    write(f"\nMillions of blocks per second at {bm.simd_level()}, and ours over each other:\n")
    write("| job | ours | others | over the fastest |\n| --- | --- | --- | --- |")
    for job, rates in _RATES.items():
        ours = rates.get(OURS, float("nan"))
        others = {name: rate for name, rate in rates.items() if name != OURS}
        cells = ", ".join(
            f"{name} {rate / 1e6:.3g} ({ours / rate:.3g}×)" for name, rate in others.items()
        )
        ratio = f"**{ours / max(others.values()):.3g}×**" if others else ""
        write(f"| {job} | {ours / 1e6:.3g} | {cells} | {ratio} |")
    for line in ("", *_NOTES):
        write(line)
