"""How each architecture is trained."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from .._decoders.decoding import soft_decode
from .._signals.constellation import Constellation
from .._signals.noise import noise_variance
from . import loop
from .channel import draw
from .examples import Examples
from .layers import Encoder
from .networks import CompactNetwork, Network, PaperNetwork
from .roots import find_roots

_PAPER_BATCH = 256
# Up to here, the exact posterior is cheap enough to be a network's target.
_MAX_TAUGHT_BITS = 10


@dataclasses.dataclass
class Course:
    """A network, and the stages that train it."""

    network: Network
    encoder: Encoder
    stages: list[loop.Stage]
    root_limit: float | None
    settings: dict[str, Any]
    constellation: Callable[[], Constellation]


def _root_logits(network: Network, samples: Tensor, limit: float) -> Tensor:
    roots = find_roots(samples)
    logits: Tensor = network(
        torch.view_as_real(roots * (limit / roots.abs().clamp(min=limit))).flatten(1)
    )
    return logits


def _targets(bits: Tensor, samples: Any, constellation: Constellation, ebn0_db: float) -> Tensor:
    """ML's posterior has the same optimum as the bits, with far less noise in the gradient."""
    if constellation.num_zeros > _MAX_TAUGHT_BITS:
        return bits.float()
    variance = noise_variance(ebn0_db, constellation.num_zeros)
    ratios = soft_decode(samples, constellation, variance, decoder="ml", threads=1)
    return torch.from_numpy(ratios).float().clamp(-30, 30).sigmoid()


def paper(
    count: int, name: str, steps: int | None, hidden: list[int] | None, radius: float | None
) -> Course:
    """Stage one learns the constellation with the network, and stage two the network alone.

    As printed, the constellation's gradient flows through the roots. That misses the jumps
    where two roots trade places in the order, which are what a large radius costs, so the
    radius can run away. The default uses the score function, which sees them.
    """
    is_printed = name == "printed"
    steps = steps or (30_000 if is_printed else 15_000)
    joint_steps = steps // (2 if is_printed else 3)
    hidden = hidden or [min(round(500 * max(count - 1, 3) / 3), 2000)] * 2
    levels, rates = ((10.0, 5.0), (1e-2, 1e-4)) if is_printed else ((7.5, 5.0), (2e-3, 2e-5))
    limit = 1e12 if is_printed else 3.0
    network = PaperNetwork(count, hidden)
    encoder = Encoder(Constellation.huffman(count, radius=radius)).float()
    joint_variance, final_variance = (noise_variance(level, count) for level in levels)

    def pathwise_loss() -> Tensor:
        batch = draw(encoder, _PAPER_BATCH, joint_variance)
        return binary_cross_entropy_with_logits(
            _root_logits(network, batch.samples, limit), batch.bits
        )

    def score_function_loss() -> Tensor:
        batch = draw(encoder, _PAPER_BATCH, joint_variance)
        samples = batch.samples.detach()
        logits = _root_logits(network, samples, limit)
        losses = binary_cross_entropy_with_logits(logits, batch.bits, reduction="none").mean(1)
        density = -torch.view_as_real(samples - batch.clean).square().sum((1, 2)) / joint_variance
        # This term is 0, but its gradient is that of the expected loss in the constellation.
        steering = (losses - losses.mean()).detach() * (density - density.detach())
        return torch.mean(losses + steering)

    def final_loss() -> Tensor:
        with torch.no_grad():
            batch = draw(encoder, _PAPER_BATCH, final_variance)
        if not is_printed:
            # Every batch is new, so there is nothing to overfit, and dropout only blurs.
            network.eval()
            batch = batch._replace(
                bits=_targets(batch.bits, batch.samples, encoder.constellation, levels[1])
            )
        return binary_cross_entropy_with_logits(
            _root_logits(network, batch.samples, limit), batch.bits
        )

    weights = (list(network.parameters()), 1.0)
    shares = (1.0, 1.0) if is_printed else (0.5, 0.05)
    groups = [weights, ([encoder.radius], shares[0]), ([encoder.phases], shares[1])]
    stages = [
        loop.Stage(
            joint_steps,
            pathwise_loss if is_printed else score_function_loss,
            groups,
            loop.exponential(*rates),
        ),
        loop.Stage(steps - joint_steps, final_loss, [weights], loop.exponential(*rates)),
    ]
    settings = {
        "steps": steps,
        "hidden": hidden,
        "batch_size": _PAPER_BATCH,
        "ebn0_db": levels,
        "learning_rate": rates,
    }
    return Course(network, encoder, stages, limit, settings, lambda: encoder.constellation)


def compact(
    count: int, name: str, steps: int | None, hidden: list[int] | None, radius: float | None
) -> Course:
    """The radius is fixed: as large as a network of this size can still make use of."""
    if name != "default":
        raise ValueError(
            f"the {name!r} recipe is the paper network's; the compact one has only 'default'"
        )
    lam = float(np.interp(math.log(count), np.log([4, 7, 10, 16, 32]), [1.45, 1.27, 1.0, 0.8, 0.7]))
    constellation = (
        Constellation.huffman(count, lam)
        if radius is None
        else Constellation.huffman(count, radius=radius)
    )
    steps = steps or 15_000
    hidden = hidden or ([12, 12] if count <= 7 else [16, 16, 16])
    level, peak, size = 6.5, 1e-2, min(512, max(32, 4096 // count))
    network, examples = CompactNetwork(count, hidden), Examples(constellation, None)

    def loss() -> Tensor:
        bits, samples = examples.draw(size, level, int(torch.randint(2**62, ())))
        targets = _targets(torch.from_numpy(bits), samples, constellation, level)
        return binary_cross_entropy_with_logits(network(examples.features(samples)), targets)

    stage = loop.Stage(steps, loss, [(list(network.parameters()), 1.0)], loop.one_cycle(peak))
    settings = {
        "steps": steps,
        "hidden": hidden,
        "batch_size": size,
        "ebn0_db": [level],
        "learning_rate": [peak],
    }
    return Course(network, Encoder(constellation), [stage], None, settings, lambda: constellation)


ARCHITECTURES = {"paper": paper, "compact": compact}
