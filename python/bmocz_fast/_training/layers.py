"""The encoder and DiZeT as torch modules."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._modems.constellation import Constellation, ConstellationLike, as_constellation
from .._modems.mocz import IndexMocz, Mocz, ZeroModem
from .._support import arrays
from .candidates import Candidates
from .precision import exact_product

_MIN_RADIUS = 1.0001
_MIN_CANDIDATE_RADIUS = 1e-3


class _Zeros(torch.nn.Module):
    """A constellation, or the candidates of another modem's zeros, as the parameters `radius` and
    `phases`."""

    # A module that an earlier release pickled lacks it.
    _candidates: Candidates | None = None

    def __init__(self, c: ConstellationLike | ZeroModem, per_zero_radii: bool) -> None:
        super().__init__()
        if isinstance(c, ZeroModem):
            self._candidates = Candidates(c)
            radii, phases = self._candidates.initial()
        else:
            start = as_constellation(c)
            is_shared = not per_zero_radii and np.ptp(start.radii) == 0
            radii, phases = start.radii[0] if is_shared else start.radii, start.phases
        # Half precision could not tell the zeros of a long block apart.
        dtype = torch.promote_types(torch.get_default_dtype(), torch.float32)
        self.radius = torch.nn.Parameter(torch.tensor(radii, dtype=dtype))
        self.phases = torch.nn.Parameter(
            torch.tensor(phases, dtype=dtype), not isinstance(c, IndexMocz)
        )

    @property
    def constellation(self) -> Any:
        """The parameters as they stand, in the class that it was made from."""
        if self._candidates:
            return self._candidates.as_modem(self.radius, self.phases)
        return Constellation(self.radius.detach().cpu().numpy(), self.phases.detach().cpu().numpy())

    def _size(self) -> tuple[int, int]:
        """The bits and the samples of a block."""
        if self._candidates:
            return self._candidates.modem._size()[:2]
        return len(self.phases), len(self.phases) + 1

    def _keep_valid(self) -> None:
        is_free = self._candidates and isinstance(self._candidates.modem, Mocz)
        with torch.no_grad():
            self.radius.clamp_(min=_MIN_CANDIDATE_RADIUS if is_free else _MIN_RADIUS)


class Encoder(_Zeros):
    """Bits `(..., K)` to codewords `(..., K + 1)`, as `bmocz_fast.encode` gives them.

    Its trainable parameters are `phases` and `radius`. A `Mocz` has one of each for every
    candidate, and an `IndexMocz` learns only its radius. Both take their `bits_per_block` in place
    of K.

    Args:
        c: A constellation, K for `Constellation.huffman(K)`, a `Mocz` or an `IndexMocz`.
        per_zero_radii: Whether each pair learns a radius of its own. Otherwise one serves all,
            unless the constellation's differ.

    Examples:
        >>> encoder = Encoder(3)
        >>> encoder(torch.tensor([1, 0, 1]))[0].abs().backward()
        >>> bool(encoder.radius.grad != 0)
        True
    """

    def __init__(self, c: ConstellationLike | ZeroModem, *, per_zero_radii: bool = False) -> None:
        super().__init__(c, per_zero_radii)

    def forward(self, bits: Tensor) -> Tensor:
        count = self._size()[0]
        bits = torch.as_tensor(bits, device=self.phases.device)
        if bits.shape[-1:] != (count,):
            raise arrays.shape_error(
                "bits",
                tuple(bits.shape),
                f"{'K = ' * (not self._candidates)}{count}",
                lambda size: size == count,
            )
        if ((bits != 0) & (bits != 1)).any():
            arrays.require_bits(bits.detach().cpu().numpy(), "bits")
        if lists := self._candidates:
            return lists.words(self.radius, self.phases, lists.labels(bits, self.phases))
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
    r^(N−1)·|Y(e/r)| − |Y(r·e)|. That is −τ in the paper. For a `Mocz`, it is the weakest test
    |Y(α)|/√(Σ|α|²ⁿ) of a candidate α with a 0 at that bit, less the weakest with a 1.

    Args:
        c: A constellation, a `Mocz`, or an `Encoder` whose parameters it then shares.

    References:
        A. J. Perre, P. Huggins and A. Şahin, "Learning Zero Constellations for Binary MOCZ in
        Fading Channels".

    Examples:
        >>> encoder = Encoder(3)
        >>> DiZeT(encoder)(encoder(torch.tensor([1, 0, 1]))) > 0
        tensor([ True, False,  True])
    """

    def __init__(self, c: ConstellationLike | Mocz | Encoder) -> None:
        zeros = c.constellation if isinstance(c, Encoder) else c
        if isinstance(zeros, IndexMocz):
            raise TypeError("nn.DiZeT takes no IndexMocz, whose choice of an index has no gradient")
        super().__init__(zeros, False)
        if isinstance(c, Encoder):
            self.radius, self.phases = c.radius, c.phases

    def _checked(self, samples: Tensor) -> Tensor:
        samples, least = torch.as_tensor(samples, device=self.phases.device), self._size()[1]
        if samples.shape[-1] < least:
            wanted = f"K + 1 = {least} or more"
            raise arrays.shape_error("samples", tuple(samples.shape), wanted, least.__le__)
        return samples

    def _tests(self, samples: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The magnitudes of the outer and inner tests, and the norm that their vectors share."""
        samples = self._checked(samples)
        length = samples.shape[-1]
        steps = torch.arange(length).to(self.phases)[:, None]
        weights = self.radius**steps
        turns = torch.exp(1j * steps * self.phases)
        vectors = torch.cat([weights * turns, weights.flip(0) * turns], dim=1)
        dtype = torch.promote_types(samples.dtype, vectors.dtype)
        outer, inner = (samples.to(dtype) @ vectors.to(dtype)).abs().chunk(2, dim=-1)
        return outer, inner, weights.square().sum(0).sqrt()

    def forward(self, samples: Tensor) -> Tensor:
        if lists := self._candidates:
            return lists.logits(lists.tests(self.radius, self.phases, self._checked(samples)))
        outer, inner, _ = self._tests(samples)
        return inner - outer
