"""What a model file says about itself."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._modems.constellation import Constellation
from .._modems.registry import BuiltInModem, from_record, whole_record
from .._support import arguments, arrays, files

METADATA_KEY = "bmocz_fast"
INPUT, OUTPUT = "features", "logits"
ROOT_ORDER = "ascending angle from -pi/K"
FEATURES = ("roots", "spectrum", "spectral", "samples")
# The reach of the spectral network must not wrap round to meet itself.
MIN_FREE_ZEROS = 12
# A model for BMOCZ needs only version 2 of the format, which earlier releases read too.
_BMOCZ_VERSION, _FORMAT_VERSION = 2, 3


class Inputs(NamedTuple):
    """What a network is given."""

    kind: str
    limit: float = 3.0
    """The magnitude at which roots are clipped."""

    @classmethod
    def read(cls, kind: object) -> Inputs:
        return cls(arguments.choice(kind, "features", FEATURES))

    def measurement(self) -> dict[str, Any]:
        return {"kind": self.kind} | ({"limit": self.limit} if self.kind == "roots" else {})


@dataclasses.dataclass(frozen=True)
class ModelCard:
    architecture: str
    modem: BuiltInModem
    inputs: Inputs
    precision: str
    num_parameters: int
    multiplications: int
    recipe: Mapping[str, Any]
    calibration: tuple[list[float], list[float]] | None
    """Knots of 10·log10(mean |y|² / N0), and the factor there from logits to ln P(1)/P(0)."""
    taps: int | None = 1
    """With `antennas`, the blocks that it was made for. None if the file does not say."""
    antennas: int = 1
    any_size: bool = False
    """Whether it serves Huffman's constellation at any K, with R^K held."""

    @property
    def bits(self) -> int:
        return self.modem._size()[0]

    def resized(self, count: int) -> ModelCard:
        if not isinstance(self.modem, Constellation):
            raise ValueError("only a model for BMOCZ can serve any size")
        own = self.bits
        if count < MIN_FREE_ZEROS:
            raise ValueError(f"this model serves K from {MIN_FREE_ZEROS} up, got {count}")
        radius = float(self.modem.radii[0]) ** (own / count)
        return dataclasses.replace(
            self,
            modem=Constellation.huffman(count, radius=radius),
            multiplications=self.multiplications * count // own,
        )

    def to_metadata(self) -> dict[str, str]:
        features = self.inputs.measurement()
        features |= {"order": ROOT_ORDER} if self.inputs.kind == "roots" else {}
        calibration = self.calibration and dict(
            zip(("level_db", "scale"), self.calibration, strict=True)
        )
        version = _BMOCZ_VERSION if isinstance(self.modem, Constellation) else _FORMAT_VERSION
        document = files.header("model", version) | {
            "architecture": self.architecture,
            **whole_record(self.modem),
            "features": features,
            "taps": self.taps,
            "antennas": self.antennas,
            "any_size": self.any_size,
            "precision": self.precision,
            "num_parameters": self.num_parameters,
            "multiplications": self.multiplications,
            "recipe": self.recipe,
            "calibration": calibration,
        }
        return {METADATA_KEY: json.dumps(document, allow_nan=False)}

    @classmethod
    def from_metadata(cls, text: str, source: object) -> ModelCard:
        document = files.parse_document(text, source, {"model": _FORMAT_VERSION})
        with files.interpreting(source):
            features = document["features"]
            inputs = Inputs(arguments.choice(features["kind"], "the kind of features", FEATURES))
            if inputs.kind == "roots":
                if features["order"] != ROOT_ORDER:
                    raise ValueError(
                        f"it wants its roots in the order {features['order']!r}, not {ROOT_ORDER!r}"
                    )
                inputs = Inputs(
                    "roots", arguments.between(features["limit"], "the limit of roots", 0)
                )
            is_first = document["format_version"] == 1
            blocks = {"taps": 1, "antennas": 1, "any_size": False} if is_first else document
            if not isinstance(blocks["any_size"], bool):
                raise ValueError(f"any_size must be true or false, got {blocks['any_size']!r}")
            calibration = document["calibration"]
            return cls(
                str(document["architecture"]),
                from_record(document),
                inputs,
                str(document["precision"]),
                arguments.integer(document["num_parameters"], "num_parameters", 1),
                arguments.integer(document["multiplications"], "multiplications", 1),
                dict(document["recipe"]),
                None if calibration is None and not is_first else _read_calibration(calibration),
                arguments.integer(blocks["taps"], "taps", 1, 2**20),
                arguments.integer(blocks["antennas"], "antennas", 1, 2**20),
                blocks["any_size"],
            )


def _read_calibration(knots: Mapping[str, Any]) -> tuple[list[float], list[float]]:
    strengths, scales = (
        arrays.real_vector(knots[key], key).tolist() for key in ("level_db", "scale")
    )
    if not len(strengths) == len(scales) > 0:
        raise ValueError("its calibration has no scale for each level")
    if not (
        np.isfinite([strengths, scales]).all()
        and min(scales) > 0
        and (np.diff(strengths) > 0).all()
    ):
        raise ValueError("its calibration needs finite, rising levels and positive scales")
    return strengths, scales
