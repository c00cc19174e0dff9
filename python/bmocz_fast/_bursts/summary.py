"""What a recording held beside its bursts, and what a user might try."""

import math
from collections.abc import Iterator

import numpy as np

from .._support.arrays import Array
from .._support.warn import warn
from .detector import BurstDetector
from .search import Findings

# The first bursts are also read under the other conventions.
_PROBES = 8
# Such a reading is clearly better if it leaves less than this share of what ours leaves.
_BETTER = 0.6


class Summary:
    def __init__(self, detector: BurstDetector, threshold: float) -> None:
        self._detector, self._threshold = detector, threshold
        self.bursts, self.stretches = 0, 0
        """A stretch is a run of strong windows."""
        self._fits = self._noise = 0.0
        self._noisy_frames = self._explained = self._stretch = 0
        self._probes: list[Array] = []

    def add_frame(self, findings: Findings) -> None:
        """It numbers the frame's stretches on from those before."""
        findings.windows["stretch"] += self.stretches
        self.stretches += findings.stretches
        if findings.noise is not None:
            self._noise, self._noisy_frames = self._noise + findings.noise, self._noisy_frames + 1

    def add_bursts(self, rows: Array) -> None:
        lacking = max(_PROBES - self.bursts, 0)
        self.bursts, self._fits = self.bursts + len(rows), self._fits + rows["fit"].sum()
        self._explained += int(np.count_nonzero(np.diff(rows["stretch"], prepend=self._stretch)))
        self._stretch = rows["stretch"].max(initial=self._stretch)
        self._probes += list(rows[:lacking])
        if self.bursts >= _PROBES:
            self.warn_of_conventions()

    def warn_of_conventions(self) -> None:
        """Under the wrong convention, a strong burst may still fit some other codeword."""
        probes, self._probes = self._probes, []
        own = float(np.median([row["fit"] for row in probes])) if probes else 1.0
        if own > 0.99 or self._detector.is_users:
            return
        windows = np.array([row["symbols"] for row in probes])
        readings: dict[str, Array] = {
            "I and Q swapped: try --conjugate, or in Python samples.conj()": windows.conj(),
            "each block reversed: try --descending": windows[..., ::-1].copy(),
        }
        fits = {
            advice: float(np.median(self._detector.decode(self._detector.receiver, symbols).fit))
            for advice, symbols in readings.items()
        }
        # Both fit where the complement of a codeword is one too.
        better = [
            f"{fit:.2f} with {it}" for it, fit in fits.items() if 1 - fit < _BETTER * (1 - own)
        ]
        if better:
            warn(
                f"the bits are probably wrong. The bursts have a fit of {own:.2f}, but "
                + "; and ".join(better)
            )

    def _advice(self) -> Iterator[str]:
        if self._detector.taps < 8:
            yield "more --taps for multipath"
        if not self._detector.seeks_offset:
            yield "--decoder derotate or --code acpc for a frequency offset"
        yield "--conjugate or --descending"
        yield "another -K, radius, pulse or --carrier"

    def lines(self) -> Iterator[str]:
        if self._noisy_frames:
            yield f"noise: {self._noise / self._noisy_frames:.1f} dBFS in a symbol's band"
        else:
            yield "noise: none shows between the bursts"
        # Rounded up, so that no burst that was left out seems to be above it.
        threshold = f"the threshold is {math.ceil(1000 * self._threshold) / 1000}"
        mean = f"their mean fit is {self._fits / self.bursts:.3f}, and " if self.bursts else ""
        yield f"bursts: {self.bursts:,}; {mean}{threshold}"
        unfitted = self.stretches - self._explained
        yield f"strong windows that fitted no word: {unfitted:,}"
        if unfitted:
            yield f"unless those are other radios, try {'; '.join(self._advice())}"
        elif not self.bursts:
            yield "nothing stands out of the noise: check the gain, the tuning and --carrier"
