"""The networks that are a few affine layers."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor

from .graph import Graph


class Layer(NamedTuple):
    """One affine layer as it is exported: `inputs @ weight + bias`."""

    weight: Tensor
    bias: Tensor
    windows: Tensor | None = None
    """If set, `(K, window)`: the layer serves each position, from these positions' channels."""

    def __call__(self, values: Tensor) -> Tensor:
        if self.windows is None:
            return torch.addmm(self.bias, values, self.weight)
        # The same sums as a convolution, which torch trains several times as fast.
        (count, window), size = self.windows.shape, len(values)
        rows = values.reshape(size, count, -1)
        padded = torch.cat([rows[:, -(window // 2) :], rows, rows[:, : window // 2]], dim=1)
        kernel = self.weight.T.reshape(len(self.bias), 1, window, -1).permute(0, 3, 1, 2)
        outputs = torch.nn.functional.conv2d(padded[:, None].permute(0, 3, 1, 2), kernel, self.bias)
        return outputs.permute(0, 2, 3, 1).reshape(size, -1)


class Network(torch.nn.Module):
    """Features `(n, F)` to logits `(n, K)`: affine layers with a leaky rectifier between."""

    slope = 0.0
    dropout = 0.0

    def layers(self) -> list[Layer]:
        raise NotImplementedError

    def prepare(self, features: Tensor) -> Tensor:
        """What enters the first layer."""
        return features

    def multiplications(self, count: int) -> int:
        sizes = ((layer.weight.numel(), layer.windows) for layer in self.layers())
        return sum(size * (1 if windows is None else count) for size, windows in sizes)

    def forward(self, values: Tensor) -> Tensor:
        values, (*hidden, last) = self.prepare(values), self.layers()
        for layer in hidden:
            values = torch.nn.functional.leaky_relu(layer(values), self.slope)
            if self.training and self.dropout:
                # Several times as fast on a CPU as torch's own dropout.
                values = values * torch.rand_like(values).ge_(self.dropout).div_(1 - self.dropout)
        return last(values)


def _linears(sizes: Sequence[int], window: int = 1) -> torch.nn.ModuleList:
    return torch.nn.ModuleList(
        torch.nn.Linear(window * before, after) for before, after in itertools.pairwise(sizes)
    )


class PaperNetwork(Network):
    """The paper's Table I: two dense layers with LeakyReLU and dropout, on the roots."""

    slope = 0.01
    dropout = 0.25

    def __init__(self, num_zeros: int, hidden: Sequence[int], width: int | None = None) -> None:
        super().__init__()
        self.linears = _linears([width or 2 * num_zeros, *hidden, num_zeros])

    def layers(self) -> list[Layer]:
        return [
            Layer(linear.get_parameter("weight").T, linear.get_parameter("bias"))
            for linear in self.linears
        ]


class ProductNetwork(PaperNetwork):
    """Dense layers on all products y_m·conj(y_n) of the samples. Those hold all that a block says
    but its phase, and Gaussian ML's scores are linear in them."""

    slope = dropout = 0.0
    factors: Tensor

    def __init__(self, num_zeros: int, hidden: Sequence[int], samples: int) -> None:
        super().__init__(num_zeros, hidden, samples**2)
        # Product (m, n) is the real part for m ≥ n, and else the imaginary part: a·b + c·d.
        first, second = torch.cartesian_prod(*[torch.arange(samples)] * 2).T
        swap, unit = (first < second).long(), torch.eye(2 * samples)
        columns = [2 * first + swap, 2 * first + 1 - swap, 2 * second, 2 * second + 1]
        factors = torch.stack([unit[:, column] for column in columns])
        factors[1] *= 1 - 2 * swap
        self.register_buffer("factors", factors, persistent=False)

    def prepare(self, features: Tensor) -> Tensor:
        a, c, b, d = features @ self.factors
        return torch.addcmul(a * b, c, d)

    def write_products(self, graph: Graph, name: str) -> str:
        a, c, b, d = (graph.add("MatMul", name, graph.halves(part)) for part in self.factors)
        return graph.add("Add", graph.add("Mul", a, b), graph.add("Mul", c, d))


class CompactNetwork(Network):
    """Circular convolutions over the K pairs. Rotating the message rotates the features and
    the logits alike, so all pairs can share their weights."""

    _CHANNELS_IN = 10
    # Up to here each pair sees all others, and a layer is one dense matrix.
    _MAX_DENSE = 12
    _WINDOW = 5

    def __init__(self, num_zeros: int, hidden: Sequence[int]) -> None:
        super().__init__()
        self.num_zeros = num_zeros
        self.window = num_zeros if num_zeros <= self._MAX_DENSE else self._WINDOW
        self.linears = _linears([self._CHANNELS_IN, *hidden, 1], self.window)

    def layers(self) -> list[Layer]:
        count, positions = self.num_zeros, torch.arange(self.num_zeros)
        layers = []
        for linear in self.linears:
            weight, bias = linear.get_parameter("weight").T, linear.get_parameter("bias")
            if self.window < count:
                windows = (
                    positions[:, None] + torch.arange(self.window) - self.window // 2
                ) % count
                layers.append(Layer(weight, bias, windows))
            else:
                offsets = ((positions[:, None] - positions) % count).flatten()
                blocks = (
                    weight.reshape(count, -1)
                    .index_select(0, offsets)
                    .reshape(count, count, -1, len(bias))
                )
                layers.append(
                    Layer(blocks.transpose(1, 2).reshape(len(weight), -1), bias.repeat(count))
                )
        return layers
