"""The network that serves every K."""

from collections.abc import Sequence

import torch
from torch import Tensor

from .graph import Graph

_DILATIONS = (1, 1, 2, 1, 2)
# Two angles of 16 features belong to each pair of zeros.
_CHANNELS_IN = 32


class SpectralNetwork(torch.nn.Module):
    """Circular convolutions of width 3 over the K pairs, from "spectral" features to logits.

    A pair's logit depends on its neighbours alone, and with R^K held they look alike at any K.
    Each layer after the first adds its input before the rectifier, so it is exported as a plain
    convolution.
    """

    def __init__(self, hidden: Sequence[int], antennas: int) -> None:
        super().__init__()
        self.antennas, sizes = antennas, [_CHANNELS_IN * antennas, *hidden]
        self.dilations = [
            _DILATIONS[min(index, 3 + (index + 1) % 2)] for index in range(len(hidden))
        ]
        self.weights = torch.nn.ParameterList(
            torch.randn(after, 3 * before) * (0.3 if index else 1) / (3 * before) ** 0.5
            for index, (before, after) in enumerate(zip(sizes, hidden, strict=False))
        )
        self.biases = torch.nn.ParameterList(torch.zeros(width) for width in hidden)
        self.last = torch.nn.Linear(hidden[-1], 1)

    def _kernels(self) -> list[Tensor]:
        """Each `(out, in, 1, 3)`."""
        kernels = []
        for index, weight in enumerate(self.weights):
            kernel = weight.reshape(len(weight), 1, 3, -1)
            if index:
                kernel = kernel + torch.eye(len(weight), kernel.shape[3])[
                    :, None, None
                ] * torch.tensor([[0], [1], [0]])
            kernels.append(kernel.permute(0, 3, 1, 2))
        return kernels

    def forward(self, features: Tensor) -> Tensor:
        values = features.reshape(len(features), self.antennas, -1, _CHANNELS_IN).transpose(1, 2)
        count, reach = values.shape[1], sum(self.dilations)
        # One wrap for all layers, each of which uses up some of it.
        values = values.flatten(2)[:, torch.arange(-reach, count + reach) % count]
        values = values[:, None].permute(0, 3, 1, 2)
        for kernel, bias, dilation in zip(
            self._kernels(), self.biases, self.dilations, strict=True
        ):
            values = torch.conv2d(values, kernel, bias, dilation=(1, dilation)).relu_()
        logits: Tensor = self.last(values.permute(0, 2, 3, 1))
        return logits.flatten(1)

    def multiplications(self, count: int) -> int:
        """Those of the circular convolutions, without what the wrap repeats."""
        return count * sum(weight.numel() for weight in [*self.weights, self.last.weight])

    def write(self, graph: Graph, name: str, count: int | None) -> str:
        """`count` is K, or None if the graph is to serve any K beyond its reach."""
        reach = sum(self.dilations)
        name = graph.reshape(name, 0, self.antennas, -1, _CHANNELS_IN)
        if self.antennas > 1:
            name = graph.add("Transpose", name, perm=[0, 2, 1, 3])
            name = graph.reshape(name, 0, 1, -1, self.antennas * _CHANNELS_IN)
        if count:
            places = (torch.arange(-reach, count + reach) % count).numpy()
            name = graph.add("Gather", name, graph.constant(places, int), axis=2)
        else:
            ends = [graph.slice(name, 2, -reach, 2**31), name, graph.slice(name, 2, 0, reach)]
            name = graph.add("Concat", *ends, axis=2)
        name = graph.add("Transpose", name, perm=[0, 3, 1, 2])
        for kernel, bias, dilation in zip(
            self._kernels(), self.biases, self.dilations, strict=True
        ):
            inputs = (name, graph.halves(kernel.contiguous()), graph.halves(bias.detach()))
            name = graph.add("Relu", graph.add("Conv", *inputs, dilations=[1, dilation]))
        name = graph.add("Transpose", name, perm=[0, 2, 3, 1])
        name = graph.add("MatMul", name, graph.halves(self.last.weight.detach()[0]))
        return graph.reshape(graph.add("Add", name, graph.halves(self.last.bias.detach())), 0, -1)
