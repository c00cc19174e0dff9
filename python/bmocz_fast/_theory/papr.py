"""The peak-to-average power ratio (PAPR) of any modem's words."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._codes.code import CodeLike, as_code
from .._modems.codebook import Codebook
from .._modems.constellation import Constellation
from .._modems.encoding import encode
from .._modems.registry import AnyModem, as_modem
from .._support import arguments, arrays
from .._support.arrays import Array, Bits, Doubles
from .._support.warn import warn
from .._waveforms.ofdm import Ofdm
from .._waveforms.pulse import Pulse
from .pairs import all_messages

_MAX_LISTED_BITS = 16
_DRAWN_WORDS = 2**16
# A quantile needs so many of those beyond it.
_LEAST_BEYOND = 10
_PIECE_SAMPLES = 2**20


def _peak_powers(words: Array, waveform: Ofdm | Pulse | None, factor: int) -> Doubles:
    """In the scale in which the waveform's mean power is that of the words' samples."""
    width = words.shape[-1]
    if isinstance(waveform, Pulse):
        finer = dataclasses.replace(
            waveform, samples_per_symbol=waveform.samples_per_symbol * factor
        )
        samples = finer.modulate(words) * float(finer._rate) ** 0.5
    elif waveform and waveform.mapping == "frequency":
        samples = np.fft.fft(words, waveform.fft_size * factor) / width**0.5
    elif waveform or factor == 1:  # Under time mapping, each symbol is one tone.
        samples = words
    else:
        from scipy.signal import fftconvolve

        # From one sample before the block to one after it.
        times = np.arange(-width, width + 1) + np.arange(1, factor)[:, None] / factor
        samples = fftconvolve(words[:, None], np.sinc(times)[None], axes=-1)
        samples = np.hstack([words, samples[..., width - 1 : 2 * width].reshape(len(words), -1)])
    return np.asarray(np.square(abs(samples)).max(axis=1))


def _climb(peaks: Callable[[Bits], Doubles], bits: Bits) -> float:
    """Flips the bit that raises the peak most, until none does."""
    flips, best = np.eye(len(bits) + 1, len(bits), -1, np.uint8), 0.0
    while (found := peaks(bits ^ flips)).max() > best * (1 + 1e-9):
        bits, best = bits ^ flips[found.argmax()], found.max()
    return best


def papr(
    c: AnyModem,
    *,
    quantile: ArrayLike = 1.0,
    waveform: Ofdm | Pulse | None = None,
    oversampling: int = 1,
    code: CodeLike | None = None,
) -> Any:
    """The peak power of a word, over the mean power of all words. It is linear, not in dB.

    For Huffman's constellation the worst is (K + 1)/(1 + R^−2K), and with frequency-mapped OFDM at
    most 1 + 2/(R^K + R^−K). All words count in a `Codebook`, and up to 16 bits. Beyond, the
    quantiles are those of 65,536 seeded random words. The worst is then sought by flipping bits, so
    a worse one may exist.

    Args:
        c: A constellation, K for `Constellation.huffman(K)`, or another modem.
        quantile: The share of the words whose ratio is at most the result. 1 is the worst word. A
            number gives a float, and an array gives the distribution.
        waveform: An `Ofdm`, a `Pulse`, or None for the bare samples.
        oversampling: Points to a sample, by band-limited interpolation.
        code: With one, only its codewords count. The peak is that of all their blocks.

    Examples:
        >>> papr(7, quantile=[0.5, 1]).round(2)
        array([2.51, 7.41])
    """
    modem, chosen = as_modem(c), as_code(code)
    factor = arguments.integer(oversampling, "oversampling", 1, 64)
    shares = arrays.real_array(quantile, "quantile")
    arrays.refuse((shares < 0) | (shares > 1), shares, "quantile", "it must be from 0 to 1")
    if not isinstance(waveform, Ofdm | Pulse | None):
        raise TypeError(f"waveform must be an Ofdm, a Pulse or None, got {waveform!r}")
    count, width, energy = modem._size()
    count, blocks = chosen.k if chosen else count, modem._blocks(chosen)
    spread = 1 if waveform is None else waveform.modulate(np.ones(width)).size // width

    def peaks(messages: Bits) -> Doubles:
        pieces = len(messages) * blocks * width * spread * factor // _PIECE_SAMPLES + 1
        found = [
            _peak_powers(encode(it, c, code=code).reshape(-1, width), waveform, factor)
            for it in np.array_split(messages, min(pieces, len(messages)))
        ]
        return np.asarray(np.concatenate(found).reshape(-1, blocks).max(axis=1) * width / energy)

    if isinstance(modem, Constellation) and getattr(waveform, "mapping", None) == "frequency":
        # All its words have one spectrum.
        ratios = np.full(shares.shape, peaks(np.zeros((1, count), np.uint8))[0])
    elif count <= _MAX_LISTED_BITS or (isinstance(modem, Codebook) and not chosen):
        ratios = np.quantile(peaks(all_messages(count)), shares, method="inverted_cdf")
    else:
        # A constellation's worst words are those whose energy lies at one end.
        needs_draws = (shares < 1).any() or chosen or not isinstance(modem, Constellation)
        ratios = _estimate(peaks, count, shares, _DRAWN_WORDS if needs_draws else 1)
    return float(ratios) if np.ndim(ratios) == 0 else ratios


def _estimate(peaks: Callable[[Bits], Doubles], count: int, shares: Doubles, draws: int) -> Any:
    """The climbs start from the two words of equal bits, and from the worst that was drawn."""
    generator, step = np.random.default_rng(0), max(_PIECE_SAMPLES // count, 1)
    drawn, leaders = [], []
    for first in range(0, draws, step):
        messages = generator.integers(2, size=(min(step, draws - first), count), dtype=np.uint8)
        drawn.append(peaks(messages))
        leaders.append(messages[drawn[-1].argmax()].copy())
    inner = shares[(shares > 0) & (shares < 1)]
    if (np.minimum(inner, 1 - inner) * draws < _LEAST_BEYOND).any():
        warn(f"of {draws:,} random words, fewer than {_LEAST_BEYOND} lie beyond such a quantile")
    ratios = np.quantile(np.concatenate(drawn), shares, method="inverted_cdf")
    if (shares < 1).all():
        return ratios
    starts = [np.zeros(count, np.uint8), np.ones(count, np.uint8)]
    if draws > 1:
        starts.append(leaders[np.argmax([it.max() for it in drawn])])
    return np.where(shares == 1, max(_climb(peaks, bits) for bits in starts), ratios)
