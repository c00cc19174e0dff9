"""The encoder and DiZeT as torch modules."""

import math

import numpy as np
import torch
from torch import Tensor

from .._modems.constellation import Constellation, ConstellationLike, as_constellation
from .._support import arrays
from .precision import exact_product

_MIN_RADIUS = 1.0001


class _Zeros(torch.nn.Module):
    """A constellation as the parameters `radius` and `phases`."""

    def __init__(self, c: ConstellationLike, per_zero_radii: bool) -> None:
        super().__init__()
        start = as_constellation(c)
        is_shared = not per_zero_radii and np.ptp(start.radii) == 0
        # Half precision could not tell the zeros of a long block apart.
        dtype = torch.promote_types(torch.get_default_dtype(), torch.float32)
        self.radius = torch.nn.Parameter(
            torch.tensor(start.radii[0] if is_shared else start.radii, dtype=dtype)
        )
        self.phases = torch.nn.Parameter(torch.tensor(start.phases, dtype=dtype))

    @property
    def constellation(self) -> Constellation:
        """The parameters as they stand."""
        return Constellation(self.radius.detach().cpu().numpy(), self.phases.detach().cpu().numpy())

    def _keep_valid(self) -> None:
        with torch.no_grad():
            self.radius.clamp_(min=_MIN_RADIUS)


class Encoder(_Zeros):
    """Bits `(..., K)` to codewords `(..., K + 1)`, as `bmocz_fast.encode` gives them.

    Its trainable parameters are `phases` and `radius`.

    Args:
        c: A constellation, or K for `Constellation.huffman(K)`.
        per_zero_radii: Whether each pair learns a radius of its own. Otherwise one serves all,
            unless the constellation's differ.

    Examples:
        >>> encoder = Encoder(3)
        >>> encoder(torch.tensor([1, 0, 1]))[0].abs().backward()
        >>> bool(encoder.radius.grad != 0)
        True
    """

    def __init__(self, c: ConstellationLike, *, per_zero_radii: bool = False) -> None:
        super().__init__(c, per_zero_radii)

    def forward(self, bits: Tensor) -> Tensor:
        count = len(self.phases)
        bits = torch.as_tensor(bits, device=self.phases.device)
        if bits.shape[-1:] != (count,):
            raise arrays.shape_error(
                "bits", tuple(bits.shape), f"K = {count}", lambda size: size == count
            )
        if ((bits != 0) & (bits != 1)).any():
            arrays.require_bits(bits.detach().cpu().numpy(), "bits")
        # The logarithm of the spectrum is linear in the bits, and no product can overflow.
        angles = torch.arange(count + 1).to(self.phases) * (2 * math.pi / (count + 1))
        ratio = torch.exp(1j * (self.phases[:, None] - angles))
        factors = torch.log(1 - ratio / self.radius.reshape(-1, 1))
        # A 0 gives the factor ω·(1 − e/(rω)), and a 1 gives −e·conj(1 − e/(rω)).
        flips = self.phases[:, None] - angles + math.pi - 2 * factors.imag
        phase = factors.imag.sum(0) - angles + exact_product(bits, flips)
        magnitude = torch.sqrt((count + 1) * torch.softmax(2 * factors.real.sum(0), dim=0))
        codewords: Tensor = torch.fft.fft(torch.polar(magnitude, phase), norm="ortho")
        return codewords


class DiZeT(_Zeros):
    """Samples `(..., N)` to DiZeT's logits `(..., K)`, which are positive for a 1.

    For the received polynomial Y, a pair's radius r and e = exp(jθ_k), the logit is
    r^(N−1)·|Y(e/r)| − |Y(r·e)|. That is −τ in the paper.

    Args:
        c: A constellation, or an `Encoder` whose parameters it then shares.

    References:
        A. J. Perre, P. Huggins and A. Şahin, "Learning Zero Constellations for Binary MOCZ in
        Fading Channels".

    Examples:
        >>> encoder = Encoder(3)
        >>> DiZeT(encoder)(encoder(torch.tensor([1, 0, 1]))) > 0
        tensor([ True, False,  True])
    """

    def __init__(self, c: ConstellationLike | Encoder) -> None:
        super().__init__(c.constellation if isinstance(c, Encoder) else c, False)
        if isinstance(c, Encoder):
            self.radius, self.phases = c.radius, c.phases

    def _tests(self, samples: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The magnitudes of the outer and inner tests, and the norm that their vectors share."""
        samples = torch.as_tensor(samples, device=self.phases.device)
        least, length = len(self.phases) + 1, samples.shape[-1]
        if length < least:
            raise arrays.shape_error(
                "samples",
                tuple(samples.shape),
                f"K + 1 = {least} or more",
                lambda size: size >= least,
            )
        steps = torch.arange(length).to(self.phases)[:, None]
        weights = self.radius**steps
        turns = torch.exp(1j * steps * self.phases)
        vectors = torch.cat([weights * turns, weights.flip(0) * turns], dim=1)
        dtype = torch.promote_types(samples.dtype, vectors.dtype)
        outer, inner = (samples.to(dtype) @ vectors.to(dtype)).abs().chunk(2, dim=-1)
        return outer, inner, weights.square().sum(0).sqrt()

    def forward(self, samples: Tensor) -> Tensor:
        outer, inner, _ = self._tests(samples)
        return inner - outer
