"""Blocks and features from the kernels that sweeps use."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._channels import registry as channels
from .._channels.awgn import Awgn
from .._channels.function import FunctionStage
from .._decoders.decoder import ReceiverConfig, measure
from .._decoders.likelihood import MaximumLikelihood
from .._decoders.model_card import Inputs
from .._decoders.registry import DecoderLike
from .._modems.codebook import Codebook
from .._modems.constellation import Constellation
from .._modems.encoding import encode
from .._modems.mocz import ZeroModem
from .._modems.registry import BuiltInModem
from .._receiver.decoding import decode
from .._support import functions
from .._support.arrays import Array, Bits

_MAX_SCORED_BITS = 14
PLAIN: channels.Stages = (Awgn(),)


class Examples:
    def __init__(
        self, modem: BuiltInModem, inputs: Inputs, stages: channels.Stages = PLAIN
    ) -> None:
        self.modem, self.inputs, self.stages = modem, inputs, stages
        self.bits = modem._size()[0]
        *antennas, length = self._send(16, 10, 0)[1].shape[1:]
        self.setting = ReceiverConfig(modem, length, antennas[0] if antennas else None)
        self._meter = self.setting.meter(features=inputs.measurement())
        self.width = self._meter.width()

    def _send(self, size: int, ebn0_db: float, seed: int) -> tuple[Bits, Array]:
        shape = (size, self.bits)
        bits = np.random.default_rng(seed).integers(2, size=shape, dtype=np.uint8)
        codewords = encode(bits, self.modem, dtype=np.complex64, threads=1)
        return bits, channels.apply_channel(
            self.stages, codewords, ebn0_db, seed=seed, c=self.modem
        )

    def draw(self, size: int, ebn0_db: float, seed: int) -> tuple[Bits, Array]:
        """Bits, and their samples after the channel."""
        bits, samples = self._send(size, ebn0_db, seed)
        if samples[0].size != self.setting.size:
            raise ValueError(f"the channel changed the shape of its blocks to {samples.shape[1:]}")
        return bits, samples

    def noise_variance(self, ebn0_db: float) -> float:
        return float(self.modem._signal(None).noise_variance(ebn0_db))

    def features(self, samples: Array) -> Tensor:
        return torch.from_numpy(measure(self._meter, samples, self.setting, 1)).float()

    def instructive_db(self) -> float:
        """The Eb/N0 at which the best decoder loses 3% of the blocks, beyond those that it always
        does."""
        is_long = isinstance(self.modem, ZeroModem) and self.bits > _MAX_SCORED_BITS
        best = "search" if isinstance(self.modem, Constellation) else "dizet" if is_long else "ml"
        axis, size = self.setting.antennas and 1, max(200, 16384 // self.bits)

        taps = self.setting.length - self.modem._size()[1] + 1

        def lost(point_db: float) -> float:
            bits, samples = self.draw(size, point_db, 0)
            decoder: DecoderLike = best
            if isinstance(self.modem, Codebook):  # Its words may differ only in size.
                powers, noise = [1] * taps, self.noise_variance(point_db)
                decoder = MaximumLikelihood(profile=powers, noise_variance=noise)
            decided = decode(samples, self.modem, decoder=decoder, antenna_axis=axis)
            return float((decided != bits).any(axis=1).mean())

        floor = lost(40)
        return next(
            (point_db for point_db in range(-10, 30) if lost(point_db) < 1.2 * floor + 0.03), 30
        )


def identify(stages: channels.Stages, width: int) -> dict[str, Any]:
    """What tells a checkpoint that the channel is still the same, for blocks of `width` samples."""
    found = {"channel": channels.describe(stages)}
    if any(isinstance(stage, FunctionStage) for stage in stages):
        answers = channels.apply_channel(stages, functions.probe((256, width)), 10, seed=0)
        found["channel's answers"] = [f"{value:.4g}" for value in functions.sketch(answers)]
    return found
