"""What learning a `Mocz` does otherwise than learning pairs of zeros."""

import math
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from .._channels.registry import Stages
from .._modems.constellation import Constellation
from .._modems.mocz import Mocz
from .._theory.pairs import all_messages
from . import losses
from .layers import Encoder
from .stages import Channel

# Up to here all words are rivals. Beyond, each sent word gets some that differ in a short run.
_MAX_LISTED_BITS = 10
_MESSAGES, _RIVALS, _LONGEST_RUN = 16, 128, 4
_NOISELESS_DB = 150.0
_JITTER = 0.05


def first_design(count: int, order: int, seed: int) -> Mocz:
    """Two circles, with a little jitter, since no gradient leaves a symmetric design."""
    radius = Constellation.huffman(count, 1.1).radii[0]
    points = np.array(Mocz.phase(count, order // 2, radius=radius).candidates)
    jitter = np.random.default_rng(seed).normal(size=(*points.shape, 2)) @ [1, 1j]
    return Mocz(points * np.exp(_JITTER * 2 * math.pi / (count * order) * jitter))


def make_loss(
    encoder: Encoder, decoder: str, stages: Stages, point_db: float, size: int
) -> Callable[[], Tensor]:
    lists, medium = encoder._candidates, Channel(stages)
    assert lists
    modem, sizes = lists.modem, torch.tensor(lists.sizes)
    variance = modem._signal(None).noise_variance(point_db)

    def draw(*shape: int) -> Tensor:
        return torch.randint(2**16, (*shape, len(sizes))) % sizes

    def words(labels: Tensor) -> Tensor:
        return lists.words(encoder.radius, encoder.phases, labels)

    def arrive(codewords: Tensor, level_db: float) -> Tensor:
        samples: Tensor = medium(codewords, level_db, c=modem)
        return samples if samples.ndim > codewords.ndim else samples[..., None, :]

    def of_tests() -> Tensor:
        labels = draw(size)
        return losses.candidate_tests(encoder, labels, arrive(words(labels), point_db), variance)

    def of_all_words() -> Tensor:
        rivals, sent = words(listed), torch.randperm(len(listed)).repeat(size)[:size]
        clean = arrive(rivals[sent], _NOISELESS_DB)
        return losses.union_of_rivals(rivals[None], sent[None], clean[None], variance)

    def of_close_words() -> Tensor:
        sent, each = draw(_MESSAGES, 1), math.ceil(size / _MESSAGES)
        first, length = (
            torch.randint(most, (_MESSAGES, _RIVALS, 1)) for most in (len(sizes), _LONGEST_RUN)
        )
        labels = torch.where((ranks - first) % len(sizes) <= length, draw(_MESSAGES, _RIVALS), sent)
        # A rival that is the sent word would count as certain.
        labels = torch.where((labels == sent).all(-1, keepdim=True), (sent + 1) % sizes, labels)
        rivals = words(torch.cat([sent, labels], dim=1))
        clean = arrive(rivals[:, :1].expand(-1, each, -1), _NOISELESS_DB)
        return losses.union_of_rivals(rivals, torch.zeros(_MESSAGES, each).long(), clean, variance)

    if decoder == "dizet":
        return of_tests
    if modem.bits_per_block <= _MAX_LISTED_BITS:
        listed = lists.labels(torch.from_numpy(all_messages(modem.bits_per_block)), encoder.phases)
        return of_all_words
    ranks = torch.tensor([np.angle(each.sum()) for each in modem.candidates]).argsort().argsort()
    return of_close_words
