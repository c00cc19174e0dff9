"""Smooth stand-ins for a decoder's error rate, as functions of the constellation."""

import math

import torch
from torch import Tensor
from torch.nn.functional import softplus

from .layers import DiZeT, Encoder

# Rotations that are compared, for each zero.
_ROTATIONS_PER_ZERO = 8
_LONGEST_RUN = 4
_MOST_RIVALS = 128


def zero_tests(decoder: DiZeT, bits: Tensor, samples: Tensor, variance: float) -> Tensor:
    """DiZeT's smoothed BER. `samples` is `(n, antennas, N)`."""
    outer, inner, norm = decoder._tests(samples)
    evidence = (
        (2 * bits - 1) * (inner.square() - outer.square()).sum(1) / (norm.square() * variance)
    )
    return softplus(-2 * evidence).mean()


def words(encoder: Encoder, bits: Tensor, samples: Tensor, variance: float) -> Tensor:
    """The cross-entropy of ML's choice between the sent word and the runs of flips beside it.

    `bits` is `(m, K)`, and `samples` has n blocks of each word: `(m, n, antennas, N)`.
    """
    count, order = bits.shape[-1], torch.remainder(encoder.phases.detach(), 2 * math.pi).argsort()
    distances = (order.argsort() - torch.arange(count)[:, None]) % count
    runs = torch.cat([distances < length for length in range(1, min(_LONGEST_RUN, count) + 1)])
    runs = torch.unique(runs, dim=0)
    chosen = runs[torch.randperm(len(runs))[:_MOST_RIVALS]]
    codewords = encoder(torch.cat([bits[:, None], (bits[:, None] != chosen).to(bits)], dim=1))
    shifts = samples.unfold(-1, count + 1, 1)
    correlations = torch.einsum("mrk,mnalk->mnral", codewords.conj(), shifts)
    # All codewords share the Gram matrix of their shifts.
    taps = shifts.shape[-2]
    basis = (
        torch.nn.functional.pad(codewords[0, 0], (taps - 1,) * 2).unfold(0, count + taps, 1).flip(0)
    )
    inverse = torch.linalg.inv(basis.conj() @ basis.T)
    scores = (correlations.conj() * (correlations @ inverse.T)).real.sum((-2, -1)) / variance
    odds = torch.logsumexp(scores[..., 1:] - scores[..., :1], dim=-1)
    return softplus(odds + math.log(len(runs) / len(chosen))).mean()


def rotations(encoder: Encoder, samples: Tensor, variance: float, cfo: float) -> Tensor:
    """The posterior of wrong offsets, for samples `(n, antennas, K + 1)` that have none.

    An offset only shifts the spectrum, so the true one is taken as 0 and the others as rivals.
    """
    count = len(encoder.phases)
    size = _ROTATIONS_PER_ZERO * count
    template = torch.fft.fft(encoder(torch.zeros(count)), size).abs()
    spectrum = torch.linalg.vector_norm(torch.fft.fft(samples, size), dim=1)
    correlation = torch.fft.irfft(torch.fft.rfft(spectrum) * torch.fft.rfft(template).conj(), size)
    shifts = torch.fft.fftfreq(size).abs() * (2 * math.pi)
    # 2·Σ|Y||X|/N0 is the log-likelihood of a shift when the phase spectrum is unknown.
    scores = (2 * correlation / (size * variance)).masked_fill(
        shifts > max(2 * cfo, math.pi / count), -math.inf
    )
    is_wrong = shifts > math.pi / (2 * count)
    wrong = torch.logsumexp(scores[:, is_wrong], dim=1) - torch.logsumexp(
        scores[:, ~is_wrong], dim=1
    )
    return softplus(wrong).mean()
