"""The table of the bursts in a recording."""

import dataclasses
import itertools
import math
from typing import Any

from .._results.table import as_html, as_text
from .._support.arrays import Array, Bits, Doubles

COLUMNS = ("start", "bits", "fit", "cfo")
_SHOWN_ROWS = 20


@dataclasses.dataclass(frozen=True, eq=False)
class Bursts:
    """What `find_bursts` returns. Each array has a row for each burst, in order of time."""

    start: Array
    """The sample of the recording at which the first symbol peaks, counted from 0."""
    bits: Bits
    """The bits of the block, or with a code the k of the message."""
    fit: Doubles
    """The share of the burst's energy that its codeword explains, from 0 to 1."""
    cfo: Doubles
    """The frequency offset in radians per sample. It is 0 unless the decoder or code seeks one."""
    threshold: float = math.nan
    """The fit that a burst had to exceed."""

    def __len__(self) -> int:
        return len(self.start)

    def to_dict(self) -> dict[str, list[Any]]:
        """Columns of equal length, as `pandas.DataFrame` takes them."""
        return {name: getattr(self, name).tolist() for name in COLUMNS}

    def _rows(self) -> list[list[str]]:
        rows = [["start", "fit", "cfo", "bits"]]
        for start, bits, fit, cfo in itertools.islice(
            zip(self.start, self.bits, self.fit, self.cfo, strict=True), _SHOWN_ROWS
        ):
            text = "".join(map(str, bits))
            rows.append(
                [str(start), f"{fit:.3f}", f"{cfo:.4f}", text[:48] + "…" * (len(text) > 48)]
            )
        return rows

    def _caption(self) -> str:
        more = f", of which the first {_SHOWN_ROWS}" * (len(self) > _SHOWN_ROWS)
        return f"{len(self):,} burst{'s' * (len(self) != 1)}{more}"

    def __repr__(self) -> str:
        return f"{self._caption()}\n{as_text(self._rows())}" if len(self) else "no bursts"

    def _repr_html_(self) -> str:
        return as_html(self._rows(), self._caption())
