"""Training batches through a differentiable channel."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from .._channels.awgn import Awgn
from .._channels.channel import Channel
from .._channels.fading import Rayleigh
from .._channels.fixed_taps import FixedTaps
from .._channels.registry import Stages
from .layers import Encoder


class Batch(NamedTuple):
    bits: Tensor
    clean: Tensor
    """The samples before the noise."""
    samples: Tensor


def trainable(stages: Stages) -> Channel:
    (first, *rest) = stages
    if rest or not isinstance(first, Awgn | Rayleigh | FixedTaps) or getattr(first, "doppler", 0):
        raise ValueError(
            f"training serves noise, fixed taps and Rayleigh block fading, got {stages}"
        )
    return first


def draw(encoder: Encoder, size: int, variance: float, channel: Channel | None = None) -> Batch:
    """Without the channel's frequency offset, which the loss that needs it accounts for."""
    bits = torch.randint(2, (size, len(encoder.phases))).to(encoder.phases)
    clean = encoder(bits)
    taps = None
    if isinstance(channel, Rayleigh):
        taps = (
            torch.randn(size, len(channel.profile), dtype=clean.dtype)
            * torch.tensor(channel.profile).sqrt()
        )
    elif isinstance(channel, FixedTaps):
        taps = torch.tensor([channel.taps], dtype=clean.dtype)
    if taps is not None:
        length = clean.shape[-1] + taps.shape[-1] - 1
        clean = torch.fft.ifft(torch.fft.fft(clean, length) * torch.fft.fft(taps, length))
    return Batch(bits, clean, clean + math.sqrt(variance) * torch.randn_like(clean))
