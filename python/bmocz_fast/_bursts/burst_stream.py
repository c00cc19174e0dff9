"""Bursts in a row, as one stream of samples."""

from collections.abc import Iterable, Iterator

import numpy as np

from .._support.arrays import Array
from .._waveforms.pulse import Pulse

_PIECE_SAMPLES = 2**18


def _spaced(batches: Iterable[Array], silence: int, size: int) -> Iterator[Array]:
    """The symbols, `size` at a time but for the last piece."""
    waiting = np.zeros(silence, complex)
    for batch in batches:
        rows = max(size // (batch.shape[1] + silence), 1)
        for start in range(0, len(batch), rows):
            padded = np.pad(batch[start : start + rows], [(0, 0), (0, silence)])
            waiting = np.concatenate([waiting, padded.ravel()])
            while len(waiting) > size:
                yield waiting[:size]
                waiting = waiting[size:]
    yield waiting


def burst_train(
    count: int, batches: Iterable[Array], length: int, silence: int, pulse: Pulse | None
) -> tuple[int, Iterator[Array]]:
    """The number of samples, and their pieces, for `count` bursts of `length` symbols."""
    symbols = count * (length + silence) + silence
    if not pulse:
        return symbols, _spaced(batches, silence, _PIECE_SAMPLES)
    rate = pulse._rate
    size = max(_PIECE_SAMPLES // rate.numerator, 1) * rate.denominator

    def shaped() -> Iterator[Array]:
        tail = np.zeros(0, complex)
        for piece in _spaced(batches, silence, size):
            samples, whole = pulse.modulate(piece), int(size * rate)
            samples[: len(tail)] += tail
            yield samples[:whole]
            tail = samples[whole:]
        yield tail

    return int((symbols - 1 + 2 * pulse._reach) * rate) + 1, shaped()
