"""Figures of merit of a constellation, which need no simulation."""

from ._theory.metrics import minimum_distance, papr, zero_stability

__all__ = ["minimum_distance", "papr", "zero_stability"]
