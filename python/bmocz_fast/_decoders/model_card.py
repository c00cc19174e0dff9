"""What a model file says about itself."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._signals.constellation import Constellation
from .._support import arguments, arrays, files

METADATA_KEY = "bmocz_fast"
INPUT, OUTPUT = "features", "logits"
ROOT_ORDER = "ascending angle from -pi/K"
_FORMAT_VERSION = 1


@dataclasses.dataclass(frozen=True)
class ModelCard:
    architecture: str
    constellation: Constellation
    root_limit: float | None
    """The magnitude at which roots are clipped, or None for spectrum features."""
    precision: str
    num_parameters: int
    multiplications: int
    recipe: Mapping[str, Any]
    calibration: tuple[list[float], list[float]]
    """Knots of 10·log10(mean |y|² / N0), and the factor there from logits to ln P(1)/P(0)."""

    @property
    def width(self) -> int:
        return self.constellation.num_zeros * (10 if self.root_limit is None else 2)

    def measurement(self) -> dict[str, Any]:
        return feature_measurement(self.root_limit)

    def to_metadata(self) -> dict[str, str]:
        features: dict[str, Any] = {"kind": "spectrum"}
        if self.root_limit is not None:
            features = {"kind": "roots", "order": ROOT_ORDER, "limit": self.root_limit}
        document = files.header("model", _FORMAT_VERSION) | {
            "architecture": self.architecture,
            "constellation": self.constellation._describe(),
            "features": features,
            "precision": self.precision,
            "num_parameters": self.num_parameters,
            "multiplications": self.multiplications,
            "recipe": self.recipe,
            "calibration": dict(zip(("level_db", "scale"), self.calibration, strict=True)),
        }
        return {METADATA_KEY: json.dumps(document, allow_nan=False)}

    @classmethod
    def from_metadata(cls, metadata: Mapping[str, str], source: object) -> ModelCard:
        if METADATA_KEY not in metadata:
            raise ValueError(
                f"{source} is an ONNX model, but not a bmocz_fast decoder: it lacks our metadata"
            )
        document = files.parse_document(metadata[METADATA_KEY], source, {"model": _FORMAT_VERSION})
        with files.interpreting(source):
            features, limit = document["features"], None
            if (
                arguments.choice(features["kind"], "the kind of features", ("roots", "spectrum"))
                == "roots"
            ):
                if features["order"] != ROOT_ORDER:
                    raise ValueError(
                        f"it wants its roots in the order {features['order']!r}, not {ROOT_ORDER!r}"
                    )
                limit = arguments.between(features["limit"], "the limit of roots", 0)
            levels, scales = (
                arrays.real_vector(document["calibration"][key], key).tolist()
                for key in ("level_db", "scale")
            )
            if not len(levels) == len(scales) > 0:
                raise ValueError("its calibration has no scale for each level")
            if not (
                np.isfinite([levels, scales]).all()
                and min(scales) > 0
                and (np.diff(levels) > 0).all()
            ):
                raise ValueError("its calibration needs finite, rising levels and positive scales")
            return cls(
                str(document["architecture"]),
                Constellation(**document["constellation"]),
                limit,
                str(document["precision"]),
                arguments.integer(document["num_parameters"], "num_parameters", 1),
                arguments.integer(document["multiplications"], "multiplications", 1),
                dict(document["recipe"]),
                (levels, scales),
            )


def feature_measurement(root_limit: float | None) -> dict[str, Any]:
    return {"kind": "spectrum"} if root_limit is None else {"kind": "roots", "limit": root_limit}
