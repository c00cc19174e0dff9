"""A user's own function as a stage."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .._support import arrays, functions
from .._support.arrays import Array
from .._support.own.part import OwnPart
from .stage import Stage


@dataclasses.dataclass(frozen=True)
class FunctionStage(Stage):
    """Maps samples `(n, N)`, the noise variance and a generator to `(n, N′)` or
    `(n, antennas, N′)`."""

    function: Callable[[Array, float, np.random.Generator], Any]

    def __str__(self) -> str:
        return f"the channel stage {functions.name_of(self.function)}"

    def _describe(self) -> dict[str, Any]:
        return functions.describe(self.function)

    @functools.cached_property
    def own(self) -> OwnPart:
        return OwnPart(self.function)

    @functools.cached_property
    def _names(self) -> tuple[str, str]:
        return str(self), f"the output of {self}"

    def send(self, samples: Array, noise_variance: float, rng: np.random.Generator) -> Array:
        """Follow it with `require_finite`, at once or when a later part meets NaN."""
        part, name = self._names
        try:
            values = self.own.call(self.function, samples, noise_variance, rng)
        except Exception as error:
            if isinstance(error, TypeError) and "positional argument" in str(error):
                part += ", which is called with (samples, noise_variance, rng),"
            raise functions.blame(part, error) from error
        if type(values) is not np.ndarray or values.dtype != samples.dtype:
            with np.errstate(over="ignore"):
                values = arrays.numeric_array(values, name).astype(samples.dtype)
        if values.ndim not in (2, 3) or len(values) != len(samples) or 0 in values.shape[1:]:
            raise ValueError(
                f"{name} must have the shape ({len(samples)}, samples) or ({len(samples)}, "
                f"antennas, samples), got {values.shape}"
            )
        if values.shape[1:-1] == (1,):
            values = values[:, 0]
        output: Array = values if values.flags.carray else values.copy()
        return output

    def require_finite(self, values: Array) -> None:
        # The parts of a complex number are checked several times as fast as the number.
        if not np.isfinite(values.view(values.real.dtype)).all():
            arrays.require_finite(values, self._names[1])
