"""The Eb/N0 at which a link reaches an error rate, without a grid to sweep."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from .._signals.constellation import Constellation
from .simulate import simulate_ber

_HIGHEST_DB = 90.0
_SCOUTING_ERRORS = 100


class Estimate(NamedTuple):
    """A value in dB, and half the width of its 95% interval."""

    value: float
    margin: float

    def minus(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value - other.value, math.hypot(self.margin, other.margin))

    def __str__(self) -> str:
        return f"{self.value:.2f} ± {self.margin:.2f}"


def operating_point(log_rate: Callable[[float], float], target: float, level: float) -> float:
    """Steps from `level` until the log rate `target` lies between two levels, then interpolates."""
    rate = log_rate(level)
    while abs(level) < _HIGHEST_DB:
        step = math.copysign(min(max(abs(rate - target) / 2, 0.5), 3.0), rate - target)
        following = log_rate(level + step)
        if (rate - target) * (following - target) <= 0 and following != rate:
            return level + step * (rate - target) / (rate - following)
        level, rate = level + step, following
    raise ValueError(
        f"this decoder does not reach an error rate of {math.exp(target):g} in this "
        "channel at any Eb/N0"
    )


def threshold(
    constellation: Constellation,
    errors: int,
    *,
    metric: str = "bler",
    target: float = 1e-3,
    **link: Any,
) -> Estimate:
    """Scouts for the crossing, then measures a point to either side with `errors` errors each.
    `link` goes to `simulate_ber`."""
    is_fading = link.get("channel") == "rayleigh"

    def measure(level: float, count: int) -> tuple[float, float]:
        result = simulate_ber(
            constellation,
            level,
            target_errors=count,
            max_blocks=math.ceil(20 * count / target),
            progress=False,
            **link,
        )
        low, high = (bound[0] for bound in getattr(result, f"{metric}_interval")())
        rate = getattr(result, metric)[0] or high
        return math.log(rate), (high - low) / (2 * rate)

    centre = operating_point(
        lambda level: measure(level, _SCOUTING_ERRORS)[0], math.log(target), 30 if is_fading else 8
    )
    # Wide enough for a sure slope, and narrow enough for the curve to be straight.
    reach = 2.0 if is_fading else 0.3
    (before, first), (after, second) = (measure(centre + side, errors) for side in (-reach, reach))
    share, slope = (before - math.log(target)) / (before - after), (before - after) / (2 * reach)
    return Estimate(
        centre + reach * (2 * share - 1),
        math.hypot((1 - share) * first, share * second) / abs(slope),
    )
