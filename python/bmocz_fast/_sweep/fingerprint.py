"""The answers of a user's parts to fixed input, which a checkpoint keeps beside their identity."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from .._links.link import Link
from .._support import arguments, functions
from .._support.warn import warn


def _agree(first: Any, second: Any) -> bool:
    if isinstance(first, list) and isinstance(second, list):
        return functions.same_sketches(first, second)
    return bool(first == second)


class Fingerprint(NamedTuple):
    points_db: list[float]
    """The Eb/N0 values at which the functions were tried."""
    parts: dict[str, Any]
    """By the name of each function. None for one whose answers do not repeat."""
    is_legacy: bool = False
    """Whether the input was that of checkpoints up to version 2."""

    @classmethod
    def take(cls, link: Link, points_db: Sequence[float]) -> "Fingerprint":
        # At the lowest Eb/N0 errors show, and at the highest whatever the noise would hide.
        finite = [point_db for point_db in points_db if point_db < math.inf] or [0.0]
        ends = sorted({min(finite), max(finite)})
        parts = link.fingerprints(ends, False)
        if parts:
            for name, value in link.fingerprints(ends, False).items():
                if not _agree(parts[name], value):
                    parts[name] = None
                    warn(
                        f"{name} answers the same input and rng in two ways, so a seed does not "
                        "fix its counts. A resumed run or a worker process may start its generator "
                        "anew, and count the same blocks again: draw from rng alone"
                    )
        return cls(ends, parts)

    def to_json(self) -> dict[str, Any]:
        return {"levels": self.points_db, "parts": self.parts}

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> "Fingerprint":
        stored = document["fingerprint"]
        if document["format_version"] == 1:
            return cls([], {"decoder": stored} if stored else {}, True)
        return cls(
            [arguments.real(point_db, "a level") for point_db in stored["levels"]],
            dict(stored["parts"]),
            document["format_version"] == 2,
        )

    def changes(self, link: Link) -> list[str]:
        """The functions of this link that answer otherwise."""
        found = link.fingerprints(self.points_db, self.is_legacy)
        return [
            name
            for name, value in self.parts.items()
            if value is not None and not _agree(value, found.get(name))
        ]
