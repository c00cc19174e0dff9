"""Where a pickle of the first release looks for this class."""

from .fading import Rayleigh as Rayleigh
