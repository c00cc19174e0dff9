"""From a network's logits to log-likelihood ratios.

A network on gain-invariant features cannot see the noise level, so its logits are true only
near the Eb/N0 that it was trained at. A factor that depends on each block's energy over N0
corrects that. It is fitted by logistic regression, on blocks from a wide range of Eb/N0.
"""

import numpy as np
import torch
from scipy import optimize

from .._decoders.neural import strength_db
from .._support.arrays import Array
from .examples import PLAIN, Examples

_EBN0_DB = range(-8, 13)
_WIDE_EBN0_DB = range(-12, 31)
_BITS_PER_POINT = 30_000
_BIN_DB = 1.5
_MIN_ERRORS = 100


def fit(network: torch.nn.Module, examples: Examples) -> tuple[list[float], list[float]]:
    """The knots of the strength, and the factor at each."""
    margins, strengths = [], []
    for index, ebn0_db in enumerate(_EBN0_DB if examples.stages == PLAIN else _WIDE_EBN0_DB):
        bits, samples = examples.draw(max(_BITS_PER_POINT // examples.bits, 256), ebn0_db, index)
        with torch.no_grad():
            margins.append(network(examples.features(samples)).numpy() * (2.0 * bits - 1))
        strengths.append(
            strength_db(samples.reshape(len(bits), -1), examples.noise_variance(ebn0_db))
        )
    margin, strength = np.concatenate(margins), np.concatenate(strengths)
    bins = np.floor(strength / _BIN_DB)
    usable = [
        bins == value
        for value in np.unique(bins)
        if (margin[bins == value] < 0).sum() >= _MIN_ERRORS
    ]
    usable = usable or [np.full(len(strength), True)]
    return [float(strength[chosen].mean()) for chosen in usable], [
        _factor(margin[chosen]) for chosen in usable
    ]


def _factor(margins: Array) -> float:
    def loss(log_factor: float) -> float:
        return float(np.logaddexp(0, -np.exp(log_factor) * margins).mean())

    return float(np.exp(optimize.minimize_scalar(loss, bounds=(-9, 5), method="bounded").x))
