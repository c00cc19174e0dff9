"""A sweep's checkpoint: a result document that also says where each point stands."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from .._links.link import Link, Tallies
from .._results import pooling
from .._results.description import differences, summarise
from .._results.record import VERSIONS, Point, Record, join_names, read_counts
from .._support import arguments, files
from .._support.locking import locked
from .._support.progress import Throttle
from .._support.warn import warn
from .fingerprint import Fingerprint
from .progress import Progress

_MIN_SECONDS = 0.25


def _tallies(stored: Any, bits_per_block: int) -> Tallies:
    # Version 1 has one set of counts in place of a list.
    entries = [stored] if isinstance(stored, dict) else stored
    return tuple(read_counts(entry, bits_per_block) for entry in entries)


@contextlib.contextmanager
def checkpoint_folder(given: files.PathLike | None) -> Iterator[Path | None]:
    """For a call of many sweeps. It makes the folder, and holds one lock for all its files."""
    if given is None:
        yield None
        return
    folder = files.as_path(given, "checkpoint")
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"the checkpoint of many sweeps is a folder, but {folder} is a file")
    folder.mkdir(exist_ok=True)
    with locked(folder / "grid"):
        yield folder


class Checkpoint:
    """The caller holds its lock."""

    def __init__(self, path: Path, seed: int) -> None:
        self._path, self._seed, self._fingerprint = path, seed, Fingerprint([], {})
        self._written: tuple[dict[float, Progress], object] | None = None
        self._has_warned = False
        self._throttle = Throttle(_MIN_SECONDS)

    def resume(
        self, link: Link, points_db: list[float], fresh: Record, progress: dict[float, Progress]
    ) -> Record:
        """Fills `progress` from the file, if there is one, and returns the record to build on."""
        path = self._path
        if not path.exists() or (path.is_file() and path.stat().st_size == 0):
            self._fingerprint = Fingerprint.take(link, points_db)
            return fresh
        text = files.read_text(path, "checkpoint")
        document = files.parse_document(text, path, {"checkpoint": VERSIONS["checkpoint"]})
        stored, states = Record.from_json(document, path), {}
        with files.interpreting(path):
            fingerprint = Fingerprint.from_json(document)
            parts = differences(stored.link, fresh.link)
            if document["seed"] != self._seed:
                parts.append("seed")
            for point, entry in zip(stored.points, document["progress"], strict=True):
                whole, tail = (
                    _tallies(entry[name], stored.bits_per_block) for name in ("whole", "tail")
                )
                states[point.ebn0_db] = Progress(
                    arguments.integer(entry["chunks"], "chunks", 0), whole, tail
                )
        # The parts of the user's run before they are compared, which shows what they change.
        changes = [] if parts else fingerprint.changes(link)
        link.own.settle()
        fresh = fresh._replace(identity=link.own.identity)
        if parts:
            reason = f"{', '.join(parts)}. It has {summarise(stored.link)}"
        elif obstacles := pooling.obstacles(stored, fresh):
            reason = ", ".join(obstacles)
        elif changes:
            reason = f"{', '.join(changes)}: that function has changed, and answers otherwise now"
        else:
            progress |= states
            for doubt in pooling.doubts(stored, fresh):
                warn(f"the counts of the checkpoint {path} are kept, but {doubt}")
            is_current = not fingerprint.is_legacy
            self._fingerprint = fingerprint if is_current else Fingerprint.take(link, points_db)
            return fresh._replace(
                version=join_names(stored.version, fresh.version),
                simd_level=stored.simd_level,
                elapsed=stored.elapsed,
            )
        raise ValueError(
            f"the checkpoint {path} belongs to another sweep, which differs in {reason}. "
            "It is left as it is; give this sweep its own path"
        )

    def update(self, record: Callable[[], Record], progress: dict[float, Progress]) -> None:
        """Writes if it is time to. On a slow disk, that takes a fiftieth of the time."""
        if self._throttle.is_due():
            with self._throttle.charged(0.02):
                self.write(record(), progress)

    def write(self, record: Record, progress: dict[float, Progress]) -> None:
        """Keeps all points in `progress`, whether this sweep asked for them or not.

        Only the first write may raise. Later, the counts in memory are worth more than the file.
        """
        if (progress, record.identity) == self._written:
            return
        states = dict(progress)
        points = tuple(
            Point(point_db, state.counts(), (self._seed,)) for point_db, state in states.items()
        )
        document = record._replace(points=points).to_json("checkpoint") | {
            "seed": self._seed,
            "fingerprint": self._fingerprint.to_json(),
            "progress": [
                {
                    "chunks": state.chunks,
                    "whole": [counts._asdict() for counts in state.whole],
                    "tail": [counts._asdict() for counts in state.tail],
                }
                for state in states.values()
            ],
        }
        try:
            files.write_document(self._path, document)
            self._written, self._has_warned = (states, record.identity), False
        except OSError as error:
            if self._written is None:
                raise
            if not self._has_warned:
                self._has_warned = True
                warn(
                    f"cannot write the checkpoint ({error}). Its last state is intact, "
                    "and the sweep goes on",
                )
