"""Additive white Gaussian noise."""

import dataclasses

from .channel import Channel


@dataclasses.dataclass(frozen=True)
class Awgn(Channel):
    """Noise alone. `cfo` is the largest phase step per sample, in radians.

    >>> Awgn().apply([1, 1, 1], float("inf"))
    array([1.+0.j, 1.+0.j, 1.+0.j])
    """

    _name = "awgn"
