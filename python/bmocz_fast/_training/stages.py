"""Any channel as a torch module.

The random stages are linear in the samples. So the kernels of the sweeps draw them, a few combs
of impulses reveal the draw, and torch applies it. That leaves one definition of each stage.
"""

from __future__ import annotations

import math
from typing import Any, SupportsIndex

import numpy as np
import torch
from torch import Tensor

from .. import _native
from .._channels import channel as noisy
from .._channels.amplifier import Amplifier
from .._channels.function import FunctionStage
from .._channels.registry import ChannelLike, as_stages
from .._channels.stage import NativeStage
from .._codes.code import CodeLike, as_code
from .._dsp.segment import NativeSegment
from .._dsp.signal import sent_signal
from .._modems.noise import bmocz_signal
from .._modems.registry import AnyModem, as_modem
from .._support import arguments
from .._support.arrays import Array

# Of a difference quotient, over the samples' size.
_STEP = 1e-3


def _linear(stage: NativeStage, samples: Tensor, seed: int, blocks: int) -> Tensor:
    """A codeword fills this many `blocks`."""
    count, *antennas, length = samples.shape
    if antennas:  # They share one draw, so each is a block with the same stream.
        return torch.stack(
            [_linear(stage, each, seed, blocks) for each in samples.unbind(1)], dim=1
        )
    segment = NativeSegment(sent_signal(length, blocks=blocks), channel=[stage._describe()])
    # An input sample reaches this many output samples, from its own place on.
    reach = segment.output.shape[-1] - length + 1
    places, total = np.arange(length + reach - 1), samples.new_zeros(())
    for phase in range(min(reach, length)):
        comb = np.zeros((count, length), np.complex128)
        comb[:, phase::reach] = 1
        gains = torch.from_numpy(segment.send(comb, _native.Stream(0.0, seed, 0))).to(samples)
        sent = samples[:, (places - (places - phase) % reach).clip(0, length - 1)]
        total = total + gains * (sent if gains.ndim == 2 else sent[:, None])
    return total


def _amplify(stage: Amplifier, samples: Tensor, power: Tensor) -> Tensor:
    load = torch.view_as_real(samples).square().sum(-1) / (power * 10 ** (stage.backoff_db / 10))
    if math.isinf(stage.smoothness):
        return samples * load.clamp(min=1).rsqrt()
    excess = torch.nn.functional.softplus(stage.smoothness * load.clamp(min=1e-30).log())
    return samples * torch.exp(excess / (-2 * stage.smoothness))


class _Function(torch.autograd.Function):
    """A user's NumPy function. Its gradient is by central differences, on the same draws."""

    @staticmethod
    def forward(
        context: Any, samples: Tensor, stage: FunctionStage, variance: float, seed: int
    ) -> Tensor:
        def send(values: Array) -> Array:
            output = stage.send(values.copy(), variance, np.random.default_rng(seed))
            stage.require_finite(output)
            return output

        context.send, context.values = (
            send,
            samples.detach().resolve_conj().cpu().numpy().astype(complex),
        )
        return torch.from_numpy(send(context.values)).to(samples)

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor, None, None, None]:
        values, pull = context.values, gradients[0].resolve_conj().cpu().numpy().conj()
        step, gradient = _STEP * (np.sqrt(np.mean(abs(values) ** 2)) or 1), np.zeros_like(values)
        for place in np.ndindex(values.shape[1:]):
            for unit in (1, 1j):
                nudge = np.zeros(values.shape[1:], complex)
                nudge[place] = step * unit
                change = (context.send(values + nudge) - context.send(values - nudge)) * pull
                gradient[(slice(None), *place)] += unit * change.real.reshape(len(values), -1).sum(
                    1
                )
        return torch.from_numpy(gradient / (2 * step)).to(gradients[0]), None, None, None


class Channel(torch.nn.Module):
    """Any channel that a sweep takes, with a gradient. It draws from torch's generator.

    Call it with blocks `(..., N)` and an Eb/N0 in dB; it gives what `apply_channel` would. `K` is N
    − 1 unless it is given. Another modem than BMOCZ must be given as `c`, and a `code` makes Eb/N0
    refer to its messages.

    Args:
        channel: A stage or a list of stages. The gradient through a function is numerical, and
            calls that function 4N times.

    Examples:
        >>> from bmocz_fast import Rayleigh
        >>> Channel(Rayleigh((2, 1)))(torch.ones(100, 8, dtype=torch.complex64), 10).shape
        torch.Size([100, 9])
    """

    def __init__(self, channel: ChannelLike = "awgn") -> None:
        super().__init__()
        self._stages = as_stages(channel)

    def forward(
        self,
        samples: Tensor,
        ebn0_db: float,
        *,
        K: SupportsIndex | None = None,
        code: CodeLike | None = None,
        c: AnyModem | None = None,
    ) -> Tensor:
        samples = torch.as_tensor(samples)
        *batch, length = samples.shape
        if c is None:
            signal = bmocz_signal(length - 1 if K is None else K, code)
        elif K is None:
            signal = as_modem(c)._signal(as_code(code))
        else:
            raise ValueError("give K or c, not both")
        variance = signal.noise_variance(arguments.real(ebn0_db, "ebn0_db"))
        last = max(
            (at for at, it in enumerate(self._stages) if isinstance(it, noisy.Channel)),
            default=None,
        )
        values = samples.reshape(-1, length).to(torch.promote_types(samples.dtype, torch.complex64))
        power = torch.view_as_real(values.resolve_conj()).square().sum(-1).mean()
        for place, stage in enumerate(self._stages):
            seed = int(torch.randint(2**62, ()))
            if isinstance(stage, FunctionStage):
                values = _Function.apply(values, stage, variance, seed)
            elif isinstance(stage, Amplifier):
                values = _amplify(stage, values.resolve_conj(), power)
            else:
                assert isinstance(stage, NativeStage)
                values = _linear(stage, values, seed, signal.blocks)
            if place == last:  # Earlier fixed taps only filter.
                values = values + math.sqrt(variance) * torch.randn_like(values)
        return values.reshape(*batch, *values.shape[1:])
