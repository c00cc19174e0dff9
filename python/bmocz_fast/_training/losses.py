"""Smooth stand-ins for a decoder's error rate, as functions of the constellation."""

import math

import torch
from torch import Tensor
from torch.nn.functional import cross_entropy, pad, softplus

from .layers import DiZeT, Encoder

# Rotations that are compared, for each zero.
_ROTATIONS_PER_ZERO = 8
_LONGEST_RUN = 4
_MOST_RIVALS = 128
# About the logarithm of the share of its bound that a rival takes.
_CHERNOFF_SLACK = -2.0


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


def candidate_tests(encoder: Encoder, labels: Tensor, samples: Tensor, variance: float) -> Tensor:
    """The cross-entropy of DiZeT's choice among each zero's candidates. `samples` is `(n, antennas,
    N)`."""
    lists = encoder._candidates
    assert lists
    powers = lists.tests(encoder.radius, encoder.phases, samples).square().sum(1)
    is_repeated = torch.arange(powers.shape[-1]) >= torch.tensor(lists.sizes)[:, None]
    scores = (-2 * powers / variance).masked_fill(is_repeated, -math.inf)
    return cross_entropy(scores.flatten(0, 1), labels.flatten())


def union_of_rivals(rivals: Tensor, sent: Tensor, clean: Tensor, variance: float) -> Tensor:
    """The logarithm of ML's error rate, by a union of Chernoff's bounds, which needs no noise.

    `rivals` has m sets of words, `(m, r, K + 1)`. In each, the words at the places `sent`,
    `(m, n)`, arrive as `clean`, `(m, n, antennas, N)`.
    """
    taps = clean.shape[-1] - rivals.shape[-1] + 1
    shifts = torch.stack([pad(rivals, (tap, taps - 1 - tap)) for tap in range(taps)], dim=-1)
    bases = torch.linalg.qr(shifts).Q if taps > 1 else shifts / rivals.shape[-1] ** 0.5
    # One real product, with the rivals along its last axis, is several times as fast.
    pairs = torch.view_as_real(torch.stack([bases, 1j * bases])).permute(1, 3, 5, 0, 4, 2)
    parts = torch.view_as_real(clean).flatten(-2).flatten(1, 2) @ pairs.flatten(3).flatten(1, 2)
    sizes = (parts.square().reshape(*sent.shape, -1, rivals.shape[1]).sum(2) + 1e-12).sqrt()
    own = sizes.gather(-1, sent[..., None])
    exponents = (own * (sizes - own) / (2 * variance)).clamp(min=-60)
    exponents = exponents.scatter(-1, sent[..., None], -60)
    return (
        softplus(torch.logsumexp(exponents, dim=-1) + _CHERNOFF_SLACK).mean().clamp(min=1e-30).log()
    )
