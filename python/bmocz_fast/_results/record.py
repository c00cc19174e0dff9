"""The data of a result, and its form as a JSON document."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from .._signals.constellation import Constellation
from .._support import arguments, files
from .counts import Counts

VERSIONS = {"result": 1, "checkpoint": 1}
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
        level = self.ebn0_db if math.isfinite(self.ebn0_db) else "inf"
        return {"ebn0_db": level, "seeds": list(self.seeds), **self.counts._asdict()}

    @classmethod
    def from_json(cls, entry: Mapping[str, Any], num_zeros: int) -> Point:
        level = (
            math.inf if entry["ebn0_db"] == "inf" else arguments.real(entry["ebn0_db"], "ebn0_db")
        )
        return cls(level, read_counts(entry, num_zeros), tuple(map(arguments.seed, entry["seeds"])))


def read_counts(entry: Mapping[str, Any], num_zeros: int) -> Counts:
    whole = [
        arguments.integer(entry[name], name, 0, 2**127 if "squared" in name else 2**63 - 1)
        for name in Counts._fields[:4]
    ]
    weighted = [arguments.real(entry[name], name) for name in Counts._fields[4:]]
    counts = Counts._make([*whole, *weighted])
    if not (
        counts.block_errors <= min(counts.blocks, counts.bit_errors)
        and counts.bit_errors <= min(counts.squared_bit_errors, num_zeros * counts.block_errors)
        and all(0 <= value < math.inf for value in weighted)
    ):
        raise ValueError(f"these counts contradict one another: {counts}")
    return counts


class Record(NamedTuple):
    link: dict[str, Any]
    """The constellation, decoder, channel, waveform and sampling, as plain data."""
    points: tuple[Point, ...]
    stopping: dict[str, Any]
    label: str | None
    version: str
    simd_level: str
    elapsed: float

    @property
    def num_zeros(self) -> int:
        return len(self.link["constellation"]["phases"])

    @property
    def is_weighted(self) -> bool:
        return bool(self.link["sampling"] == "importance")

    def to_json(self, kind: str = "result") -> dict[str, Any]:
        fields = self._asdict()
        points = [point.to_json() for point in fields.pop("points")]
        return files.header(kind, VERSIONS[kind]) | fields | {"points": points}

    @classmethod
    def from_json(cls, document: Mapping[str, Any], source: object) -> Record:
        with files.interpreting(source):
            link = dict(document["link"])
            count = Constellation(**link["constellation"]).num_zeros
            link["sampling"] = arguments.choice(link["sampling"], "sampling", SAMPLINGS)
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
            )


def _name(part: Mapping[str, Any]) -> str:
    match part["name"]:
        case "derotate":
            return f"derotate({_name(part['inner'])})"
        case "neural":
            return f"{part['architecture']} network" + (
                " (int8)" if part["precision"] == "int8" else ""
            )
        case "callable":
            return str(part["function"])
        case name:
            return str(name)


def summarise(link: Mapping[str, Any]) -> str:
    """The link in a few words."""
    channel, radii = link["channel"], link["constellation"]["radii"]
    low, high = f"{min(radii):.4f}", f"{max(radii):.4f}"
    words = [f"K = {len(radii)}", f"R = {low}" if low == high else f"R = {low} to {high}"]
    words += [_name(link["decoder"]), _name(channel)]
    if (taps := len(channel.get("profile") or channel.get("taps") or ())) > 1:
        words.append(f"{taps} taps")
    if channel.get("antennas", 1) > 1:
        words.append(f"{channel['antennas']} antennas")
    if channel["cfo"]:
        words.append(f"cfo {channel['cfo']:.3g}")
    if link["waveform"]:
        words.append(f"OFDM {link['waveform']['fft_size']}")
    return ", ".join(words)


def _agree(first: Any, second: Any) -> bool:
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(
            _agree(first[key], second[key]) for key in first
        )
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(_agree, first, second))
    if isinstance(first, float) and isinstance(second, float):
        # Another machine's sine may differ in the last bit.
        return math.isclose(first, second, rel_tol=1e-13, abs_tol=1e-300)
    return bool(first == second)


def differences(first: Mapping[str, Any], second: Mapping[str, Any]) -> list[str]:
    """The parts in which two links differ."""
    return [part for part in {**first, **second} if not _agree(first.get(part), second.get(part))]


def join_names(*names: str) -> str:
    """Versions or SIMD levels that all had a part, such as "avx2+avx512"."""
    return "+".join(sorted({part for name in names for part in name.split("+") if part}))
