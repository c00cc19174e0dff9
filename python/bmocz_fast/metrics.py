"""Figures of merit of a modem, which need no simulation."""

from ._theory.metrics import minimum_distance, zero_stability
from ._theory.papr import papr

__all__ = ["minimum_distance", "papr", "zero_stability"]
