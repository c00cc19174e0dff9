"""The inputs of a network as a torch module. A test holds them to those of the kernels."""

from __future__ import annotations

import math

import torch
from torch import Tensor

from .._decoders.model_card import Inputs
from .._modems.constellation import Constellation
from .._modems.registry import AnyModem, as_modem
from .._support import arrays
from .layers import Encoder
from .roots import find_roots

_DISTANCES = (1, 2, 3, 4, 6, 8)


class Features(torch.nn.Module):
    """Samples `(..., N)` to a network's input `(..., F)`, as a sweep computes it.

    If you call it with an `antenna_axis`, the features of each antenna come in turn.

    Args:
        c: A constellation, or an `Encoder` whose radius it then follows. Any other modem has
            "samples" and "roots".
        kind: "samples" has the real and imaginary part of each sample, at a mean power of 1, so F =
            2N. "roots" has those of each root, F = 2(N − 1). "spectrum" and "spectral" have the
            polynomial's values on three circles, F = 10K and 32K.

    Examples:
        >>> Features(7, "spectrum")(torch.randn(100, 8, dtype=torch.complex64)).shape
        torch.Size([100, 70])
    """

    def __init__(self, c: AnyModem | Encoder, kind: str) -> None:
        super().__init__()
        self._inputs = Inputs.read(kind)
        modem = as_modem(c.constellation if isinstance(c, Encoder) else c)
        self._width = modem._size()[1]
        if isinstance(modem, Constellation):
            self._encoder = c if isinstance(c, Encoder) else Encoder(modem).requires_grad_(False)
        elif self._inputs.kind not in ("samples", "roots"):
            raise ValueError(f"{kind!r} features come from pairs of zeros, which only BMOCZ has")

    def forward(self, samples: Tensor, *, antenna_axis: int | None = None) -> Tensor:
        samples, count = torch.as_tensor(samples), self._width - 1
        if samples.shape[-1] <= count:
            wanted = f"K + 1 = {count + 1} or more"
            raise arrays.shape_error("samples", tuple(samples.shape), wanted, count.__lt__)
        samples = samples.to(torch.promote_types(samples.dtype, torch.complex64)).resolve_conj()
        samples = (
            samples[..., None, :] if antenna_axis is None else samples.movedim(antenna_axis, -2)
        )
        kind, limit = self._inputs
        if kind == "roots":
            roots = find_roots(samples)
            return torch.view_as_real(roots * (limit / roots.abs().clamp(min=limit))).flatten(-3)
        power = torch.view_as_real(samples).square().sum(-1).mean((-2, -1), keepdim=True)
        samples = samples * power.clamp(min=1e-30).rsqrt()
        if kind == "samples":
            return torch.view_as_real(samples).flatten(-3)
        steps = torch.arange(samples.shape[-1]).to(power)
        weights = self._encoder.radius.mean().to(power) ** -steps
        turns = torch.exp(
            1j * math.pi / count * torch.outer(steps, torch.arange(2 * count).to(power))
        )
        outer, inner, unit = (
            (samples * (each / each.norm())) @ turns
            for each in (weights.flip(0), weights, torch.ones_like(weights))
        )
        columns = [outer.abs(), inner.abs(), unit.abs()]
        for distance in _DISTANCES[: 1 if kind == "spectrum" else None]:
            product = unit * unit.roll(distance, -1).conj()
            columns += [product.real, product.imag]
        columns += [(outer * inner.conj()).real] if kind == "spectral" else []
        return torch.stack(columns, dim=-1).flatten(-3)
