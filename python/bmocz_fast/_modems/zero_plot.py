"""The axes on which zeros are drawn."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._support import extras

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def complex_plane(ax: Axes | None) -> Axes:
    """With the unit circle."""
    axes: Axes = ax or extras.require("matplotlib.pyplot", "plot").subplots()[1]
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 361))
    axes.plot(circle.real, circle.imag, color="0.75", linewidth=0.8, zorder=0)
    axes.set(xlabel="real part", ylabel="imaginary part", aspect="equal")
    return axes
