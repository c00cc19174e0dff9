"""A network in ONNX Runtime."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from .. import _native
from .._support import extras, files
from .._support.arrays import Array
from .._support.warn import warn

_MAX_MODEL_BYTES = 2**29
# A graph with a fixed batch below this spends most of its time on the calls.
_SMALL_BATCH = 64
# In ONNX's encoding, an entry of a tensor's `external_data` whose key is "location".
_EXTERNAL_WEIGHTS = re.compile(rb"\x6a[\x80-\xff]?[\x00-\x7f]\x0a\x08location\x12")
_TYPES = {"tensor(float)": np.float32, "tensor(double)": np.float64, "tensor(float16)": np.float16}


def _onnxruntime() -> Any:
    # Its official builds report usage over the network, from a thread that never ends.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    try:
        import onnxruntime
    except (ImportError, AttributeError, SystemError) as error:
        raise ImportError(
            f"networks need onnxruntime, which fails to load ({error!r}). Its releases before "
            '1.19 need pip install "numpy<2"'
        ) from error
    return onnxruntime


def _open_session(model: bytes) -> Any:
    onnxruntime = _onnxruntime()
    # Weights outside the file would be read from the working directory, and escape its hash.
    if _EXTERNAL_WEIGHTS.search(model):
        raise ValueError("its weights are in another file")
    options = onnxruntime.SessionOptions()
    # Our own threads share one session. With no pool of its own, it also survives a fork.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.log_severity_level = 4
    return onnxruntime.InferenceSession(
        model, options, ["CPUExecutionProvider"], enable_fallback=False
    )


def _failure(source: object, error: Exception) -> ValueError:
    """ONNX Runtime says why it refuses a model only in its text."""
    reason = " ".join(str(error).split())
    for what, pattern in (
        ("operator set", r"Opset (\d+) is under development.*till opset (\d+)"),
        ("file format (IR version)", r"IR version: (\d+), max supported IR version: (\d+)"),
    ):
        if versions := re.search(pattern, reason):
            return ValueError(
                f"{source} has ONNX's {what} {versions[1]}, and onnxruntime "
                f"{_onnxruntime().__version__} reads up to {versions[2]}: upgrade "
                "onnxruntime, or export the model for an earlier version"
            )
    return ValueError(f"{source} is cut short or is not an ONNX model in one file: {reason[:200]}")


def bounded_kind(outputs: Array) -> str | None:
    """What a network's outputs for many blocks are, if their range shows that they are no logits.
    Bits, as 0 and 1, serve as well as logits."""
    if not outputs.size or np.isin(outputs, (0, 1)).all():
        return None
    if 0 <= outputs.min() <= outputs.max() <= 1:
        return "probabilities"
    return "logarithms of probabilities" if outputs.max() <= 0 else None


def read_model(path: files.PathLike) -> bytes:
    """torch's exporter puts the weights into a second file, unless it is told otherwise."""
    model, weights = (
        files.read_bytes(path, "model", _MAX_MODEL_BYTES),
        Path(f"{os.fsdecode(path)}.data"),
    )
    if weights.name.encode() not in model or not weights.is_file():
        return model
    return bytes(extras.require("onnx", "train").load(os.fsdecode(path)).SerializeToString())


class Runtime:
    """A graph from `(batch, F)` to `(batch, K)`."""

    def __init__(self, model: bytes, source: object) -> None:
        try:
            session = _open_session(model)
        except ImportError:
            raise
        except Exception as error:  # ONNX Runtime's errors share no narrower base.
            raise _failure(source, error) from None
        self.model, self._source, self._session = model, source, (os.getpid(), session)
        self.metadata: dict[str, str] = session.get_modelmeta().custom_metadata_map
        ports = (session.get_inputs(), session.get_outputs())
        self.ports = [(port.name, port.shape) for side in ports for port in side]
        self._is_plain = all(len(side) == 1 and len(side[0].shape) == 2 for side in ports)
        self._type = _TYPES.get(ports[0][0].type) if ports[0] else None

    def widths(self) -> list[int | None]:
        """F and K, where the graph fixes them."""
        if not self._is_plain or self._type is None:
            raise ValueError(
                f"{self._source} must have one real input (batch, F) and one output (batch, K), "
                f"but has {self.ports}"
            )
        return [shape[1] if isinstance(shape[1], int) else None for _, shape in self.ports]

    def warn_if_slow(self) -> None:
        if isinstance(batch := self.ports[0][1][0], int) and 0 < batch < _SMALL_BATCH:
            warn(
                f"{self._source} takes a fixed batch of {batch}, which makes it several times "
                "slower. Export it with a free first axis, and in its code write x.shape[0] or -1 "
                "for the batch, not len(x)"
            )

    def run(self, features: Array, count: int, batch: int) -> Array:
        """The `count` logits of each row, at most `batch` rows at a time."""
        if self._session[0] != os.getpid():
            # A fork may have caught another thread inside the old session's allocator.
            self._session = (os.getpid(), _open_session(self.model))
        name, (fixed, _) = self.ports[0]
        is_fixed = isinstance(fixed, int) and fixed > 0
        step, inputs = fixed if is_fixed else batch, features.astype(self._type, copy=False)
        if is_fixed:
            inputs = np.pad(inputs, [(0, -len(inputs) % step), (0, 0)])
        logits = np.empty((len(inputs), count), np.float32)
        for start in range(0, len(inputs), step):
            _native.check_stop()
            rows = inputs[start : start + step]
            try:
                (output,) = self._session[1].run(None, {name: rows})
            except Exception as error:
                raise ValueError(
                    f"{self._source} fails on {rows.shape} features: {error}"
                ) from None
            if output.shape != (len(rows), count):
                raise ValueError(
                    f"{self._source} gives {output.shape} for {len(rows)} blocks of K = {count}"
                )
            logits[start : start + step] = output
        if np.isnan(logits[: len(features)]).any():
            raise ValueError(f"{self._source} gives NaN for a logit")
        return logits[: len(features)]
