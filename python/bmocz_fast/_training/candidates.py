"""The encoder and DiZeT of a modem whose zeros have lists of candidates, in torch."""

import math

import numpy as np
import torch
from torch import Tensor

from .._modems.mocz import IndexMocz, Mocz, ZeroModem
from .precision import exact_product

# Of the spectrum's grid, in its steps, so that no zero on the unit circle meets a point of it.
_GRID_OFFSET = (3 - 5**0.5) / 2


class Candidates:
    """Which candidate each message picks. Their values are `radius` and `phases`, those of one zero
    after another. An `IndexMocz` has one radius."""

    def __init__(self, modem: ZeroModem) -> None:
        self.modem, self.sizes = modem, [len(each) for each in modem.candidates]
        self.weights, self.starts = (
            torch.from_numpy(it) for it in (modem._label_weights(), modem._starts())
        )
        labels, sizes = torch.arange(max(self.sizes)), torch.tensor(self.sizes)[:, None]
        # `(K, most)`: a shorter list repeats.
        self.places = self.starts[:, None] + labels % sizes

    def initial(self) -> tuple[np.typing.ArrayLike, np.typing.ArrayLike]:
        points = np.concatenate(self.modem.candidates)
        return self.modem.radius if isinstance(self.modem, IndexMocz) else abs(points), np.angle(
            points
        )

    def _radii(self, radius: Tensor) -> Tensor:
        if not isinstance(self.modem, IndexMocz):
            return radius
        signs = torch.tensor([-1, 1]).repeat_interleave(self.sizes[0] // 2).repeat(len(self.sizes))
        return radius ** signs.to(radius)

    def as_modem(self, radius: Tensor, phases: Tensor) -> ZeroModem:
        if isinstance(own := self.modem, IndexMocz):
            return IndexMocz(own.num_zeros, own.index_bits, radius=radius.item())
        points = (radius.double() * torch.exp(1j * phases.double())).detach().cpu()
        return Mocz([each.numpy() for each in torch.split(points, self.sizes)])

    def labels(self, bits: Tensor, like: Tensor) -> Tensor:
        return exact_product(bits, self.weights.to(like)).round().long()

    def words(self, radius: Tensor, phases: Tensor, labels: Tensor) -> Tensor:
        """The logarithm of the spectrum is a sum over the zeros, and so cannot overflow."""
        steps, width = torch.arange(len(self.sizes) + 1).to(phases), len(self.sizes) + 1
        grid = torch.exp(2j * math.pi / width * (steps + _GRID_OFFSET))
        factors = torch.log(grid - (self._radii(radius) * torch.exp(1j * phases))[:, None])
        logs = factors[labels + self.starts.to(labels)].sum(-2)
        spectrum = torch.polar(torch.sqrt(width * torch.softmax(2 * logs.real, -1)), logs.imag)
        turns = torch.exp(-2j * math.pi / width * _GRID_OFFSET * steps)
        return torch.fft.fft(spectrum, norm="ortho") * turns  # type: ignore[no-any-return]

    def tests(self, radius: Tensor, phases: Tensor, samples: Tensor) -> Tensor:
        """`(..., K, most)`: |Y(α)|/√(Σ|α|²ⁿ) for each candidate."""
        steps = torch.arange(samples.shape[-1]).to(phases)[:, None]
        logs = 2 * steps * radius.clamp(min=1e-30).log()
        vectors = torch.polar(torch.exp(torch.log_softmax(logs, 0) / 2), steps * phases)
        dtype = torch.promote_types(samples.dtype, vectors.dtype)
        return (samples.to(dtype) @ vectors.to(dtype)).abs()[..., self.places.to(phases.device)]

    def logits(self, tests: Tensor) -> Tensor:
        """For each bit, the weakest test with a 0 there, less the weakest with a 1."""
        weights, zeros = (it.to(tests.device) for it in self.weights.max(dim=1))
        is_one = torch.arange(tests.shape[-1]).to(zeros) & weights.long()[:, None] > 0
        own = tests[..., zeros, :]
        return own.masked_fill(is_one, math.inf).amin(-1) - own.masked_fill(~is_one, math.inf).amin(
            -1
        )
