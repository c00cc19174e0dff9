"""Differentiable blocks for torch. They need the `train` extra."""

from ._support.extras import require as _require

_require("torch", "train")

from ._training.layers import DiZeT, Encoder  # noqa: E402
from ._training.roots import find_roots  # noqa: E402

__all__ = ["DiZeT", "Encoder", "find_roots"]
