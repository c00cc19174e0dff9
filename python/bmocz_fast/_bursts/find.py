"""The bursts of a recording in memory, or of its pieces."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._codes.code import CodeLike, as_code
from .._decoders.registry import DecoderLike, as_decoder
from .._modems.registry import AnyModem, as_modem
from .._support import arguments
from .._support.warn import warn
from .._waveforms.pulse import Pulse
from .bursts import COLUMNS, Bursts
from .detector import BurstDetector
from .finder import FALSE_ALARMS, Finder


def find_bursts(
    samples: ArrayLike | Iterator[ArrayLike],
    c: AnyModem,
    *,
    decoder: DecoderLike = "dizet",
    code: CodeLike | None = None,
    taps: int = 1,
    pulse: Pulse | None = None,
    false_alarms: float = FALSE_ALARMS,
    threshold: float | None = None,
    threads: int | None = None,
) -> Bursts:
    """Finds and decodes the bursts in a recording of any level.

    A burst is one block, or with a code the blocks of one codeword, each followed by `taps` − 1
    silent symbols. It is reported if it lies whole in the recording, and its fit |xᴴy|²/(|x|²·|y|²)
    is too high for noise, and for an impulse, an edge or a tone. A DC offset and steady tones are
    cancelled first.

    Args:
        samples: One stream of complex samples, or an iterator over its pieces.
        c: A constellation, K for `Constellation.huffman(K)`, or another modem.
        decoder: Any that `decode` takes. Use `Derotate` if there is a frequency offset.
        code: The code that the bursts were sent with.
        taps: The most that the channel may have, at the symbol rate.
        pulse: The shape of the symbols, if the recording has several samples to each.
        false_alarms: A bound on the bursts that are found in each symbol of white noise.
        threshold: The fit that a burst must exceed, in place of `false_alarms`.
        threads: None means the cores that this process may use, or 1 with a part of your own.

    Returns:
        An object with the arrays `start`, `bits`, `fit` and `cfo`, the `threshold`, and
        `to_dict()`.

    Examples:
        >>> from bmocz_fast import encode
        >>> find_bursts(np.pad(encode([1, 0] * 8, 16), 100), 16).start
        array([100])
    """
    count = arguments.integer(taps, "taps", 1, 256)
    detector = BurstDetector(as_modem(c), as_decoder(decoder), as_code(code), count)
    is_cut = isinstance(samples, Iterator) or (
        isinstance(samples, list | tuple) and any(np.size(piece) > 1 for piece in samples[:2])
    )
    if isinstance(samples, np.ndarray) and samples.dtype.kind in "fi":
        warn("samples are real: if they hold I and Q in turn, view them as complex numbers first")
    pieces: Any = samples if is_cut else [samples]
    finder = Finder(
        detector, pulse, false_alarms=false_alarms, threshold=threshold, threads=threads
    )
    with contextlib.closing(finder.scan(pieces)) as bursts:
        found = list(bursts)
    start, bits, fit, cfo = (
        np.concatenate([getattr(it, name) for it in found]) for name in COLUMNS
    )
    return Bursts(start, bits, fit, cfo, finder.threshold)
