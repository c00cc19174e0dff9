"""Training batches in AWGN, with their clean samples."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from .layers import Encoder


class Batch(NamedTuple):
    bits: Tensor
    clean: Tensor
    """The samples before the noise."""
    samples: Tensor


def draw(encoder: Encoder, size: int, variance: float) -> Batch:
    bits = torch.randint(2, (size, len(encoder.phases))).to(encoder.phases)
    clean = encoder(bits)
    return Batch(bits, clean, clean + math.sqrt(variance) * torch.randn_like(clean))
