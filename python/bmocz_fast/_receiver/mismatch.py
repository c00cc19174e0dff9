"""The check of what a receiver assumes against the signal that reaches it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from .._codes.built_in import LinearCode
from .._decoders.decoder import ReceiverConfig
from .._decoders.likelihood import MaximumLikelihood
from .._dsp.signal import SignalSpec
from .._modems.codebook import Codebook
from .._modems.constellation import Constellation
from .._modems.mocz import ZeroModem
from .._modems.modem import Modem
from .._modems.own import OwnModem
from .._modems.psk import PilotPsk
from .._support import functions
from .._support.warn import warn
from .receiver import Receiver

# Of the strongest tap's power.
_FAINTEST = 1e-4
# Of the subcarriers' spacing.
_MOST_LEAKAGE = 0.2
# An offset that is given as its limit, to a few digits, is within it.
_ROUNDING = 1.001
_MOST_SPREAD = 2
_TRIED_WORDS, _MOST_LOST = 128, 0.02
_FLATTEN = 'use Ofdm(mapping="time"), under which each block stays flat'
_EQUALISE = "use PilotPsk(taps={}), or BMOCZ, without a waveform"
_COMB = 'use PilotPsk(layout="comb") with as many taps'
_DEROTATE = 'use "derotate" with a jutted constellation, or the ACPC'


def _spread(modem: Modem) -> float:
    """About Huffman's λ."""
    return sum(map(math.log, modem.radii)) / math.pi if isinstance(modem, Constellation) else 0


def warn_of_cyclic_code(receiver: Receiver) -> None:
    """A turn by one spacing of the zeros shifts the bits, which such a code does not notice."""
    code = receiver.code
    if not (isinstance(code, LinearCode) and receiver.derotates):
        return
    if receiver.is_native and receiver.modem._size()[0] == code.n and code._is_nearly_cyclic:
        warn(
            "this code is cyclic, or nearly, so a word that a frequency offset has turned is "
            "another codeword, and the code cannot help Derotate to find the offset. Use "
            "code.interleaved() at both ends, or --interleave 0 on the command line"
        )


def _delays(powers: Sequence[float]) -> list[int]:
    """Those of the taps that matter."""
    return [delay for delay, power in enumerate(powers) if power > _FAINTEST * max(powers)]


def _faults_in_time(receiver: Receiver, signal: SignalSpec, taps: int, late: int) -> Iterator[str]:
    """The channel's `taps` begin so `late`."""
    bears, starts = receiver.tolerance(), signal.starts + late
    if taps > bears.taps:
        advice = f"give Align taps={taps}, or leave its taps out"
        if receiver.modem._tolerance().taps < taps:
            advice = f"{_EQUALISE.format(taps)}, or {_FLATTEN}"
        yield f"{taps} taps, but it allows for {bears.taps:g}: {advice}"
    # Spare taps serve as a delay.
    if starts > bears.starts + max(bears.taps - taps, 0):
        yield f'{starts} possible starts, but it knows of one: use "align"'
    if (
        taps + signal.starts > 2
        and isinstance(receiver.modem, Codebook)
        and (twins := receiver.modem._shifted_twins())
    ):
        yield f"an unknown delay, under which words {twins[0]} and {twins[1]} look alike"


def _lost_to_offset(receiver: Receiver, offset: float) -> float:
    """The share of clean words that this offset turns into others, for a design of any zeros."""
    modem, detector = receiver.modem, receiver.decoder._parts()[-1]
    if not isinstance(modem, ZeroModem) or not detector._is_native():
        return 0
    bits, width = functions.probe_bits(_TRIED_WORDS, modem.bits_per_block), modem.num_zeros + 1
    turns = offset * np.outer((-1) ** np.arange(_TRIED_WORDS), np.arange(width))
    # Its profile may be for other blocks than these flat ones.
    flat = MaximumLikelihood() if isinstance(detector, MaximumLikelihood) else detector
    found = flat._decode(modem.modulate(bits) * np.exp(1j * turns), ReceiverConfig(modem, width), 1)
    return float((found != bits).any(axis=1).mean())


def _faults_in_phase(receiver: Receiver, signal: SignalSpec) -> Iterator[str]:
    bears, is_bmocz = receiver.tolerance(), isinstance(receiver.modem, Constellation)
    own = receiver.modem.modem if isinstance(receiver.modem, OwnModem) else None
    if signal.subcarriers and isinstance(own, PilotPsk) and own._tolerance().subcarrier_taps > 1:
        size = signal.subcarriers.fft_size
        if size != (own.fft_size or signal.width):
            yield f"an FFT of {size} points, which a subclass is not told: give it fft_size={size}"
    if signal.subcarriers and bears.subcarrier_taps > 1:
        spacing = math.tau / signal.subcarriers.fft_size
        reach = 1 + round((signal.offset + signal.selectivity) / spacing)
        if powers := signal.subcarriers.profile:
            reach -= len(powers) - 1 - _delays(powers)[-1]
        if reach > bears.subcarrier_taps:
            yield f"{reach} taps, with any delay, but its pilots sound {bears.subcarrier_taps}"
        return
    if signal.offset > _ROUNDING * bears.offset:
        advice = _DEROTATE if is_bmocz else "use Dpsk of a low order, or BMOCZ with Derotate"
        yield (
            f"a turn of up to {signal.offset:.3g} radians a sample, from a frequency offset or a "
            f"delay under OFDM, but it allows for {bears.offset:.3g}: {advice}"
        )
    if signal.offset and (lost := _lost_to_offset(receiver, signal.offset)) > _MOST_LOST:
        yield (
            f"a turn of up to {signal.offset:.3g} radians a sample, at which it loses {lost:.0%} "
            "of its blocks without noise: use BMOCZ with Derotate"
        )
    if signal.selectivity > _ROUNDING * bears.selectivity:
        yield (
            "a gain that changes within the block, but it assumes one: under Doppler or phase "
            f"noise use shorter blocks. For OFDM in multipath {_FLATTEN}, or {_COMB}, or BMOCZ "
            "without a waveform"
        )


def warn_of_mismatch(receiver: Receiver, signal: SignalSpec) -> None:
    """Each mismatch gives an error floor, which a reader would take for that of the scheme."""
    warn_of_cyclic_code(receiver)
    delays = _delays(signal.profile or (1,) * signal.taps)
    taps = delays[-1] - delays[0] + 1
    faults = [
        *_faults_in_time(receiver, signal, taps, delays[0]),
        *_faults_in_phase(receiver, signal),
    ]
    if signal.leakage > _MOST_LEAKAGE and receiver.tolerance().selectivity < math.inf:
        faults.append(
            f"subcarriers that are shifted by up to {signal.leakage:.3g} of their spacing, but it "
            "assumes that they stay apart: use a smaller fft_size, or BMOCZ without a waveform"
        )
    if receiver.derotates and taps > 1 and _spread(receiver.modem) > _MOST_SPREAD:
        faults.append(
            "multipath on radii so wide that the zeros hardly show the offset: use those of "
            f"λ = {_MOST_SPREAD} or less"
        )
    for fault in faults:
        warn(f"expect an error floor, since the receiver's assumptions are false. It gets {fault}")
