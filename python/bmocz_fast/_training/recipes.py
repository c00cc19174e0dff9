"""How each architecture is trained."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from .._channels.registry import Stages
from .._decoders.model_card import Inputs
from .._modems.constellation import Constellation
from .._modems.noise import noise_variance
from .._modems.registry import BuiltInModem
from .._receiver.decoding import soft_decode
from . import loop
from .channel import draw
from .examples import PLAIN, Examples
from .layers import Encoder
from .networks import CompactNetwork, Network, PaperNetwork, ProductNetwork
from .roots import find_roots
from .spectral import SpectralNetwork

_PAPER_BATCH = 256
# Up to here, the exact posterior is cheap enough to be a network's target.
_MAX_TAUGHT_BITS = 10
# The products of more samples than this make too wide a layer.
_MAX_PRODUCT_SAMPLES = 48


class TrainingOptions(NamedTuple):
    """The arguments of `train_decoder`. None leaves a choice to the recipe."""

    num_zeros: int
    """Or the bits of another modem."""
    recipe: str
    steps: int | None
    hidden: list[int] | None
    modem: BuiltInModem | None
    """From a radius, or given whole."""
    is_fixed: bool
    """Whether it was given whole."""
    stages: Stages
    points_db: tuple[float, float] | None

    def huffman(self, lam: float) -> BuiltInModem:
        """Unless it has a modem."""
        return self.modem or Constellation.huffman(self.num_zeros, lam)

    def require_bmocz(self, name: str) -> None:
        if not isinstance(self.modem, Constellation | None):
            raise ValueError(
                f'the "{name}" network works on pairs of zeros, which only BMOCZ has; "paper" and '
                '"products" serve any modem'
            )


@dataclasses.dataclass
class Plan:
    """A network, and the stages that train it."""

    network: torch.nn.Module
    encoder: Encoder | None
    """Only BMOCZ has one."""
    stages: list[loop.Stage]
    inputs: Inputs
    settings: dict[str, Any]
    modem: Callable[[], BuiltInModem]
    validation_db: float = 8.0


def _root_logits(network: Network, samples: Tensor, limit: float) -> Tensor:
    roots = find_roots(samples)
    logits: Tensor = network(
        torch.view_as_real(roots * (limit / roots.abs().clamp(min=limit))).flatten(1)
    )
    return logits


def _targets(bits: Tensor, samples: Any, modem: BuiltInModem, ebn0_db: float) -> Tensor:
    """ML's posterior has the same optimum as the bits, with far less noise in the gradient."""
    if modem._size()[0] > _MAX_TAUGHT_BITS or not modem._kernel.has_equal_energies():
        return bits.float()
    variance = modem._signal(None).noise_variance(ebn0_db)
    ratios = soft_decode(samples, modem, variance, decoder="ml", threads=1)
    return torch.from_numpy(ratios).float().clamp(-30, 30).sigmoid()


def paper(options: TrainingOptions) -> Plan:
    """Stage one learns the constellation with the network, and stage two the network alone.

    As printed, the constellation's gradient flows through the roots. That misses the jumps
    where two roots trade places in the order, which are what a large radius costs, so the
    radius can run away. The default uses the score function, which sees them.
    """
    count, is_printed = options.num_zeros, options.recipe == "printed"
    steps = options.steps or (30_000 if is_printed else 15_000)
    joint_steps = steps // (2 if is_printed else 3)
    hidden = options.hidden or [min(round(500 * max(count - 1, 3) / 3), 2000)] * 2
    if options.is_fixed or options.stages != PLAIN or options.points_db:
        if is_printed:
            raise ValueError("the printed recipe has its own constellation, channel and Eb/N0")
        examples = Examples(options.huffman(0.8), Inputs("roots"), options.stages)
        dense = PaperNetwork(count, hidden, examples.width)
        dense.dropout = 0.0
        return fixed_plan(options, dense, examples, Pace(steps, _PAPER_BATCH, 2e-3), hidden)
    points_db, rates = ((10.0, 5.0), (1e-2, 1e-4)) if is_printed else ((7.5, 5.0), (2e-3, 2e-5))
    limit = 1e12 if is_printed else 3.0
    network = PaperNetwork(count, hidden)
    start = options.huffman(0.5)
    assert isinstance(start, Constellation), "any other modem is fixed"
    encoder = Encoder(start).float()
    joint_variance, final_variance = (noise_variance(point_db, count) for point_db in points_db)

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
                bits=_targets(batch.bits, batch.samples, encoder.constellation, points_db[1])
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
        "ebn0_db": points_db,
        "learning_rate": rates,
    }
    return Plan(
        network, encoder, stages, Inputs("roots", limit), settings, lambda: encoder.constellation
    )


class Pace(NamedTuple):
    steps: int
    batch_size: int
    peak: float
    """The largest learning rate."""
    plain_db: float = 6.5
    """The training Eb/N0 in AWGN."""


def fixed_plan(
    options: TrainingOptions,
    network: torch.nn.Module,
    examples: Examples,
    pace: Pace,
    hidden: list[int] | None = None,
    matrices: Sequence[Tensor] = (),
) -> Plan:
    """The constellation stays as it is, so Rust draws the batches, in any channel."""
    modem, is_plain, points_db = (
        examples.modem,
        options.stages == PLAIN,
        options.points_db,
    )
    if not points_db:
        is_usual = is_plain and isinstance(modem, Constellation)
        point_db = pace.plain_db if is_usual else examples.instructive_db()
        points_db = (point_db, point_db if is_usual else point_db + 5)
    low, high = points_db

    def loss() -> Tensor:
        seed = int(torch.randint(2**62, ()))
        point_db = low if low == high else low + (high - low) * float(torch.rand(()))
        bits, samples = examples.draw(pace.batch_size, point_db, seed)
        targets = torch.from_numpy(bits).float()
        if is_plain:
            targets = _targets(targets, samples, modem, point_db)
        return binary_cross_entropy_with_logits(network(examples.features(samples)), targets)

    others = [each for each in network.parameters() if all(each is not it for it in matrices)]
    schedule = loop.trapezoid(pace.peak) if matrices else loop.one_cycle(pace.peak)
    groups = [(others, 0.3 if matrices else 1.0)]
    stage = loop.Stage(options.steps or pace.steps, loss, groups, schedule, matrices=matrices)
    settings = {
        "steps": stage.steps,
        "hidden": hidden,
        "batch_size": pace.batch_size,
        "ebn0_db": sorted({low, high}),
        "learning_rate": [pace.peak],
    }
    encoder = Encoder(modem) if isinstance(modem, Constellation) else None
    plan = Plan(network, encoder, [stage], examples.inputs, settings, lambda: modem)
    return plan if is_plain and encoder else dataclasses.replace(plan, validation_db=high)


def compact(options: TrainingOptions) -> Plan:
    """The radius is fixed: as large as a network of this size can still make use of."""
    options.require_bmocz("compact")
    count = options.num_zeros
    lam = float(np.interp(math.log(count), np.log([4, 7, 10, 16, 32]), [1.45, 1.27, 1.0, 0.8, 0.7]))
    hidden = options.hidden or ([12, 12] if count <= 7 else [16, 16, 16])
    examples = Examples(options.huffman(lam), Inputs("spectrum"), options.stages)
    if examples.setting.antennas:
        raise ValueError(
            'the compact network serves one antenna; "spectral" and "products" serve more'
        )
    pace = Pace(15_000, min(512, max(32, 4096 // count)), 1e-2)
    return fixed_plan(options, CompactNetwork(count, hidden), examples, pace, hidden)


def spectral(options: TrainingOptions) -> Plan:
    options.require_bmocz("spectral")
    hidden = options.hidden or [32] * 6
    examples = Examples(options.huffman(1.2), Inputs("spectral"), options.stages)
    network = SpectralNetwork(hidden, examples.setting.antennas or 1)
    pace = Pace(16_000, max(8, 4096 // options.num_zeros), 1e-2, 5.5)
    return fixed_plan(options, network, examples, pace, hidden, list(network.weights))


def products(options: TrainingOptions) -> Plan:
    hidden = options.hidden or [128] * 3
    examples = Examples(options.huffman(1.4), Inputs("samples"), options.stages)
    if (size := examples.setting.size) > _MAX_PRODUCT_SAMPLES:
        raise ValueError(
            f'the "products" network serves blocks of up to {_MAX_PRODUCT_SAMPLES} samples in all, '
            f'got {size}; use "spectral"'
        )
    network = ProductNetwork(options.num_zeros, hidden, size)
    matrices = [linear.get_parameter("weight") for linear in network.linears][:-1]
    return fixed_plan(options, network, examples, Pace(12_000, 1024, 2e-2), hidden, matrices)


ARCHITECTURES = {"paper": paper, "compact": compact, "spectral": spectral, "products": products}
