"""Neural decoders: Rust computes the features, and ONNX Runtime runs the network."""

from __future__ import annotations

import copy
import functools
import hashlib
import os
import sys
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from .._channels.awgn import Awgn
from .._signals.constellation import Constellation
from .._signals.encoding import encode
from .._support import arguments, files
from .._support.arrays import Array, Bits, Doubles
from .._support.machine import affordable, core_count
from .._support.threads import thread_pool
from .decoder import Decoder, Setting, measure
from .decoding import decode
from .model_card import INPUT, OUTPUT, ModelCard

PRETRAINED = {"paper": (4, 7, 10), "compact": (4, 7, 10, 16, 32)}
PRECISIONS = ("float32", "int8")
_MAX_MODEL_BYTES = 2**29
# Rows at a time: enough to hide the cost of a call, and few enough to stay in the cache.
_BATCH = 1024
# A call into ONNX Runtime cannot be interrupted, so a very large network gets fewer rows.
_CALL_MULTIPLICATIONS = 2**32


def _open_session(model: bytes) -> Any:
    # Its official builds report usage over the network, from a thread that never ends.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    options = onnxruntime.SessionOptions()
    # Our own threads share one session. With no pool of its own, it also survives a fork.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.log_severity_level = 4
    # A model is one file. Weights outside it would be read from the working directory, and
    # would escape its hash; under a file's name there are none to find.
    options.add_session_config_entry(
        "session.model_external_initializers_file_folder_path", __file__
    )
    return onnxruntime.InferenceSession(
        model, options, ["CPUExecutionProvider"], enable_fallback=False
    )


def level_db(samples: Array, noise: Doubles | float) -> Doubles:
    """10·log10(mean |y|² / N0) for each block of `(n, N)`, formed without overflow."""
    magnitudes = np.abs(samples.astype(np.complex128))
    peak = np.maximum(magnitudes.max(axis=-1), 1e-300)
    shape = np.mean((magnitudes / peak[:, None]) ** 2, axis=-1)
    with np.errstate(divide="ignore"):
        level: Doubles = 10 * (
            np.log10(np.maximum(shape, 1e-300)) + 2 * np.log10(peak) - np.log10(noise)
        )
    return level.clip(-240, 240)


class NeuralDecoder(Decoder):
    """A trained network, with the constellation that it was trained for. It needs no torch.

    Get one from `load` or `pretrained`. Calling it decodes samples `(..., K + 1)`.

    >>> from bmocz_fast import encode
    >>> decoder = NeuralDecoder.pretrained("compact", 4)
    >>> decoder(encode([1, 0, 1, 1], decoder.constellation))
    array([1, 0, 1, 1], dtype=uint8)
    """

    _name = "neural"

    def __init__(self, model: bytes, source: object = "the model") -> None:
        """Takes the contents of a model file. `source` names it in errors."""
        if not isinstance(model, bytes):
            raise TypeError(
                f"model must be a file's bytes, got {model!r}; NeuralDecoder.load takes a path"
            )
        try:
            session = _open_session(model)
        except ImportError:
            raise
        except Exception as error:  # ONNX Runtime's errors share no narrower base.
            reason = " ".join(str(error).split())[:200]
            raise ValueError(
                f"{source} is cut short or is not an ONNX model in one file: {reason}"
            ) from None
        self._card = ModelCard.from_metadata(session.get_modelmeta().custom_metadata_map, source)
        ports = [
            (port.name, port.shape[1:]) for port in (*session.get_inputs(), *session.get_outputs())
        ]
        expected = [(INPUT, [self._card.width]), (OUTPUT, [self.constellation.num_zeros])]
        if ports != expected:
            raise ValueError(
                f"{source} is damaged: its metadata implies {expected}, but its graph has {ports}"
            )
        self._model, self._digest = model, hashlib.sha256(model).hexdigest()
        self._session = (os.getpid(), session)
        setting = Setting(self.constellation, self.constellation.num_zeros + 1)
        self._meter = setting.meter(features=self._features())
        self._batch = min(_BATCH, max(1, _CALL_MULTIPLICATIONS // self._card.multiplications))
        if self._card.precision == "int8":
            self._check_batching(source)

    def _check_batching(self, source: object) -> None:
        """ONNX Runtime has its own integer kernels for large batches, and from 1.21 to 1.24
        those for processors with AMX gave wrong sums."""
        count, generator = self.constellation.num_zeros, np.random.default_rng(0)
        bits = generator.integers(2, size=(self._batch + 53, count))
        samples = Awgn().apply(encode(bits, self.constellation, threads=1), 6, seed=0)
        features = measure(self._meter, samples, Setting(self.constellation, count + 1), 1)
        together = self._logits(features)
        rows = np.linspace(0, len(bits) - 1, 64).astype(int)
        alone = np.concatenate([self._logits(features[row, None]) for row in rows])
        # The first layer's rounding differs with the batch, and can tip an 8-bit value.
        if not (abs(together[rows] - alone) <= 0.1 * np.sqrt(np.mean(alone**2))).all():
            raise ValueError(
                f"{source} gives other logits for a batch than for its rows alone, on ONNX Runtime "
                f"{sys.modules['onnxruntime'].__version__} and this processor, so its error rates "
                "would be wrong: upgrade onnxruntime, or use the float32 model"
            )

    @classmethod
    def load(cls, path: files.PathLike) -> NeuralDecoder:
        """Opens an ONNX file that `export` wrote."""
        return cls(files.read_bytes(path, "model", _MAX_MODEL_BYTES), path)

    @classmethod
    def pretrained(
        cls, architecture: str, K: SupportsIndex, *, precision: str = "float32"
    ) -> NeuralDecoder:
        """A shipped model, in "float32" or "int8": "paper" for K = 4, 7 and 10, or "compact"
        for those, 16 and 32."""
        name = arguments.choice(architecture, "architecture", PRETRAINED)
        count = arguments.num_zeros(K)
        if count not in PRETRAINED[name]:
            raise ValueError(
                f"{name!r} models ship for K in {PRETRAINED[name]}, got {count}; "
                "learn.train_decoder makes others"
            )
        suffix = "-int8" if arguments.choice(precision, "precision", PRECISIONS) == "int8" else ""
        return _shipped(f"{name}-{count}{suffix}.onnx")

    @property
    def constellation(self) -> Constellation:
        """The constellation that it decodes."""
        return self._card.constellation

    @property
    def num_parameters(self) -> int:
        """The number of weights and biases that were trained."""
        return self._card.num_parameters

    @property
    def recipe(self) -> dict[str, Any]:
        """How it was trained."""
        return copy.deepcopy(dict(self._card.recipe))

    def __call__(self, samples: ArrayLike) -> Bits:
        return decode(samples, self.constellation, decoder=self)

    def _describe(self) -> dict[str, Any]:
        card = self._card
        return {
            "name": self._name,
            "architecture": card.architecture,
            "precision": card.precision,
            "sha256": self._digest,
        }

    def _features(self) -> dict[str, Any]:
        return self._card.measurement()

    def _cost(self, setting: Setting) -> int:
        return self._meter.cost() + self._card.multiplications // 50

    def _check(self, setting: Setting) -> None:
        own, given = self.constellation, setting.constellation
        if given != own and not (
            given.num_zeros == own.num_zeros
            and np.allclose([given.radii, given.phases], [own.radii, own.phases], rtol=0, atol=1e-6)
        ):
            raise ValueError(
                f"this model was trained for another constellation ({own._summary()}) than the one "
                f"given ({given._summary()}): use its own, decoder.constellation"
            )
        if setting.length != own.num_zeros + 1 or (setting.antennas or 1) != 1:
            setting.meter(features=self._features())  # Rust words the refusal.

    def _logits(self, features: Array) -> Array:
        if self._session[0] != os.getpid():
            # A fork may have caught another thread inside the old session's allocator.
            self._session = (os.getpid(), _open_session(self._model))
        run, inputs = self._session[1].run, features.astype(np.float32, copy=False)
        logits = np.empty((len(inputs), self.constellation.num_zeros), np.float32)
        for start in range(0, len(inputs), self._batch):
            _native.check_stop()
            rows = slice(start, start + self._batch)
            logits[rows] = run(None, {INPUT: inputs[rows]})[0]
        return logits

    def _decide(self, values: Array, setting: Setting) -> Bits:
        return (self._logits(values) > 0).view(np.uint8)

    def _infer(self, samples: Array, setting: Setting, threads: int) -> Array:
        """The logits `(n, K)` of all blocks."""
        self._check(setting)
        rows, flat = samples.reshape(-1, setting.length), setting._replace(antennas=None)

        def infer(start: int) -> Array:
            return self._logits(measure(self._meter, rows[start : start + 2 * _BATCH], flat, 1))

        starts = range(0, max(len(rows), 1), 2 * _BATCH)
        # Every thread's call must end before Ctrl-C can, so they do not share cores.
        threads = affordable(min(threads, len(starts), core_count()))
        if threads == 1:
            return np.concatenate([infer(start) for start in starts])
        with thread_pool(threads) as pool:
            return np.concatenate(list(pool.map(infer, starts)))

    def _decode(self, samples: Array, setting: Setting, threads: int) -> Bits:
        bits = (self._infer(samples, setting, threads) > 0).view(np.uint8)
        return bits.reshape(*setting.batch(samples), bits.shape[-1])

    def _soft_decode(self, samples: Array, setting: Setting, noise: Doubles, threads: int) -> Array:
        logits = self._infer(samples, setting, threads)
        levels, scales = self._card.calibration
        level = level_db(samples.reshape(-1, setting.length), noise)
        # Past the last knot errors are too rare to fit, and ratios grow as the SNR does.
        scale = np.interp(level, levels, scales) * 10 ** (np.maximum(level - levels[-1], 0) / 10)
        ratios: Array = (logits * scale[:, None]).astype(samples.real.dtype)
        return ratios.reshape(*setting.batch(samples), logits.shape[-1])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NeuralDecoder) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._model,)

    def __repr__(self) -> str:
        card = self._card
        return (
            f"<NeuralDecoder: {card.architecture}, {card.precision}, "
            f"{self.constellation._summary()}>"
        )


@functools.lru_cache(maxsize=4)
def _shipped(name: str) -> NeuralDecoder:
    return NeuralDecoder.load(files.SHIPPED / name)
