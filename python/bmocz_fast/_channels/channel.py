"""What all channels share."""

import abc
import dataclasses
import os
from typing import Any, ClassVar, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from .._support import arguments, arrays
from .._support.arrays import Array


@dataclasses.dataclass(frozen=True)
class Channel(abc.ABC):
    """y_n = (h ∗ x)_n · exp(jφn) + w_n, where each block draws φ uniformly from ±`cfo`."""

    _name: ClassVar[str]
    cfo: float = dataclasses.field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        vars(self).update(cfo=arguments.real(self.cfo, "cfo") + 0.0)
        self._kernel()

    @abc.abstractmethod
    def _kernel(self) -> _native.Channel:
        """The kernel's form of it. Building that checks the values."""

    def _describe(self) -> dict[str, Any]:
        return {"name": self._name, **dataclasses.asdict(self)}

    def apply(
        self,
        codewords: ArrayLike,
        ebn0_db: float,
        *,
        seed: int | None = None,
        K: SupportsIndex | None = None,
    ) -> Array:
        """Sends blocks `(..., n)`. With L taps they arrive as `(..., n + L − 1)`, and with
        several antennas as `(..., antennas, n + L − 1)`.

        The noise variance is `noise_variance(ebn0_db, K)`. K is n − 1 unless it is given, as it
        must be for OFDM samples. Without a seed, every call draws afresh.
        """
        sent = arrays.complex_array(codewords, "codewords")
        length = sent.shape[-1]
        if K is None and not 3 <= length <= arguments.MAX_ZEROS + 1:
            wanted = f"K + 1, from 3 to {arguments.MAX_ZEROS + 1}"
            raise arrays.shape_error(
                "codewords", sent.shape, wanted, lambda size: 3 <= size <= arguments.MAX_ZEROS + 1
            )
        count = length - 1 if K is None else arguments.num_zeros(K)
        key = int.from_bytes(os.urandom(8)) if seed is None else arguments.seed(seed)
        native = self._kernel()
        antennas = (native.antennas(),) if native.antennas() > 1 else ()
        received = np.empty(
            (*sent.shape[:-1], *antennas, length + native.num_taps() - 1), sent.dtype
        )
        try:
            native.apply(sent, length, count, arguments.real(ebn0_db, "ebn0_db"), key, received)
        except _native.BadValueError:
            arrays.require_finite(sent, "codewords")
            raise
        return received
