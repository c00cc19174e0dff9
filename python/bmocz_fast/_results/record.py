"""The data of a result, and its form as a JSON document."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from .._modems.constellation import Constellation
from .._support import arguments, files
from .._support.own.identity import Identity
from .counts import Counts
from .description import summarise

VERSIONS = {"result": 2, "checkpoint": 3}
MAX_POINTS = 10_000
SAMPLINGS = ("plain", "importance")


def stream_key(ebn0_db: float) -> float:
    """What identifies a point: 0.1 + 0.2 from one range is the same as 0.3 from another."""
    return round(ebn0_db, 12) + 0.0


class Point(NamedTuple):
    ebn0_db: float
    counts: Counts
    seeds: tuple[int, ...]
    """The seeds whose streams went into the counts."""

    def to_json(self) -> dict[str, Any]:
        # JSON has no infinity.
        point_db = self.ebn0_db if math.isfinite(self.ebn0_db) else "inf"
        return {"ebn0_db": point_db, "seeds": list(self.seeds), **self.counts._asdict()}

    @classmethod
    def from_json(cls, entry: Mapping[str, Any], bits_per_block: int) -> Point:
        point_db = (
            math.inf if entry["ebn0_db"] == "inf" else arguments.real(entry["ebn0_db"], "ebn0_db")
        )
        return cls(
            point_db, read_counts(entry, bits_per_block), tuple(map(arguments.seed, entry["seeds"]))
        )


def read_counts(entry: Mapping[str, Any], bits_per_block: int) -> Counts:
    whole = [
        arguments.integer(entry[name], name, 0, 2**127 if "squared" in name else 2**63 - 1)
        for name in Counts._fields[:4]
    ]
    weighted = [arguments.real(entry[name], name) for name in Counts._fields[4:]]
    counts = Counts._make([*whole, *weighted])
    if not (
        counts.block_errors <= min(counts.blocks, counts.bit_errors)
        and counts.bit_errors
        <= min(counts.squared_bit_errors, bits_per_block * counts.block_errors)
        and all(0 <= value < math.inf for value in weighted)
    ):
        raise ValueError(f"these counts contradict one another: {counts}")
    return counts


class Record(NamedTuple):
    link: dict[str, Any]
    """Every part, and the sampling, as plain data."""
    points: tuple[Point, ...]
    stopping: dict[str, Any]
    label: str | None
    version: str
    simd_level: str
    elapsed: float
    bits_per_block: int = 0
    """Of the message: what the BER and the BLER count."""
    identity: Identity | None = None
    """Of the parts that are the user's own. Releases before 0.3.0 recorded none."""

    @property
    def is_weighted(self) -> bool:
        return bool(self.link["sampling"] == "importance")

    @property
    def annealed(self) -> int:
        """Among how many decoders annealing shared its blocks out, if it ran."""
        return int(self.link.get("annealed", 0))

    def to_json(self, kind: str = "result") -> dict[str, Any]:
        fields = self._asdict()
        points = [point.to_json() for point in fields.pop("points")]
        if identity := fields.pop("identity"):
            fields["identity"] = identity._asdict()
        return files.header(kind, VERSIONS[kind]) | fields | {"points": points}

    @classmethod
    def from_json(cls, document: Mapping[str, Any], source: object) -> Record:
        with files.interpreting(source):
            link = dict(document["link"])
            zeros = (
                Constellation(**link["constellation"]).num_zeros
                if "constellation" in link
                else None
            )
            # In version 1, the message was always one block.
            count = zeros if document["format_version"] == 1 else document["bits_per_block"]
            count = arguments.integer(count, "bits_per_block", 1)
            if zeros and "code" not in link and count != zeros:
                raise ValueError(f"it has {count} bits to a block of {zeros} zeros")
            link["sampling"] = arguments.choice(link["sampling"], "sampling", SAMPLINGS)
            arguments.integer(link.get("annealed", 0), "annealed", 0)
            summarise(link)
            label = document["label"]
            if not isinstance(document["points"], list) or not document["points"]:
                raise ValueError("it has no points")
            return cls(
                link,
                tuple(Point.from_json(entry, count) for entry in document["points"]),
                dict(document["stopping"]),
                None if label is None else str(label),
                str(document["version"]),
                str(document["simd_level"]),
                arguments.real(document["elapsed"], "elapsed"),
                count,
                Identity.from_json(document["identity"]) if "identity" in document else None,
            )


def join_names(*names: str) -> str:
    """Versions or SIMD levels that all had a part, such as "avx2+avx512"."""
    return "+".join(sorted({part for name in names for part in name.split("+") if part}))
