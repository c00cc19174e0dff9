"""A fast simulator for binary modulation on conjugate-reciprocal zeros (BMOCZ).

>>> import bmocz_fast as bm
>>> result = bm.simulate_ber(7, range(0, 13), channel="awgn")
>>> round(result.required_ebn0(ber=1e-3))
11

`bmocz_fast.learn` and `bmocz_fast.nn` need the `train` extra, and are imported by name.
"""

from . import _moved as _moved
from . import metrics, theory
from ._bursts.find import find_bursts
from ._channels.amplifier import Amplifier
from ._channels.awgn import Awgn
from ._channels.delay import Delay
from ._channels.fading import Rayleigh, Rician
from ._channels.fixed_taps import FixedTaps
from ._channels.frequency_offset import FrequencyOffset
from ._channels.phase_noise import PhaseNoise
from ._channels.registry import apply_channel
from ._codes.built_in import Acpc, LinearCode
from ._decoders.dizet import DiZeT
from ._decoders.likelihood import MaximumLikelihood, Search
from ._decoders.neural import NeuralDecoder
from ._decoders.rfmd import Rfmd
from ._dsp.roots import find_roots, poly_from_roots
from ._modems.codebook import Codebook
from ._modems.constellation import Constellation
from ._modems.encoding import encode
from ._modems.mocz import IndexMocz, Mocz
from ._modems.noise import esn0_to_ebn0, noise_variance
from ._modems.psk import Dpsk, PilotPsk
from ._native import VERSION as _VERSION
from ._receiver.decoding import decode, estimate_cfo, soft_decode
from ._results.merging import merge_results
from ._results.result import Result, load_result, plot_results
from ._results.study import Study, load_study
from ._support.machine import simd_level
from ._sweep.best_constellation import best_constellation
from ._sweep.compare import compare_decoders
from ._sweep.grid import simulate_grid
from ._sweep.simulate import SweepInterrupted, simulate_ber, simulate_link
from ._sweep.threshold import find_ebn0
from ._sweep.threshold_grid import find_ebn0_grid
from ._sync.align import Align
from ._sync.derotate import Derotate
from ._sync.oversampled import Oversampled
from ._waveforms.ofdm import Ofdm
from ._waveforms.pulse import Pulse

__version__ = _VERSION

__all__ = [
    "Acpc",
    "Align",
    "Amplifier",
    "Awgn",
    "Codebook",
    "Constellation",
    "Delay",
    "Derotate",
    "DiZeT",
    "Dpsk",
    "FixedTaps",
    "FrequencyOffset",
    "IndexMocz",
    "LinearCode",
    "MaximumLikelihood",
    "Mocz",
    "NeuralDecoder",
    "Ofdm",
    "Oversampled",
    "PhaseNoise",
    "PilotPsk",
    "Pulse",
    "Rayleigh",
    "Result",
    "Rfmd",
    "Rician",
    "Search",
    "Study",
    "SweepInterrupted",
    "apply_channel",
    "best_constellation",
    "compare_decoders",
    "decode",
    "encode",
    "esn0_to_ebn0",
    "estimate_cfo",
    "find_bursts",
    "find_ebn0",
    "find_ebn0_grid",
    "find_roots",
    "load_result",
    "load_study",
    "merge_results",
    "metrics",
    "noise_variance",
    "plot_results",
    "poly_from_roots",
    "simd_level",
    "simulate_ber",
    "simulate_grid",
    "simulate_link",
    "soft_decode",
    "theory",
]
