"""Learning a constellation for DiZeT."""

import math
from typing import SupportsIndex

import torch
from torch import Tensor

from .._channels.registry import ChannelLike, as_stages
from .._signals.constellation import Constellation, as_constellation
from .._signals.noise import noise_variance
from .._support import arguments, files
from . import loop
from .channel import Batch, draw, trainable
from .layers import DiZeT, Encoder

# Rotations that are compared, for each zero.
_ROTATIONS_PER_ZERO = 8


def train_constellation(
    K: SupportsIndex,
    *,
    steps: int = 30_000,
    seed: int = 0,
    batch_size: int = 256,
    ebn0_db: float = 10.0,
    margin: float = 1.0,
    learning_rate: tuple[float, float] | None = None,
    channel: ChannelLike = "awgn",
    per_zero_radii: bool | None = None,
    start: Constellation | None = None,
    checkpoint: files.PathLike | None = None,
    progress: loop.ProgressLike = None,
) -> Constellation:
    """Learns the radius and phases for DiZeT, by Adam on the hinge loss max(0, t − (2b − 1)·logit).

    The defaults are the paper's. If the channel has a `cfo`, the loss is instead a smooth
    estimate of the BER under `Derotate`, wrong rotations included, so that an asymmetry is learned.

    Args:
        K: The number of zeros.
        steps: The number of batches.
        seed: With one thread count and release of torch, it fixes the result.
        batch_size: Blocks in a batch.
        ebn0_db: The training Eb/N0.
        margin: The hinge's t.
        learning_rate: Its first and last value; it decays exponentially. The default is
            (1e-2, 1e-4), and a tenth of that under an offset.
        channel: A channel with one antenna, and with one tap if it has a `cfo`.
        per_zero_radii: Whether each pair learns its own radius. By default, only under an offset.
        start: Where to start. The default is Huffman's constellation with λ = ½.
        checkpoint: A file that is written as training goes, and resumed if it exists.
        progress: None shows a bar on a terminal or in a notebook. A callback gets a hundred
            dictionaries of the step, the loss and the mean radius.
    """
    count, medium = arguments.num_zeros(K), trainable(as_stages(channel))
    first = as_constellation(count if start is None else start)
    if first.num_zeros != count:
        raise ValueError(f"start has {first.num_zeros} zeros, but K is {count}")
    taps, antennas = medium._size()
    if antennas > 1 or (medium.cfo and taps > 1):
        raise ValueError(f"training needs one antenna, and under an offset one tap, got {medium}")
    rates = (
        ((1e-3, 1e-5) if medium.cfo else (1e-2, 1e-4)) if learning_rate is None else learning_rate
    )
    if not isinstance(rates, tuple | list) or len(rates) != 2:
        raise TypeError(f"learning_rate must be a pair (first, last), got {rates!r}")
    rates = (
        arguments.between(rates[0], "learning_rate", 0),
        arguments.between(rates[1], "learning_rate", 0),
    )
    steps, size = (
        arguments.integer(steps, "steps", 1),
        arguments.integer(batch_size, "batch_size", 1, 2**20),
    )
    level, margin = (
        arguments.between(ebn0_db, "ebn0_db", -100, 100),
        arguments.between(margin, "margin", 0),
    )
    is_per_zero = bool(medium.cfo if per_zero_radii is None else per_zero_radii)
    seed, variance = arguments.seed(seed), noise_variance(level, count)
    recipe = {
        "steps": steps,
        "seed": seed,
        "batch_size": size,
        "ebn0_db": level,
        "margin": margin,
        "learning_rate": rates,
        "channel": medium._describe(),
        "per_zero_radii": is_per_zero,
        "start": first._describe(),
    }
    encoder = Encoder(first, per_zero_radii=is_per_zero).float()
    decoder, pieces = DiZeT(encoder), math.ceil(size / min(2**20 // count, 2**29 // count**2))

    def loss() -> Tensor:
        batch = draw(encoder, math.ceil(size / pieces), variance, medium)
        if medium.cfo:
            return _offset_loss(encoder, decoder, batch, variance, medium.cfo)
        return torch.relu(margin - (2 * batch.bits - 1) * decoder(batch.samples)).mean()

    def observe() -> loop.Entry:
        return {"radius": encoder.radius.mean().item()}

    stage = loop.Stage(
        steps, loss, [(list(encoder.parameters()), 1.0)], loop.exponential(*rates), pieces
    )
    with torch.random.fork_rng(devices=[]):
        loop.train(encoder, [stage], recipe, observe, encoder._keep_valid, checkpoint, progress)
    return encoder.constellation


def _offset_loss(
    encoder: Encoder, decoder: DiZeT, batch: Batch, variance: float, cfo: float
) -> Tensor:
    """DiZeT's smoothed BER at the true offset, plus half the posterior of wrong offsets.

    An offset only shifts the spectrum, so the true one is taken as 0 and the others as rivals.
    """
    count = batch.bits.shape[-1]
    outer, inner, norm = decoder._tests(batch.samples)
    evidence = (2 * batch.bits - 1) * (inner.square() - outer.square()) / (norm.square() * variance)
    size = _ROTATIONS_PER_ZERO * count
    template = torch.fft.fft(encoder(torch.zeros(count)), size).abs()
    spectrum = torch.fft.fft(batch.samples, size).abs()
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
    softplus = torch.nn.functional.softplus
    return softplus(-2 * evidence).mean() + softplus(wrong).mean() / 2
