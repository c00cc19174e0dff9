"""A sweep's checkpoint: a result document that also says where each point stands."""

from collections.abc import Callable
from pathlib import Path

from .._results.record import VERSIONS, Point, Record, differences, join_names, read_counts
from .._support import arguments, files
from .._support.caution import warn
from .._support.progress import Throttle
from .scheduler import Progress

_MIN_SECONDS = 0.25


class Checkpoint:
    """The caller holds its lock."""

    def __init__(self, path: Path, seed: int, fingerprint: str | None) -> None:
        self._path, self._seed, self._fingerprint = path, seed, fingerprint
        self._written: dict[float, Progress] | None = None
        self._has_warned = False
        self._throttle = Throttle(_MIN_SECONDS)

    def resume(self, fresh: Record, progress: dict[float, Progress]) -> Record:
        """Fills `progress` from the file, if there is one, and returns the record to build on."""
        path = self._path
        if not path.exists() or (path.is_file() and path.stat().st_size == 0):
            return fresh
        text = files.read_text(path, "checkpoint")
        document = files.parse_document(text, path, {"checkpoint": VERSIONS["checkpoint"]})
        stored = Record.from_json(document, path)
        with files.interpreting(path):
            parts = differences(stored.link, fresh.link)
            if document["fingerprint"] != self._fingerprint and "decoder" not in parts:
                parts.append("decoder")
            if document["seed"] != self._seed:
                parts.append("seed")
            for point, entry in zip(stored.points, document["progress"], strict=True):
                whole, tail = (
                    read_counts(entry[name], stored.num_zeros) for name in ("whole", "tail")
                )
                progress[point.ebn0_db] = Progress(
                    arguments.integer(entry["chunks"], "chunks", 0), whole, tail
                )
        if parts:
            raise ValueError(
                f"the checkpoint {path} belongs to another sweep, which differs in "
                f"{', '.join(parts)}. "
                "It is left as it is; give this sweep its own path"
            )
        return fresh._replace(
            version=join_names(stored.version, fresh.version),
            simd_level=stored.simd_level,
            elapsed=stored.elapsed,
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
        if progress == self._written:
            return
        states = dict(progress)
        points = tuple(Point(level, state.counts, (self._seed,)) for level, state in states.items())
        document = record._replace(points=points).to_json("checkpoint") | {
            "seed": self._seed,
            "fingerprint": self._fingerprint,
            "progress": [
                {
                    "chunks": state.chunks,
                    "whole": state.whole._asdict(),
                    "tail": state.tail._asdict(),
                }
                for state in states.values()
            ],
        }
        try:
            files.write_document(self._path, document)
            self._written, self._has_warned = states, False
        except OSError as error:
            if self._written is None:
                raise
            if not self._has_warned:
                self._has_warned = True
                warn(
                    f"cannot write the checkpoint ({error}). Its last state is intact, "
                    "and the sweep goes on",
                )
