"""What was found in a recording, as SigMF annotations."""

import bisect
import filecmp
import json
import os
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from .._support import files
from . import archives
from .sigmf import DATA, META, loose

_EXTENSION = {"name": "bmocz", "version": "1.0.0", "optional": True}


class Annotation(NamedTuple):
    samples: range
    band: tuple[float, float]
    """In cycles per sample."""
    label: str
    fit: float
    cfo: float


class Annotator:
    """It checks at once that metadata at `target` can describe the samples of `source`."""

    def __init__(self, source: Path, datatype: str, target: Path) -> None:
        self._target, self._data = target, source
        self._metadata: dict[str, Any] = {
            "global": {"core:datatype": datatype.lower(), "core:version": "1.2.0"}
        }
        if source.suffix.lower() in (META, DATA):
            recording = loose(source)
            self._metadata, self._data = dict(recording.metadata), Path(recording.data_name)
        if archives.suffix_of(source) or self._data.parent.resolve() != target.parent.resolve():
            raise ValueError(
                f"SigMF metadata must lie in the folder of its samples, which {target} would not: "
                "write a .csv file"
            )
        self._link = None
        if target.exists():
            self._metadata = self._earlier(source)
        elif self._data.suffix.lower() != DATA:
            self._metadata["global"]["core:dataset"] = self._data.name
        else:
            # A conforming dataset is found by its name alone, so it gets a second one.
            self._link = target.with_suffix(DATA)
            self._metadata["global"].pop("core:dataset", None)
            if self._link.exists() and not self._is_data(self._link):
                raise ValueError(f"{target} would describe {self._link}, which holds other samples")

    def _is_data(self, path: Path) -> bool:
        return path.samefile(self._data) or filecmp.cmp(path, self._data, shallow=False)

    def _earlier(self, source: Path) -> dict[str, Any]:
        try:
            own = loose(self._target)
        except (ValueError, KeyError, TypeError, AttributeError):
            own = None
        is_twin = own and (self._data.suffix.lower() == DATA or self._data.samefile(own.data_name))
        if not own or not is_twin or not self._is_data(Path(own.data_name)):
            raise ValueError(f"{self._target} does not describe {source}, and would be overwritten")
        return dict(own.metadata)

    def _entry(self, found: Annotation, rate: float | None) -> dict[str, Any]:
        start = self._metadata["global"].get("core:offset", 0) + found.samples.start
        entry = {
            "core:sample_start": start,
            "core:sample_count": len(found.samples),
            "core:label": found.label,
            "core:generator": "bmocz_fast",
            "bmocz:fit": found.fit,
            "bmocz:cfo": found.cfo,
        }
        if rate:
            captures = self._metadata["captures"]
            place = bisect.bisect_right(
                captures, start, key=lambda it: it.get("core:sample_start", 0)
            )
            centre = captures[max(place - 1, 0)].get("core:frequency", 0)
            edges = (centre + rate * edge for edge in found.band)
            entry["core:freq_lower_edge"], entry["core:freq_upper_edge"] = edges
        return entry

    def write(self, found: Iterable[Annotation], sample_rate: float | None) -> None:
        """Those of an earlier run are replaced, and all others are kept."""
        metadata, fields = self._metadata, self._metadata["global"]
        metadata["captures"] = metadata.get("captures") or [{"core:sample_start": 0}]
        if sample_rate:
            fields.setdefault("core:sample_rate", sample_rate)
        entries = [self._entry(it, fields.get("core:sample_rate")) for it in found]
        entries += [it for it in metadata.get("annotations", []) if "bmocz:fit" not in it]
        metadata["annotations"] = sorted(entries, key=lambda it: it["core:sample_start"])
        others = [it for it in fields.get("core:extensions", []) if it.get("name") != "bmocz"]
        fields["core:extensions"] = [*others, _EXTENSION]
        if self._link and not self._link.exists():
            try:
                os.link(self._data, self._link)
            except OSError:
                shutil.copyfile(self._data, self._link)
        with files.replacing(self._target) as file:
            file.write(json.dumps(metadata, indent=4).encode() + b"\n")
