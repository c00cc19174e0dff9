"""Learning a constellation."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Any, SupportsIndex

import numpy as np
import torch
from torch import Tensor

from .._channels.registry import ChannelLike, Stages, apply_channel, as_stages
from .._modems.constellation import Constellation, as_constellation
from .._modems.mocz import IndexMocz, Mocz
from .._modems.noise import noise_variance
from .._modems.registry import from_record
from .._support import arguments, files
from . import higher_order, loop, losses
from .channel import draw
from .examples import PLAIN, identify
from .layers import DiZeT, Encoder
from .precision import default_settings
from .stages import Channel
from .validation import Validation

# The blocks of a batch share this many messages, so that few rivals need encoding.
_MESSAGES = 8
_VALIDATIONS = 20


@default_settings()
def train_constellation(
    K: SupportsIndex,
    *,
    order: int = 2,
    decoder: str = "dizet",
    steps: int | None = None,
    seed: int = 0,
    batch_size: int = 256,
    ebn0_db: float = 10.0,
    margin: float = 1.0,
    learning_rate: tuple[float, float] | None = None,
    channel: ChannelLike = "awgn",
    per_zero_radii: bool | None = None,
    start: Constellation | Mocz | None = None,
    checkpoint: files.PathLike | None = None,
    progress: loop.ProgressLike = None,
) -> Any:
    """Learns the radius and phases that suit a decoder and a channel.

    For DiZeT in AWGN, the defaults and the hinge loss max(0, t − (2b − 1)·logit) are the paper's.
    Elsewhere the loss is a smooth estimate of the error rate. If the channel has a `cfo`, that
    includes the wrong rotations of `Derotate`, so that an asymmetry is learned.

    With an `order` above 2, the result is a `Mocz`, and each candidate moves freely.

    Sweeps validate the constellation as it learns, near a BLER of 1e-3. The result is the last
    one, unless an earlier or a rescaled one is clearly better, and it is `start` if that is better.

    Args:
        K: The number of zeros.
        order: The candidates of each zero, a power of two.
        decoder: "dizet", "ml", or for an order of 2 "search".
        steps: The number of batches. The default is 30,000, and for a `Mocz` 4,000.
        seed: With one thread count and release of torch, it fixes the result.
        batch_size: Blocks in a batch.
        ebn0_db: The training Eb/N0.
        margin: The hinge's t.
        learning_rate: Its first and last value; it decays exponentially. The default is (1e-2,
            1e-4), and a tenth of that under an offset.
        channel: Any that a sweep takes. With a `cfo` it must have one tap.
        per_zero_radii: Whether each pair learns its own radius. By default, only under an offset.
        start: Where to start. The default is Huffman's constellation with λ = ½, or at a higher
            order `Mocz.phase`. A `Mocz` keeps its own numbers of candidates.
        checkpoint: A file that is written as training goes, and resumed if it exists.
        progress: None shows a bar on a terminal or in a notebook. A callback gets a hundred
            dictionaries of the step, the loss, the mean radius and the latest `validation_bler`.

    References:
        A. J. Perre, P. Huggins and A. Şahin, "Learning Zero Constellations for Binary MOCZ in
        Fading Channels".

    Examples:
        >>> train_constellation(4, steps=20).num_zeros
        4
    """
    count, stages = arguments.num_zeros(K), as_stages(channel)
    name = arguments.choice(decoder, "decoder", ("dizet", "ml", "search"))
    cfo = _offset(stages)
    first = _first(count, order, start, seed := arguments.seed(seed))
    if first.num_zeros != count:
        raise ValueError(f"start has {first.num_zeros} zeros, but K is {count}")
    if isinstance(first, Mocz) and (cfo or name == "search" or per_zero_radii is False):
        raise ValueError('a Mocz is learned for "dizet" or "ml", with free radii and no offset')
    if cfo and apply_channel(stages, np.ones(count + 1), 10, seed=0).shape[-1] > count + 1:
        raise ValueError(f"under an offset, training needs one tap, got {channel}")
    rates = ((1e-3, 1e-5) if cfo else (1e-2, 1e-4)) if learning_rate is None else learning_rate
    if not isinstance(rates, tuple | list) or len(rates) != 2:
        raise TypeError(f"learning_rate must be a pair (first, last), got {rates!r}")
    rates = (
        arguments.between(rates[0], "learning_rate", 0),
        arguments.between(rates[1], "learning_rate", 0),
    )
    usual = 4000 if isinstance(first, Mocz) else 30_000
    steps, size = (
        arguments.integer(usual if steps is None else steps, "steps", 1),
        arguments.integer(batch_size, "batch_size", 1, 2**20),
    )
    point_db, margin = (
        arguments.between(ebn0_db, "ebn0_db", -100, 100),
        arguments.between(margin, "margin", 0),
    )
    is_per_zero = bool(cfo if per_zero_radii is None else per_zero_radii)
    recipe = {
        "steps": steps,
        "seed": seed,
        "batch_size": size,
        "ebn0_db": point_db,
        "margin": margin,
        "learning_rate": rates,
        **identify(stages, count + 1),
        **({} if name == "dizet" else {"decoder": name}),
        "per_zero_radii": is_per_zero,
        "start": _describe(first),
    }
    encoder = Encoder(first, per_zero_radii=is_per_zero).float()
    pieces = math.ceil(size / min(2**20 // count, 2**29 // count**2))
    size = math.ceil(size / pieces)
    if isinstance(first, Mocz):
        loss = higher_order.make_loss(encoder, name, stages, point_db, size)
    else:
        loss = _pairs_loss(encoder, name, stages, point_db, size, margin)
    validation = Validation(first, name, stages, bool(cfo))

    def observe(history: list[loop.Entry]) -> loop.Entry:
        entry: dict[str, Any] = {"radius": encoder.radius.mean().item()}
        if len(history) % (loop.ENTRIES // _VALIDATIONS) and "validation_bler" in history[-1]:
            return entry | {"validation_bler": history[-1]["validation_bler"]}
        # In the history, it survives in a checkpoint.
        found = encoder.constellation
        entry.update(validation_bler=validation.bler(found), _found=_describe(found))
        return entry

    groups = [(list(encoder.parameters()), 1.0)]
    stage = loop.Stage(steps, loss, groups, loop.exponential(*rates), pieces)
    with torch.random.fork_rng(devices=[]):
        history = loop.train(
            encoder, [stage], recipe, observe, encoder._keep_valid, checkpoint, progress
        )
    last = encoder.constellation
    kept: list[Any] = [entry for entry in history if "_found" in entry]
    best = sorted(kept, key=lambda entry: entry["validation_bler"])[:1]
    # The loss is taken at one Eb/N0, and the best radius moves with it.
    scaled = [_rescaled(last, power) for power in (0.85, 1.15, 1.3, 1.5)]
    return validation.choose(last, [*(_read(it["_found"]) for it in best), *scaled])


def _first(count: int, order: object, start: object, seed: int) -> Constellation | Mocz:
    wanted = arguments.integer(order, "order", 2, 256)
    if wanted & (wanted - 1):
        raise ValueError(f"order must be a power of two, got {wanted}")
    if start is None:
        return (
            as_constellation(count)
            if wanted == 2
            else higher_order.first_design(count, wanted, seed)
        )
    if isinstance(start, IndexMocz):
        raise TypeError(
            "an IndexMocz has only its radius to choose, so it is not learned: sweep that"
        )
    first = start if isinstance(start, Mocz) else as_constellation(start)
    own = max(map(len, first.candidates)) if isinstance(first, Mocz) else 2
    if wanted not in (2, own):
        raise ValueError(f"start has the order {own}, but order is {wanted}")
    return first


def _describe(c: Constellation | Mocz) -> dict[str, Any]:
    return c._describe() if isinstance(c, Constellation) else c._record()


def _read(described: dict[str, Any]) -> Any:
    return from_record(described) if "modem" in described else Constellation(**described)


def _rescaled(c: Constellation | Mocz, power: float) -> Constellation | Mocz:
    if isinstance(c, Constellation):
        return Constellation(c.radii**power, c.phases)
    try:
        return Mocz([each * abs(each) ** (power - 1) for each in c.candidates])
    except ValueError:  # Its radii have outgrown double precision.
        return c


def _pairs_loss(
    encoder: Encoder, name: str, stages: Stages, point_db: float, size: int, margin: float
) -> Callable[[], Tensor]:
    count, cfo, tests = len(encoder.phases), _offset(stages), DiZeT(encoder)
    # The loss itself accounts for the offset.
    steady = tuple(_without_offset(stage) for stage in stages)
    medium, variance = Channel(steady), noise_variance(point_db, count)

    def arrive(codewords: Tensor) -> Tensor:
        samples: Tensor = medium(codewords, point_db)
        return samples if samples.ndim > codewords.ndim else samples[..., None, :]

    def loss() -> Tensor:
        if name != "dizet":
            bits = torch.randint(2, (min(size, _MESSAGES), count)).float()
            samples = arrive(encoder(bits)[:, None].expand(-1, math.ceil(size / len(bits)), -1))
            value, samples = losses.words(encoder, bits, samples, variance), samples.flatten(0, 1)
        else:
            if steady == PLAIN:
                bits, _, samples = draw(encoder, size, variance)
                if not cfo:
                    return torch.relu(margin - (2 * bits - 1) * tests(samples)).mean()
                samples = samples[:, None]
            else:
                bits = torch.randint(2, (size, count)).float()
                samples = arrive(encoder(bits))
            value = losses.zero_tests(tests, bits, samples, variance)
        return value + losses.rotations(encoder, samples, variance, cfo) / 2 if cfo else value

    return loss


def _offset(stages: Stages) -> float:
    return max(getattr(stage, "cfo", 0.0) for stage in stages)


def _without_offset(stage: Any) -> Any:
    return dataclasses.replace(stage, cfo=0.0) if getattr(stage, "cfo", 0) else stage
