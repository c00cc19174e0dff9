"""Learning constellations and neural decoders. This needs the `train` extra."""

from ._support.extras import require as _require

_require("torch", "train")
_require("onnx", "train")

from ._training.constellation import train_constellation  # noqa: E402
from ._training.decoder import TrainedDecoder, train_decoder  # noqa: E402
from ._training.export import export  # noqa: E402

__all__ = ["TrainedDecoder", "export", "train_constellation", "train_decoder"]
