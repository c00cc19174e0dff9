"""Runs every benchmark on one thread, and prints our ratio to each baseline at the end."""

import json
import statistics
import timeit
from collections.abc import Callable, Iterator
from typing import Any

import bmocz_fast as bm
import pytest
import scipy.linalg  # noqa: F401  Numba borrows its BLAS, which must be loaded to be limited.
import threadpoolctl
import torch

Entry = tuple[float, Callable[[], Any]]
# About how long a job takes, all contestants together.
_SECONDS = 3.0
_ROWS: list[str] = []
_NOTES: list[str] = []


# Ratios repeat to about a tenth on a shared machine.
_MARGIN = 0.2


def pytest_addoption(parser: Any) -> None:
    parser.addoption("--ratios-of", help="The name of a saved run, whose ratios must still hold.")


@pytest.fixture(scope="session")
def earlier(pytestconfig: Any) -> dict[str, dict[str, float]]:
    if not (name := pytestconfig.getoption("ratios_of")):
        return {}
    saved = sorted(pytestconfig.rootpath.glob(f".benchmarks/*/*_{name}.json"))
    if not saved:
        pytest.exit(f"no run was saved as {name}", 1)
    return {
        it["fullname"]: it["extra_info"] for it in json.loads(saved[-1].read_text())["benchmarks"]
    }


def _short(ratio: float) -> str:
    return f"{ratio:.0f}" if ratio >= 100 else f"{ratio:.3g}"


@pytest.fixture(autouse=True, scope="session")
def _one_thread() -> Iterator[None]:
    torch.set_num_threads(1)
    with threadpoolctl.threadpool_limits(1):
        yield


@pytest.fixture
def race(benchmark: Any, earlier: dict[str, dict[str, float]]) -> Callable[..., dict[str, Any]]:
    """Times ours and its rivals, each given as (blocks, function), and returns their results.

    They take turns, and a ratio is the median over the rounds. A shared machine's speed drifts
    by a third within seconds, which would swamp a comparison of one after the other.
    """

    def run(
        job: str, ours: Entry, rivals: dict[str, Entry] | None = None, seconds: float = _SECONDS
    ) -> dict[str, Any]:
        entries = {"ours": ours, **(rivals or {})}
        results = {name: function() for name, (_, function) in entries.items()}
        turn = sum(timeit.timeit(function, number=1) for _, function in entries.values())
        rates: dict[str, list[float]] = {name: [] for name in rivals or {}}

        def time_rivals() -> None:
            for name, (blocks, function) in (rivals or {}).items():
                rates[name].append(blocks / timeit.timeit(function, number=1))

        benchmark.pedantic(ours[1], setup=time_rivals, rounds=max(round(seconds / turn), 1))
        own = [ours[0] / duration for duration in benchmark.stats.stats.data]
        ratios = {
            name: statistics.median(a / b for a, b in zip(own, theirs, strict=True))
            for name, theirs in rates.items()
        }
        benchmark.extra_info.update(ratios)
        cells = ", ".join(f"{name} {_short(ratio)}×" for name, ratio in ratios.items())
        least = f"**{_short(min(ratios.values()))}×**" if ratios else ""
        _ROWS.append(f"| {job} | {statistics.median(own) / 1e6:.3g} | {cells} | {least} |")
        for name, before in earlier.get(benchmark.fullname, {}).items():
            found = ratios.get(name, before)
            assert found >= (1 - _MARGIN) * before, (
                f"over {name}, {before:.3g}× fell to {found:.3g}×"
            )
        return results

    return run


@pytest.fixture
def note() -> Callable[[str], None]:
    return _NOTES.append


def pytest_terminal_summary(terminalreporter: Any) -> None:
    header = (
        "| job | million blocks/s | our speed over | over the fastest |\n| --- | --- | --- | --- |"
    )
    for line in (f"\nAt {bm.simd_level()}:\n", header, *_ROWS, "", *_NOTES):
        terminalreporter.write_line(line)
