"""The four schemes that the paper compares, and the values that it prints for them.

A. J. Perre, P. Huggins and A. Şahin, "Learning Zero Constellations for Binary MOCZ in Fading
Channels", Tables II and III.
"""

from pathlib import Path
from typing import Any, NamedTuple

from .._decoders.neural import NeuralDecoder
from .._modems.constellation import Constellation

_QUICK_STEPS = 600
SIZES = (4, 7, 10)
CHANNELS = {"awgn": "AWGN", "rayleigh": "fading"}
BASELINE, WIDE, LEARNED, NETWORK = NAMES = (
    "λ = ½, DiZeT",
    "λ = 1, DiZeT",
    "learned, DiZeT",
    "learned, network",
)

PRINTED_RADII = {
    BASELINE: (1.3066, 1.1974, 1.1441),
    WIDE: (1.5538, 1.3667, 1.2720),
    LEARNED: (1.5457, 1.2932, 1.1822),
    NETWORK: (1.5831, 1.2851, 1.1963),
}
PRINTED_GAINS = {
    "awgn": {WIDE: (1.27, 0.50, 0.20), LEARNED: (1.24, 0.71, 0.37), NETWORK: (3.66, 2.30, 1.78)},
    "rayleigh": {
        WIDE: (1.62, 0.78, 0.24),
        LEARNED: (1.54, 0.83, 0.46),
        NETWORK: (2.92, 2.20, 1.57),
    },
}


class Scheme(NamedTuple):
    constellation: Constellation
    decoder: str | NeuralDecoder = "dizet"


def load(count: int, folder: Path) -> dict[str, Scheme]:
    network = NeuralDecoder.load(folder / f"paper-{count}.onnx")
    return {
        BASELINE: Scheme(Constellation.huffman(count)),
        WIDE: Scheme(Constellation.huffman(count, 1)),
        LEARNED: Scheme(Constellation.load(folder / f"dizet-{count}.json")),
        NETWORK: Scheme(network.constellation, network),
    }


def retrain(count: int, folder: Path, quick: bool) -> None:
    """Writes what `load` reads. The checkpoints let a rerun go on where this one stopped."""
    from .. import learn

    options: dict[str, Any] = {"steps": _QUICK_STEPS} if quick else {}
    ending = f"{count}{'-quick' * quick}.npz"
    constellation = learn.train_constellation(
        count, checkpoint=folder / f"dizet-{ending}", **options
    )
    constellation.save(folder / f"dizet-{count}.json")
    trained = learn.train_decoder(count, checkpoint=folder / f"paper-{ending}", **options)
    trained.export(folder / f"paper-{count}.onnx")
