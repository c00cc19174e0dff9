"""Readying a network for 8-bit arithmetic.

Each layer is followed by a leaky rectifier of the slope given for it; a slope of 1 is none.
"""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn.functional import leaky_relu

from .networks import Layer

# The error that factoring may leave in the logits, relative to their size. Rounding to
# 8 bits adds about as much.
_TOLERANCE = 0.005
_RANK_STEP = 32


def compress(
    layers: Sequence[Layer], slopes: Sequence[float], features: Tensor
) -> tuple[list[Layer], list[float]]:
    """Nearly the same function on features like these, with all activations within ±1."""
    layers, slopes = list(layers), list(slopes)
    for index in reversed(range(1, len(layers) - 1)):
        if factors := _factor(layers, slopes, index, features):
            layers[index : index + 1] = factors
            slopes.insert(index, 1.0)
    for index in range(len(layers) - 1):
        # The rectifier commutes with a positive factor, so the next layer can undo it.
        layer, following = layers[index : index + 2]
        ranges = layer(features).reshape(-1, len(layer.bias)).abs().amax(0).clamp(min=1e-6)
        layers[index] = layer._replace(weight=layer.weight / ranges, bias=layer.bias / ranges)
        undo = ranges.repeat(len(following.weight) // len(ranges))[:, None]
        layers[index + 1] = following._replace(weight=following.weight * undo)
        features = leaky_relu(layers[index](features), slopes[index])
    return layers, slopes


def _run(layers: Sequence[Layer], slopes: Sequence[float], values: Tensor) -> Tensor:
    for layer, slope in zip(layers, slopes, strict=True):
        values = leaky_relu(layer(values), slope)
    return values


def _factor(
    layers: list[Layer], slopes: list[float], index: int, features: Tensor
) -> list[Layer] | None:
    """A wide layer as two thin ones, if that saves a third of its work.

    Its outputs are functions of a few features, so they lie close to a small subspace.
    """
    layer = layers[index]
    ranks = range(_RANK_STEP, 2 * layer.weight.numel() // (3 * sum(layer.weight.shape)), _RANK_STEP)
    if layer.windows is not None or not ranks:
        return None
    inputs = _run(layers[:index], slopes[:index], features)
    outputs, logits = layer(inputs), _run(layers[index:], slopes[index:], inputs)
    mean = outputs.mean(0)
    directions = torch.linalg.eigh(torch.cov(outputs.T).double()).eigenvectors.flip(1).float()
    for rank in ranks:
        # A random rotation gives all channels one range, so that their rounding averages out.
        mixing = torch.randn(rank, rank, generator=torch.Generator().manual_seed(0))
        basis = directions[:, :rank] @ torch.linalg.qr(mixing).Q
        factors = [Layer(layer.weight @ basis, (layer.bias - mean) @ basis), Layer(basis.T, mean)]
        found = _run([factors[1], *layers[index + 1 :]], slopes[index:], (outputs - mean) @ basis)
        if (found - logits).norm() < _TOLERANCE * logits.norm():
            return factors
    return None
