"""From a recording to its bursts."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._codes.code import CodeLike, as_code
from .._decoders.registry import DecoderLike, as_decoder
from .._modems.constellation import ConstellationLike, as_constellation
from .._results.table import as_html, as_text
from .._support import arguments
from .._support.arrays import Array, Bits, Doubles
from .._support.warn import warn
from .._waveforms.pulse import Pulse
from . import gate
from .detector import BurstDetector, Detection
from .frames import Frame, Framer
from .selection import Window, select

_BATCH_VALUES = 2**16
_SHOWN_ROWS = 20
# If a neighbouring window has this much more energy, a window may be the edge of something else.
_SHADOW = 1.25
_OWN_SHARE = 0.6
# Without noise, the faint tails of a burst's pulses could pass for another.
_DYNAMIC_RANGE = 1e4


class Burst(NamedTuple):
    start: int
    bits: Bits
    fit: float
    cfo: float


@dataclasses.dataclass(frozen=True, eq=False)
class Bursts:
    """What `find_bursts` returns. Each array has a row for each burst, in order of time."""

    start: Array
    """The sample of the recording at which the first symbol peaks, counted from 0."""
    bits: Bits
    """The K bits, or with a code the k of the message."""
    fit: Doubles
    """The share of the burst's energy that its codeword explains, from 0 to 1."""
    cfo: Doubles
    """The frequency offset in radians per sample. It is 0 unless the decoder or code seeks one."""

    def __len__(self) -> int:
        return len(self.start)

    def to_dict(self) -> dict[str, list[Any]]:
        """Columns of equal length, as `pandas.DataFrame` takes them."""
        return {name: values.tolist() for name, values in vars(self).items()}

    def _rows(self) -> list[list[str]]:
        rows = [["start", "fit", "cfo", "bits"]]
        for start, bits, fit, cfo in itertools.islice(
            zip(*vars(self).values(), strict=True), _SHOWN_ROWS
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


class Finder:
    def __init__(
        self,
        detector: BurstDetector,
        pulse: Pulse | None,
        false_alarms: float,
        carrier: float = 0.0,
        is_descending: bool = False,
    ) -> None:
        if pulse is not None and not isinstance(pulse, Pulse):
            raise TypeError(f"pulse must be a Pulse or None, got {pulse!r}")
        self._detector, self._span, self._is_descending = (
            detector,
            detector.blocks * detector.length,
            is_descending,
        )
        self._framer = framer = Framer(self._span, pulse, carrier)
        rate = arguments.between(false_alarms, "false_alarms", 0, 1)
        self.threshold = detector.threshold(rate / framer.phases)
        self.duration = round((self._span - 1) * framer.rate) + 1
        """The samples from a burst's first symbol to its last."""

    def _try(self, frame: Frame, places: Array) -> Iterator[tuple[Array, Detection]]:
        """Batches of the places that fit, in timing phases from the frame's start."""
        grid = np.arange(self._span).reshape(self._detector.blocks, -1) * self._framer.phases
        steps = grid[:, :: -1 if self._is_descending else 1].ravel()
        size = max(_BATCH_VALUES // (self._span * self._detector.taps), 16)
        for start in range(0, len(places), size):
            batch = places[start : start + size]
            windows = frame.values.ravel()[batch[:, None] + steps]
            chosen, detection = self._detector(windows, self.threshold)
            if chosen.size:
                yield batch[chosen], detection

    def _windows(self, frame: Frame) -> Iterator[Window]:
        span, phases = self._span, self._framer.phases
        table = gate.window_energies(frame.values, span)
        energies, reach = table.ravel(), span * phases

        def has_burst(symbol: int) -> bool:
            around = np.arange(
                max((symbol - span) * phases, 0), min((symbol + span) * phases, table.size)
            )
            return any(self._try(frame, around))

        first, least = frame.own.start * phases, gate.least_energy(frame, table, span, has_burst)
        loud = first + np.flatnonzero(energies[first : frame.own.stop * phases] > least)
        # A burst needs all its symbols, but not the tail of the channel, nor an exact phase.
        slack = (self._detector.taps - 1) * phases + phases // 2
        whole = range(
            frame.recorded.start * phases - slack, (frame.recorded.stop - span) * phases + slack + 1
        )
        for places, detection in self._try(frame, loud):
            for place, bits, fit, cfo, *rest in zip(places.tolist(), *detection, strict=True):
                own = energies[place]
                sides = (
                    energies[max(place - reach + phases, 0) : place + 1],
                    energies[place : place + reach - phases + 1],
                )
                shares = [side.max() / own for side in sides]
                if max(shares) > _DYNAMIC_RANGE:
                    continue
                earlier, later = (bool(share > _SHADOW) for share in shares)
                # One end alone must not make the fit, if it may belong to something else.
                is_shared = (
                    earlier or place - reach < whole.start,
                    later or place + reach >= whole.stop,
                )
                rest = rest[:: -1 if self._is_descending else 1]
                if any(
                    it < _OWN_SHARE * self.threshold for it in itertools.compress(rest, is_shared)
                ):
                    continue
                # Any further burst fits some noise, so most of the threshold is taken off its fit.
                # The exponent makes one whole burst outweigh its two halves.
                energy = float(own) * min(max(frame.scale, 1e-100), 1e100) ** 2
                weight = energy**1.2 * (fit - 0.8 * self.threshold)
                at = frame.first * phases + place
                yield Window(at, weight, place in whole, earlier, later, bits, fit, cfo)

    def scan(self, pieces: Iterable[object]) -> Iterator[Burst]:
        phases, rate = self._framer.phases, self._framer.rate
        windows = itertools.chain.from_iterable(map(self._windows, self._framer.cut(pieces)))
        # A start is unsure by the taps that the channel does not use.
        distance = (self._span - self._detector.taps + 1) * phases - phases // 2
        for window in select(windows, distance, self._span * phases):
            cfo = float((-window.cfo if self._is_descending else window.cfo) / float(rate))
            yield Burst(
                max(round(window.place * rate / phases), 0),
                window.bits,
                float(window.fit),
                cfo + 0.0,
            )


def find_bursts(
    samples: ArrayLike | Iterator[ArrayLike],
    c: ConstellationLike,
    *,
    decoder: DecoderLike = "dizet",
    code: CodeLike | None = None,
    taps: int = 1,
    pulse: Pulse | None = None,
    false_alarms: float = 1e-6,
) -> Bursts:
    """Finds and decodes the bursts in a recording of any level.

    A burst is one block, or with a code the blocks of one codeword, K + `taps` symbols apart. It is
    reported if its fit |xᴴy|²/(|x|²·|y|²) is too high for noise, and it lies whole in the
    recording.

    Args:
        samples: One stream of complex samples, or an iterator over its pieces.
        c: A constellation, or K for `Constellation.huffman(K)`.
        decoder: Any that `decode` takes. Use `Derotate` if there is a frequency offset.
        code: The code that the bursts were sent with.
        taps: The most that the channel may have, at the symbol rate.
        pulse: The shape of the symbols, if the recording has several samples to each.
        false_alarms: A bound on the bursts that are found in each symbol of white noise.

    Returns:
        An object with the arrays `start`, `bits`, `fit` and `cfo`, and `to_dict()`.

    Examples:
        >>> from bmocz_fast import encode
        >>> find_bursts(np.pad(encode([1, 0] * 8, 16), 100), 16).start
        array([100])
    """
    count = arguments.integer(taps, "taps", 1, 256)
    detector = BurstDetector(as_constellation(c), as_decoder(decoder), as_code(code), count)
    is_cut = isinstance(samples, Iterator) or (
        isinstance(samples, list | tuple) and any(np.size(piece) > 1 for piece in samples[:2])
    )
    if isinstance(samples, np.ndarray) and samples.dtype.kind in "fi":
        warn("samples are real: if they hold I and Q in turn, view them as complex numbers first")
    pieces: Any = samples if is_cut else [samples]
    found = list(Finder(detector, pulse, false_alarms).scan(pieces))
    start, bits, fit, cfo = ([burst[field] for burst in found] for field in range(4))
    rows = np.array(bits, np.uint8).reshape(len(found), detector.bits)
    return Bursts(np.array(start, np.int64), rows, np.array(fit, float), np.array(cfo, float))
