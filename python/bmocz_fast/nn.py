"""Differentiable blocks for torch. They need the `train` extra."""

from ._support.extras import require as _require

_require("torch", "train")

from ._training.features import Features  # noqa: E402
from ._training.layers import DiZeT, Encoder  # noqa: E402
from ._training.roots import find_roots  # noqa: E402
from ._training.stages import Channel  # noqa: E402

__all__ = ["Channel", "DiZeT", "Encoder", "Features", "find_roots"]
