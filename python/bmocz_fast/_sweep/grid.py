"""Many sweeps under one scheduler."""

from __future__ import annotations

import hashlib
import itertools
import json
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Any, Generic, TypeVar

from numpy.typing import ArrayLike

from .._links.link import Link
from .._links.parts import LINK_OPTIONS
from .._results.parameters import Over, Value, settings_of, words_of
from .._results.record import Record
from .._results.result import Result, checked_label
from .._results.study import Study
from .._support import files, functions
from .._support.warn import warn
from .checkpoint import checkpoint_folder
from .parameters import plain_values
from .run import run
from .simulate import read_link, split_options
from .sweep import Options, Sweep, read_points

_MAX_LINKS = 10_000
# The options of a sweep that a link may set for itself.
_OWN_OPTIONS = ("label", "seed", "target_errors", "target_precision", "max_blocks")
_COLUMNS = ("ebn0_db", "blocks", "ber", "bler", "bit_errors", "block_errors")


def _read_over(over: object) -> dict[str, list[Any]]:
    if not isinstance(over, Mapping) or not over:
        raise TypeError(f"over must be a dictionary of each parameter's values, got {over!r}")
    found = {}
    for name, values in over.items():
        if not isinstance(name, str) or name in _COLUMNS:
            raise ValueError(
                f"a parameter's name must be text, and none of {_COLUMNS}; got {name!r}"
            )
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise TypeError(f"over[{name!r}] must be a list of values, got {values!r}")
        found[name] = list(itertools.islice(values, _MAX_LINKS + 1))
    if not 1 <= (count := math.prod(map(len, found.values()))) <= _MAX_LINKS:
        raise ValueError(f"a grid must have 1 to {_MAX_LINKS:,} links, got {count:,}")
    return found


def _key(link: Link, setting: Mapping[str, Value], options: Mapping[str, Any]) -> str:
    """The same for the same link, whatever else the grid holds."""
    text = json.dumps(link.describe(), sort_keys=True)
    # Another machine's radius may differ in its last bit.
    rounded = json.dumps(json.loads(text, parse_float=lambda number: f"{float(number):.9g}"))
    # Only the parameters tell apart two closures of one name.
    extra = json.dumps(setting, sort_keys=True) if '"callable"' in text else ""
    extra += repr(sorted(options.items())) if options else ""
    return hashlib.sha256((rounded + extra).encode()).hexdigest()[:20]


def _read_parts(given: object, refused: Collection[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """What the user's function returned, as the parts of a link and the options of its sweep."""
    allowed = tuple(name for name in (*LINK_OPTIONS, *_OWN_OPTIONS) if name not in refused)
    if not isinstance(given, Mapping) or "c" not in given or given.keys() - {"c", *allowed}:
        raise TypeError(
            f"link must return a dictionary with c, and any of {allowed}; got {given!r}"
        )
    own = {name: value for name, value in given.items() if name in _OWN_OPTIONS}
    return {name: value for name, value in given.items() if name not in own}, own


def _warn_of_shared_parts(links: Mapping[Link, str]) -> None:
    """All links are made before any runs, so a variable that each one sets keeps its last value."""
    for link, name in links.items():
        if altered := link.own.settle():
            warn(
                f"{name}, {altered[0]} reads a value that the making of a later link has "
                "changed, so it will run with that link's value: give each link its own object or "
                "closure"
            )
            return


Job = TypeVar("Job")


class Grid(Generic[Job]):
    """The links of all settings, each checked and with its job. Equal links share one."""

    def __init__(
        self,
        link: Callable[..., Mapping[str, Any]],
        over: object,
        points_db: list[float],
        options: tuple[dict[str, Any], Options],
        make: Callable[[Link, Options, str], Job],
        refused: Collection[str] = (),
    ) -> None:
        """`options` are those of all links and of all sweeps. `make` gets each link with its own
        options and its name."""
        if not callable(link):
            raise TypeError(f"link must be a function of the parameters, got {link!r}")
        grid, (shared, given) = _read_over(over), options
        label, path = checked_label(given.label), given.checkpoint
        self.over: Over = {name: plain_values(values) for name, values in grid.items()}
        self.folder: Path | None = None if path is None else files.as_path(path, "checkpoint")
        self.members: list[tuple[Job, str]] = []
        """For each setting, its job and its label."""
        jobs, names = dict[str, Job](), {}
        for values, setting in zip(
            itertools.product(*grid.values()), settings_of(self.over), strict=True
        ):
            name = ", ".join(words_of(setting).values())
            try:
                parts, own = _read_parts(link(**dict(zip(grid, values, strict=True))), refused)
                title = ", ".join(
                    filter(None, [label, checked_label(own.pop("label", None)) or name])
                )
                built = read_link(points_db=points_db, **(shared | parts))
                built.own.settle()
                if (key := _key(built, setting, own)) not in jobs:
                    path = self.folder and self.folder / f"{key}.json"
                    jobs[key] = make(built, given._replace(checkpoint=path, **own), name)
                    names[built] = name
            except Exception as error:
                raise functions.blame(f"the link for {name}", error) from error
            self.members.append((jobs[key], title))
        self.jobs = list(jobs.values())
        _warn_of_shared_parts(names)

    def study(self, record: Callable[[Job], Record]) -> Study:
        results = [Result(record(job)._replace(label=label)) for job, label in self.members]
        return Study(self.over, results)


def simulate_grid(
    link: Callable[..., Mapping[str, Any]],
    ebn0_db: ArrayLike | Iterable[float],
    *,
    over: Mapping[str, Iterable[Any]],
    **options: Any,
) -> Study:
    """Sweeps a link for every combination of some parameters: the curves of one figure.

    All links are checked before any runs. One scheduler then serves them all, and each gets the
    counts that `simulate_ber` would give it alone.

    Args:
        link: A function of the parameters, by name. It returns a dictionary of `simulate_ber`'s `c`
            and, as needed, `decoder`, `channel`, `waveform`, `code` and `sampling`. It may also
            give that sweep its own `label`, `seed`, `target_errors`, `target_precision` or
            `max_blocks`.
        ebn0_db: The points of every sweep.
        over: The values of each parameter.
        **options: Those of `simulate_ber`. `checkpoint` is a folder, so that a rerun with more
            values does only the new work. A `progress` callback gets the study so far.

    Raises:
        SweepInterrupted: On Ctrl-C. Its `result` is the study so far.

    Examples:
        >>> study = simulate_grid(dict, [4, 6], over={"c": [4, 8], "decoder": ["dizet", "ml"]})
        >>> study.parameters[1], len(study.results)
        ({'c': 4, 'decoder': 'ml'}, 4)
    """
    both, points_db = split_options("simulate_grid", options), read_points(ebn0_db)
    grid = Grid(
        link, over, points_db, both, lambda it, own, name: Sweep(it, points_db, own, name=name)
    )
    with checkpoint_folder(grid.folder):
        return run(grid.jobs, both[1], lambda: grid.study(Sweep.record))
