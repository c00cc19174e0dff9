"""Neural decoders: Rust computes the features, and ONNX Runtime runs the network."""

from __future__ import annotations

import copy
import dataclasses
import functools
import hashlib
import sys
from collections.abc import Sequence
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from .._channels.registry import apply_channel
from .._modems.constellation import Constellation
from .._modems.encoding import encode
from .._modems.mocz import ZeroModem
from .._modems.registry import AnyModem, BuiltInModem, as_built_in
from .._support import arguments, arrays, files, pickling
from .._support.arrays import Array, Bits, Doubles
from .._support.machine import affordable, core_count, thread_count
from .._support.threads import thread_pool
from .._support.warn import warn
from .blocks import arrange, read_samples
from .decoder import Decoder, ReceiverConfig, measure
from .model_card import METADATA_KEY, MIN_FREE_ZEROS, Inputs, ModelCard
from .runtime import Runtime, bounded_kind, read_model

PRETRAINED: dict[str, Sequence[int]] = {
    "paper": (4, 7, 10),
    "compact": (4, 7, 10, 16, 32),
    "spectral": range(MIN_FREE_ZEROS, arguments.MAX_ZEROS + 1),
}
PRECISIONS = ("float32", "int8")
# Rows at a time: enough to hide the cost of a call, and few enough to stay in the cache.
_BATCH = 1024
_BATCH_FEATURES = 2**17
# A call into ONNX Runtime cannot be interrupted, so a very large network gets fewer rows.
_CALL_MULTIPLICATIONS = 2**32
# Single precision cannot come closer to a probability of 1.
_LEAST_PROBABILITY = 2.0**-24


def strength_db(samples: Array, noise: Doubles | float) -> Doubles:
    """10·log10(mean |y|² / N0) for each block of `(n, N)`, formed without overflow."""
    magnitudes = np.abs(samples.astype(np.complex128))
    peak = np.maximum(magnitudes.max(axis=-1), 1e-300)
    shape = np.mean((magnitudes / peak[:, None]) ** 2, axis=-1)
    with np.errstate(divide="ignore"):
        strength: Doubles = 10 * (
            np.log10(np.maximum(shape, 1e-300)) + 2 * np.log10(peak) - np.log10(noise)
        )
    return strength.clip(-240, 240)


class NeuralDecoder(Decoder):
    """A trained network, with the modem that it was trained for. It needs no torch.

    Get one from `load` or `pretrained`. Calling it decodes samples `(..., K + 1)`.

    Args:
        model: The contents of a model file.
        source: Names the model in errors.
        constellation: As for `load`.
        features: As for `load`.

    References:
        A. J. Perre, P. Huggins and A. Şahin, "Learning Zero Constellations for Binary MOCZ in
        Fading Channels".

    Examples:
        >>> from bmocz_fast import encode
        >>> decoder = NeuralDecoder.pretrained("compact", 4)
        >>> decoder(encode([1, 0, 1, 1], decoder.constellation))
        array([1, 0, 1, 1], dtype=uint8)
    """

    _name = "neural"

    def __init__(
        self,
        model: bytes,
        source: object = "the model",
        constellation: AnyModem | None = None,
        features: str | None = None,
    ) -> None:
        """Takes the contents of a model file, and the options of `load`. `source` names the model
        in errors."""
        if not isinstance(model, bytes):
            raise TypeError(
                f"model must be a file's bytes, got {model!r}; NeuralDecoder.load takes a path"
            )
        self._runtime, self._source = Runtime(model, source), source
        self._card = card = _read_card(self._runtime, source, constellation, features)
        self._digest, count = hashlib.sha256(model).hexdigest(), card.bits
        self._width, logits = self._runtime.widths()
        own = ReceiverConfig(
            card.modem, card.modem._size()[1] + (card.taps or 1) - 1, card.antennas
        )
        width = self._meter(own).width() if card.taps else self._width or 1
        if (self._width or width, logits or count) != (width, count):
            raise ValueError(
                f"{source} is damaged, or is for another K: it should map {width} features to "
                f"{count} logits, but its graph has {self._runtime.ports}"
            )
        self._batch = max(
            1, min(_BATCH, _CALL_MULTIPLICATIONS // card.multiplications, _BATCH_FEATURES // width)
        )
        self._gives_probabilities = False
        if card.architecture == "own":
            self._check_outputs(own)
        if card.precision == "int8":
            self._check_batching(source, own)

    def _meter(self, config: ReceiverConfig) -> _native.Meter:
        plain = ReceiverConfig(self.constellation, config.length, config.antennas)
        return plain.meter(features=self._features())

    def _typical_features(self, config: ReceiverConfig, blocks: int) -> Array:
        modem, bits = (
            self._card.modem,
            np.random.default_rng(0).integers(2, size=(blocks, self._card.bits)),
        )
        samples = apply_channel("awgn", encode(bits, modem, threads=1), 6, c=modem, seed=0)
        samples = np.pad(samples, [(0, 0), (0, config.length - samples.shape[1])])[:, None]
        samples = samples.repeat(config.antennas or 1, axis=1)
        return measure(self._meter(config), samples, config, 1)

    def _check_outputs(self, config: ReceiverConfig) -> None:
        """A network of the user's may end in a sigmoid."""
        features = self._typical_features(config, 256)
        if self._width:  # A file without our metadata may be for longer blocks.
            features = features[:, np.arange(self._width) % features.shape[1]]
        try:
            kind = bounded_kind(self._logits(features))
        except ValueError:  # A sweep names the fault, if its own blocks cause it.
            return
        if kind == "probabilities":
            self._gives_probabilities = True
            self._card = dataclasses.replace(self._card, calibration=None)
        elif kind:
            warn(f"{self._source} decides 0 for every bit: it seems to give {kind}, not logits")

    def _check_batching(self, source: object, config: ReceiverConfig) -> None:
        """ONNX Runtime has its own integer kernels for large batches, and from 1.21 to 1.24
        those for processors with AMX gave wrong sums."""
        features = self._typical_features(config, self._batch + 53)
        together = self._logits(features)
        rows = np.linspace(0, len(features) - 1, 64).astype(int)
        alone = np.concatenate([self._logits(features[row, None]) for row in rows])
        # The first layer's rounding differs with the batch, and can tip an 8-bit value.
        if not (abs(together[rows] - alone) <= 0.1 * np.sqrt(np.mean(alone**2))).all():
            raise ValueError(
                f"{source} gives other logits for a batch than for its rows alone, on ONNX Runtime "
                f"{sys.modules['onnxruntime'].__version__} and this processor, so its error rates "
                "would be wrong: upgrade onnxruntime, or use the float32 model"
            )

    @classmethod
    def load(
        cls,
        path: files.PathLike,
        *,
        constellation: AnyModem | None = None,
        features: str | None = None,
    ) -> NeuralDecoder:
        """Opens an ONNX file.

        Args:
            path: A file that `learn.export` or `TrainedDecoder.export` wrote, or any graph from
                features `(batch, F)` to logits `(batch, K)` that are positive for a 1. If all its
                outputs lie between 0 and 1, they are taken as the probabilities of a 1.
            constellation: What a file without our metadata decodes. For a model that serves any
                K, give that K.
            features: What such a file takes: "roots", "spectrum", "spectral" or "samples".
        """
        decoder = cls(read_model(path), path, constellation, features)
        decoder._runtime.warn_if_slow()
        return decoder

    @classmethod
    def pretrained(
        cls, architecture: str, K: SupportsIndex, *, precision: str = "float32"
    ) -> NeuralDecoder:
        """A model that comes with the package.

        Args:
            architecture: "paper" for K = 4, 7 and 10; "compact" for those, 16 and 32; or "spectral"
                for any K from 12 up.
            K: The number of zeros.
            precision: "float32", or for the first two architectures "int8".
        """
        name = arguments.choice(architecture, "architecture", PRETRAINED)
        count, is_free = arguments.num_zeros(K), name == "spectral"
        if count not in PRETRAINED[name]:
            sizes = f"from {MIN_FREE_ZEROS} up" if is_free else f"in {PRETRAINED[name]}"
            raise ValueError(
                f"{name!r} models ship for K {sizes}, got {count}; learn.train_decoder makes others"
            )
        precision = arguments.choice(precision, "precision", PRECISIONS[: 1 if is_free else 2])
        suffix = "-int8" if precision == "int8" else ""
        return _shipped(f"{name}.onnx" if is_free else f"{name}-{count}{suffix}.onnx", count)

    @property
    def constellation(self) -> Any:
        """The constellation that it decodes, or another modem."""
        return self._card.modem

    @property
    def num_parameters(self) -> int:
        """The number of weights and biases that were trained."""
        return self._card.num_parameters

    @property
    def recipe(self) -> dict[str, Any]:
        """How it was trained."""
        return copy.deepcopy(dict(self._card.recipe))

    def __call__(self, samples: ArrayLike) -> Bits:
        axis = -2 if self._card.antennas > 1 else None
        given = read_samples(samples, axis)
        arrays.require_finite(given, "samples")
        blocks, config = arrange(given, self.constellation, axis)
        return self._decode(blocks, config, thread_count(None, given.size))

    def _describe(self) -> dict[str, Any]:
        card = self._card
        description = {
            "name": self._name,
            "architecture": card.architecture,
            "precision": card.precision,
            "sha256": self._digest,
        }
        description |= {} if card.taps else {"features": card.inputs.kind}
        return description | ({"output": "probabilities"} if self._gives_probabilities else {})

    def _features(self) -> dict[str, Any]:
        return self._card.inputs.measurement()

    def _cost(self, config: ReceiverConfig) -> int:
        return self._meter(config).cost() + self._card.multiplications // 50

    def _check(self, config: ReceiverConfig) -> None:
        card, own, given = self._card, self._card.modem, config.modem
        if isinstance(own, Constellation) and not isinstance(given, Constellation):
            raise ValueError("this neural decoder works on pairs of zeros, which only BMOCZ has")
        if not _is_alike(own, given):
            raise ValueError(
                f"this model was trained for another constellation ({own._summary()}) than the one "
                f"given ({given._summary()}): use its own, decoder.constellation"
            )
        blocks = (config.length - own._size()[1] + 1, config.antennas or 1)
        if card.taps and blocks != (card.taps, card.antennas):
            raise ValueError(
                f"this neural decoder was trained for {_in_words(card.taps, card.antennas)}, but "
                f"gets {_in_words(*blocks)}: learn.train_decoder trains one in your channel"
            )
        if self._width not in (None, width := self._meter(config).width()):
            raise ValueError(
                f"{self._source} takes {self._width} features, but {card.inputs.kind!r} has "
                f"{width} for {_in_words(*blocks)}"
            )

    def _logits(self, features: Array) -> Array:
        outputs = self._runtime.run(features, self._card.bits, self._batch)
        if self._gives_probabilities:
            ones = outputs.clip(_LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY)
            return np.asarray(np.log(ones / (1 - ones)))
        return outputs

    def _decide(self, features: Array) -> Bits:
        return (self._logits(features) > 0).view(np.uint8)

    def _infer(self, samples: Array, config: ReceiverConfig, threads: int) -> Array:
        """The logits `(n, K)` of all blocks."""
        self._check(config)
        rows = samples.reshape(-1, *samples.shape[len(config.batch(samples)) :])
        meter, step = self._meter(config), 2 * self._batch

        def infer(start: int) -> Array:
            return self._logits(measure(meter, rows[start : start + step], config, 1))

        starts = range(0, max(len(rows), 1), step)
        # Every thread's call must end before Ctrl-C can, so they do not share cores.
        threads = affordable(min(threads, len(starts), core_count()))
        if threads == 1:
            return np.concatenate([infer(start) for start in starts])
        with thread_pool(threads) as pool:
            return np.concatenate(list(pool.map(infer, starts)))

    def _decode(self, samples: Array, config: ReceiverConfig, threads: int) -> Bits:
        bits = (self._infer(samples, config, threads) > 0).view(np.uint8)
        return bits.reshape(*config.batch(samples), bits.shape[-1])

    def _soft_decode(
        self, samples: Array, config: ReceiverConfig, noise: Doubles, threads: int
    ) -> Array:
        logits = self._infer(samples, config, threads)
        if not self._card.calibration:
            warn(f"{self._source} has no calibration, so its logits stand in for the soft bits")
        strengths, scales = self._card.calibration or ([np.inf], [1.0])
        strength = strength_db(samples.reshape(-1, config.size), noise)
        # Past the last knot errors are too rare to fit, and ratios grow as the SNR does.
        scale = np.interp(strength, strengths, scales) * 10 ** (
            np.maximum(strength - strengths[-1], 0) / 10
        )
        llrs: Array = (logits * scale[:, None]).astype(samples.real.dtype)
        return llrs.reshape(*config.batch(samples), logits.shape[-1])

    def _key(self) -> tuple[Any, ...]:
        return self._digest, self.constellation, self._card.inputs

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NeuralDecoder) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._digest)

    def __reduce__(self) -> tuple[Any, ...]:
        given = (self._runtime.model, str(self._source), self.constellation, self._card.inputs.kind)
        made = {"_runtime", "_source", "_card", "_digest", "_width", "_batch"}
        made.add("_gives_probabilities")
        return pickling.reduced(self, NeuralDecoder, given, made)

    def __repr__(self) -> str:
        card = self._card
        return (
            f"<NeuralDecoder: {card.architecture}, {card.precision}, "
            f"{self.constellation._summary()}>"
        )


def _is_alike(own: BuiltInModem, given: object) -> bool:
    """Zeros may differ by the rounding of single precision."""
    if own == given:
        return True
    if isinstance(own, Constellation) and isinstance(given, Constellation):
        first, second = ([it.radii, it.phases] for it in (own, given))
    elif (
        isinstance(own, ZeroModem)
        and isinstance(given, ZeroModem)
        and own.index_bits == given.index_bits
    ):
        first, second = (list(it.candidates) for it in (own, given))
    else:
        return False
    is_shaped = list(map(len, first)) == list(map(len, second))
    return is_shaped and np.allclose(
        np.concatenate(first), np.concatenate(second), rtol=0, atol=1e-6
    )


def _in_words(taps: int, antennas: int) -> str:
    counts = {"tap": taps, "antenna": antennas}
    return " and ".join(f"one {name}" if n == 1 else f"{n} {name}s" for name, n in counts.items())


def _read_card(runtime: Runtime, source: object, c: object, features: str | None) -> ModelCard:
    given = None if c is None else as_built_in(c, "a model")
    inputs = None if features is None else Inputs.read(features)
    if METADATA_KEY not in runtime.metadata:
        if given is None or inputs is None:
            raise ValueError(
                f"{source} is an ONNX model, but not a bmocz_fast decoder: it lacks our metadata. "
                "Give NeuralDecoder.load its constellation= and features="
            )
        size = len(runtime.model) // 4 + 1
        return ModelCard("own", given, inputs, "float32", size, size, {}, None, None)
    card = ModelCard.from_metadata(runtime.metadata[METADATA_KEY], source)
    if isinstance(given, Constellation) and card.any_size and given.num_zeros != card.bits:
        card = card.resized(given.num_zeros)
    # A number says only how many zeros there are.
    own, is_number = card.modem, not isinstance(c, BuiltInModem)
    is_other = given and (given._size() != own._size() if is_number else given != own)
    if is_other or (inputs and inputs.kind != card.inputs.kind):
        raise ValueError(
            f"{source} says that it decodes {own._summary()} from {card.inputs.kind!r}: leave out "
            "constellation and features"
        )
    return card


@functools.lru_cache(maxsize=4)
def _shipped(name: str, count: int) -> NeuralDecoder:
    return NeuralDecoder.load(files.SHIPPED / name, constellation=count)
