"""Differentiable root finding."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._dsp import roots as solver
from .._support import arguments, arrays


def find_roots(coefficients: Tensor, *, method: str | None = None) -> Tensor:
    """Finds roots with a gradient, which stays finite at multiple and huge roots.

    Args:
        coefficients: The y_n of Y(z) = Σ y_n·zⁿ, `(..., n + 1)`.
        method: "aberth" runs the Rust solver forward, and ∂α/∂y_n = −αⁿ/Y′(α) backward for each
            root α. It is the default on the CPU. "companion" is the paper's way, and the default on
            other devices. There, torch differentiates the eigenvalues of the companion matrix.

    Returns:
        `(..., n)`, in the order of `bmocz_fast.find_roots`.

    References:
        A. J. Perre, P. Huggins and A. Şahin, "Learning Zero Constellations for Binary MOCZ in
        Fading Channels".

    Examples:
        >>> coefficients = torch.tensor([-4.0 + 0j, 0, 1], requires_grad=True)
        >>> find_roots(coefficients)[0].real.backward()
        >>> round(float(coefficients.grad[0].real), 3)
        -0.25
    """
    if solver.has_own_basis(coefficients):
        return torch.from_numpy(solver.find_roots(coefficients))
    given = arrays.ascending(coefficients)
    coefficients = torch.as_tensor(given.copy() if isinstance(given, np.ndarray) else given)
    if not coefficients.is_complex():
        coefficients = coefficients.to(
            torch.complex64 if coefficients.dtype == torch.float32 else torch.complex128
        )
    if method is None:
        method = "aberth" if coefficients.device.type == "cpu" else "companion"
    if (
        arguments.choice(method, "method", ("aberth", "companion")) == "companion"
        and coefficients.ndim
    ):
        return _companion(coefficients)
    roots: Tensor = _Aberth.apply(coefficients)
    return roots


def _bounded(gradient: Tensor, dtype: torch.dtype) -> Tensor:
    """Finite, and small enough for an optimiser to square."""
    limit = torch.finfo(dtype).max ** 0.25
    parts = torch.view_as_real(gradient.resolve_conj()).nan_to_num(nan=0.0).clamp(-limit, limit)
    return torch.view_as_complex(parts.contiguous()).to(dtype)


class _Aberth(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, coefficients: Tensor) -> Tensor:
        found = solver.find_roots(coefficients.cpu(), threads=torch.get_num_threads())
        roots = torch.from_numpy(found).to(coefficients.device)
        ctx.save_for_backward(coefficients, roots)
        return roots

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(ctx: Any, gradient: Tensor) -> Tensor:
        dtype = ctx.saved_tensors[0].dtype
        coefficients, roots = (tensor.to(torch.complex128) for tensor in ctx.saved_tensors)
        degree, is_finite = roots.shape[-1], roots.isfinite()
        # Outside the unit circle, all powers are taken over αⁿ, so that none overflows.
        is_outside = (roots.abs() > 1)[..., None]
        base = torch.where(
            is_outside, torch.where(is_finite, 1 / roots, 0)[..., None], roots[..., None]
        )
        powers = torch.cat(
            [torch.ones_like(base), base.expand(*roots.shape, degree).cumprod(-1)], dim=-1
        )
        powers = torch.where(is_outside, powers.flip(-1), powers)
        terms = (
            powers[..., :-1]
            * (coefficients[..., 1:] * torch.arange(1, degree + 1, device=roots.device))[
                ..., None, :
            ]
        )
        # A slope that is lost in the rounding of its own terms says nothing, and is damped.
        scale = terms.abs().sum(-1)
        slope = terms.sum(-1) / scale
        inverse = slope.conj() / (slope.abs().square() + 1e-3 * torch.finfo(dtype).eps) / scale
        weights = torch.where(is_finite & inverse.isfinite(), -gradient * inverse.conj(), 0)
        return _bounded((weights[..., None] * powers.conj()).sum(-2), dtype)


def _companion(coefficients: Tensor) -> Tensor:
    degree = coefficients.shape[-1] - 1
    coefficients = coefficients.view_as(
        coefficients
    )  # The hook must not stay on the caller's tensor.
    if coefficients.requires_grad:
        coefficients.register_hook(
            lambda gradient: None if gradient is None else _bounded(gradient, gradient.dtype)
        )  # type: ignore[no-untyped-call]
    last = -coefficients[..., :-1] / coefficients[..., -1:]
    is_regular = (last.isfinite().all(-1) & coefficients.isfinite().all(-1)).detach()
    if degree < 1 or not is_regular.all():
        # No companion matrix has a root at infinity. The solver does, and it names bad input.
        roots: Tensor = _Aberth.apply(coefficients)
        if degree >= 1 and is_regular.any():
            roots = roots.clone()
            roots[is_regular] = _companion(coefficients[is_regular])
        return roots
    shift = torch.eye(degree, dtype=last.dtype, device=last.device)[:, 1:].expand(
        *last.shape[:-1], -1, -1
    )
    roots = torch.linalg.eigvals(torch.cat([shift, last[..., None]], dim=-1))
    order = torch.remainder(roots.detach().angle() + math.pi / degree, 2 * math.pi).argsort(dim=-1)
    return roots.gather(-1, order)
