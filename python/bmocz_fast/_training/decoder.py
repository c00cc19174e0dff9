"""Training a neural decoder."""

import functools
from collections.abc import Sequence
from typing import Any, SupportsIndex

import torch

from .._decoders.model_card import ModelCard
from .._decoders.neural import PRECISIONS, NeuralDecoder
from .._signals.constellation import Constellation
from .._support import arguments, files
from . import calibration, export, loop, recipes
from .examples import Examples
from .networks import Network

_VALIDATION_BLOCKS = 2048
_VALIDATION_DB = 8.0


class TrainedDecoder:
    """What `train_decoder` returns.

    Attributes:
        constellation: The constellation that the network decodes.
        history: A dictionary for each hundredth of the training: the `step`, the mean `loss`
            since the last, the `radius`, and the `validation_bler` at 8 dB.
        network: The torch module from features to logits. Its weights are rounded to half
            precision, as the file stores them.
    """

    def __init__(
        self,
        network: Network,
        constellation: Constellation,
        root_limit: float | None,
        recipe: dict[str, Any],
        history: list[loop.Entry],
    ) -> None:
        self.network, self.constellation, self.history = network, constellation, history
        self._root_limit, self._recipe = root_limit, recipe

    @functools.cached_property
    def _calibration(self) -> tuple[list[float], list[float]]:
        return calibration.fit(
            self.network,
            Examples(self.constellation, self._root_limit),
            self.constellation.num_zeros,
        )

    def _model(self, precision: str) -> bytes:
        precision = arguments.choice(precision, "precision", PRECISIONS)
        examples = Examples(self.constellation, self._root_limit)
        self.network.eval()
        with torch.no_grad():
            layers = self.network.layers()
            card = ModelCard(
                self._recipe["architecture"],
                self.constellation,
                self._root_limit,
                precision,
                sum(parameter.numel() for parameter in self.network.parameters()),
                sum(
                    weight.numel() * (1 if windows is None else len(windows))
                    for weight, _, windows in layers
                ),
                self._recipe,
                self._calibration,
            )
            typical = torch.cat(
                [examples.features(examples.draw(4096, level, 0)[1]) for level in (0, 6, 12)]
            )
            detached = [
                layer._replace(weight=layer.weight.detach(), bias=layer.bias.detach())
                for layer in layers
            ]
            return export.to_onnx(detached, self.network.slope, card, typical)

    def decoder(self, *, precision: str = "float32") -> NeuralDecoder:
        """The decoder that `export` would write."""
        return NeuralDecoder(self._model(precision))

    def export(self, path: files.PathLike, *, precision: str = "float32") -> None:
        """Writes one self-contained ONNX file, which computes in "float32" or "int8"."""
        model = self._model(precision)
        with files.replacing(path) as file:
            file.write(model)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, TrainedDecoder)
            and (self._recipe, self.constellation, self.history)
            == (other._recipe, other.constellation, other.history)
            and all(map(torch.equal, self.network.parameters(), other.network.parameters()))
        )


def train_decoder(
    K: SupportsIndex,
    *,
    architecture: str = "paper",
    steps: int | None = None,
    seed: int = 0,
    recipe: str = "default",
    hidden: int | Sequence[int] | None = None,
    radius: float | None = None,
    checkpoint: files.PathLike | None = None,
    progress: loop.ProgressLike = None,
) -> TrainedDecoder:
    """Trains a network in AWGN. It serves flat fading too, since its features ignore the gain.

    Args:
        K: The number of zeros.
        architecture: "paper", the dense network on the roots, which learns its constellation
            too; or "compact", a small one on the spectrum, with a fixed radius.
        steps: Batches in all stages together: 15,000, or 30,000 as printed.
        seed: With one thread count and release of torch, it fixes the result.
        recipe: "default", or for the paper network "printed": exactly as the paper has it.
        hidden: The width of each hidden layer, or one width for two layers. For the compact
            network, widths are per pair of zeros.
        radius: The paper network's first radius, or the compact one's radius.
        checkpoint: A file that is written as training goes, and resumed if it exists.
        progress: None shows a bar on a terminal or in a notebook. A callback gets each entry
            of the history.
    """
    count, seed = arguments.num_zeros(K), arguments.seed(seed)
    architecture = arguments.choice(architecture, "architecture", recipes.ARCHITECTURES)
    recipe = arguments.choice(recipe, "recipe", ("default", "printed"))
    steps = None if steps is None else arguments.integer(steps, "steps", 1)
    widths = None
    if hidden is not None:
        given = hidden if isinstance(hidden, Sequence) else [hidden, hidden]
        widths = [arguments.integer(width, "hidden", 1, 8192) for width in given]
    with torch.random.fork_rng(devices=[]):
        loop.seed_torch(seed, 0)
        course = recipes.ARCHITECTURES[architecture](count, recipe, steps, widths, radius)
        settings = {"architecture": architecture, "recipe": recipe, "K": count, "seed": seed}
        settings |= {"first_radius": float(course.constellation().radii[0]), **course.settings}

        def observe() -> loop.Entry:
            constellation = course.constellation()
            examples = Examples(constellation, course.root_limit)
            bits, samples = examples.draw(_VALIDATION_BLOCKS, _VALIDATION_DB, 0)
            with torch.no_grad():
                decided = course.network.eval()(examples.features(samples)).numpy() > 0
            course.network.train()
            return {
                "radius": float(constellation.radii[0]),
                "validation_bler": float((decided != bits).any(axis=1).mean()),
            }

        model = torch.nn.ModuleDict({"network": course.network.float(), "encoder": course.encoder})
        history = loop.train(
            model,
            course.stages,
            settings,
            observe,
            course.encoder._keep_valid,
            checkpoint,
            progress,
        )
    course.network.zero_grad()
    return TrainedDecoder(
        course.network.half().float(), course.constellation(), course.root_limit, settings, history
    )
