"""Closed-form error rates. They share no code with the simulator, and so can check it."""

from ._theory.coherent import bpsk_ber
from ._theory.dizet import dizet_ber
from ._theory.likelihood import ml_union_bound
from ._theory.limits import normal_approximation, sphere_packing_bound

__all__ = [
    "bpsk_ber",
    "dizet_ber",
    "ml_union_bound",
    "normal_approximation",
    "sphere_packing_bound",
]
