"""A user's own function as a stage."""

import dataclasses
import functools
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from .._dsp.signal import SignalSpec
from .._support import arrays, functions
from .._support.arrays import Array
from .._support.own.part import OwnPart
from .stage import Stage

_IMPULSES = 64
# Of a response's peak. A tap below it does not count.
_FAINTEST_TAP = 1e-3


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

    def describe_output(self, signal: SignalSpec, given: Array, returned: Array) -> SignalSpec:
        """Keeps all of `signal` that the function did not visibly change, when it turned `given`
        into `returned`."""
        if np.array_equal(given, returned):
            return signal
        growth = returned.shape[-1] - given.shape[-1]
        room = max(signal.taps + signal.starts - 1 + growth, 1)
        added = 0
        if growth > 0 or signal.starts > 1:
            added = self._span(given) - 1
        elif not growth and given.shape[-1] >= signal.width + room:
            # A waveform's tails or prefix hold a short filter's response. A long one is circular.
            span = self._span(given)
            added = span - 1 if span <= given.shape[-1] // 2 else 0
            room += added
        taps = min(signal.taps + added, room)
        before, after = (np.mean(np.square(abs(it), dtype=float)) for it in (given, returned))
        is_alike = taps == signal.taps and not growth and abs(after - before) < before / 4
        return signal._replace(
            shape=returned.shape[1:],
            taps=taps,
            starts=room - taps + 1,
            profile=signal.profile if is_alike else None,
            # The function may have undone these impairments.
            offset=0.0,
            selectivity=0.0,
            leakage=0.0,
            is_exact=False,
        )

    def _span(self, like: Array) -> int:
        """The longest of its responses to an impulse, wherever each starts. That tells taps from a
        delay. Where it cannot be measured, all is taken for taps."""
        impulses = np.zeros((_IMPULSES, *like.shape[1:]), like.dtype)
        impulses[..., 0] = 1
        try:
            with np.errstate(all="ignore"):
                # With the same draws, all that it adds cancels.
                first, second = (
                    self.send(sign * impulses, 1e-12, np.random.default_rng(0)) for sign in (1, -1)
                )
                response = abs(first - second).reshape(_IMPULSES, -1, first.shape[-1]).max(axis=1)
        except Exception:
            return sys.maxsize
        is_tap = response > _FAINTEST_TAP * response.max(axis=1, keepdims=True)
        spans = is_tap.shape[1] - is_tap[:, ::-1].argmax(axis=1) - is_tap.argmax(axis=1)
        return int(spans[is_tap.any(axis=1)].max(initial=0)) or sys.maxsize

    def require_finite(self, values: Array) -> None:
        # The parts of a complex number are checked several times as fast as the number.
        if not np.isfinite(values.view(values.real.dtype)).all():
            arrays.require_finite(values, self._names[1])
