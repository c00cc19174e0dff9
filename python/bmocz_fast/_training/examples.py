"""Blocks and features from the kernels that sweeps use."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._channels import registry as channels
from .._channels.awgn import Awgn
from .._channels.function import FunctionStage
from .._decoders.decoder import ReceiverConfig, measure
from .._decoders.model_card import Inputs
from .._modems.constellation import Constellation
from .._modems.encoding import encode
from .._receiver.decoding import decode
from .._support import functions
from .._support.arrays import Array, Bits

PLAIN: channels.Stages = (Awgn(),)


class Examples:
    def __init__(
        self, constellation: Constellation, inputs: Inputs, stages: channels.Stages = PLAIN
    ) -> None:
        self.constellation, self.inputs, self.stages = constellation, inputs, stages
        *antennas, length = self._send(16, 10, 0)[1].shape[1:]
        self.setting = ReceiverConfig(constellation, length, antennas[0] if antennas else None)
        self._meter = self.setting.meter(features=inputs.measurement())
        self.width = self._meter.width()

    def _send(self, size: int, ebn0_db: float, seed: int) -> tuple[Bits, Array]:
        shape = (size, self.constellation.num_zeros)
        bits = np.random.default_rng(seed).integers(2, size=shape, dtype=np.uint8)
        codewords = encode(bits, self.constellation, dtype=np.complex64, threads=1)
        return bits, channels.apply_channel(self.stages, codewords, ebn0_db, seed=seed)

    def draw(self, size: int, ebn0_db: float, seed: int) -> tuple[Bits, Array]:
        """Bits, and their samples after the channel."""
        bits, samples = self._send(size, ebn0_db, seed)
        if samples[0].size != self.setting.size:
            raise ValueError(f"the channel changed the shape of its blocks to {samples.shape[1:]}")
        return bits, samples

    def features(self, samples: Array) -> Tensor:
        return torch.from_numpy(measure(self._meter, samples, self.setting, 1)).float()

    def instructive_db(self) -> float:
        """The Eb/N0 at which search loses 3% of the blocks, beyond those that it always does."""
        axis, size = self.setting.antennas and 1, max(200, 16384 // self.constellation.num_zeros)

        def lost(point_db: float) -> float:
            bits, samples = self.draw(size, point_db, 0)
            decided = decode(samples, self.constellation, decoder="search", antenna_axis=axis)
            return float((decided != bits).any(axis=1).mean())

        floor = lost(40)
        return next(
            (point_db for point_db in range(-10, 30) if lost(point_db) < 1.2 * floor + 0.03), 30
        )


def identify(stages: channels.Stages, count: int) -> dict[str, Any]:
    """What tells a checkpoint that the channel is still the same."""
    found = {"channel": channels.describe(stages)}
    if any(isinstance(stage, FunctionStage) for stage in stages):
        answers = channels.apply_channel(stages, functions.probe((256, count + 1)), 10, seed=0)
        found["channel's answers"] = [f"{value:.4g}" for value in functions.sketch(answers)]
    return found
