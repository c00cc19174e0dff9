"""Blocks and features from the kernels that inference uses."""

import numpy as np
import torch
from torch import Tensor

from .._channels.awgn import Awgn
from .._decoders.decoder import Setting, measure
from .._decoders.model_card import feature_measurement
from .._signals.constellation import Constellation
from .._signals.encoding import encode
from .._support.arrays import Array, Bits


class Examples:
    def __init__(self, constellation: Constellation, root_limit: float | None) -> None:
        self._setting = Setting(constellation, constellation.num_zeros + 1)
        self._meter = self._setting.meter(features=feature_measurement(root_limit))

    def draw(self, size: int, ebn0_db: float, seed: int) -> tuple[Bits, Array]:
        """Bits, and their samples after AWGN."""
        constellation = self._setting.constellation
        bits = np.random.default_rng(seed).integers(
            2, size=(size, constellation.num_zeros), dtype=np.uint8
        )
        return bits, Awgn().apply(
            encode(bits, constellation, dtype=np.complex64, threads=1), ebn0_db, seed=seed
        )

    def features(self, samples: Array) -> Tensor:
        return torch.from_numpy(measure(self._meter, samples, self._setting, 1))
