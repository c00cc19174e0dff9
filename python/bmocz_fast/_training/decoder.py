"""Training a neural decoder."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from typing import Any

import torch

from .._channels.registry import ChannelLike, as_stages
from .._decoders.model_card import FEATURES, Inputs
from .._decoders.neural import PRECISIONS, NeuralDecoder
from .._modems.constellation import Constellation
from .._modems.registry import AnyModem, BuiltInModem, as_built_in
from .._support import arguments, arrays, files
from . import export, loop, recipes
from .examples import PLAIN, Examples, identify
from .precision import default_settings

_VALIDATION_BLOCKS = 2048


class TrainedDecoder:
    """What `train_decoder` returns.

    Attributes:
        constellation: The constellation or other modem that the network decodes.
        history: A dictionary for each hundredth of the training: the `step`, the mean `loss` since
            the last, a constellation's `radius`, and the `validation_bler`. That is at 8 dB for
            BMOCZ in AWGN, and otherwise at the highest training Eb/N0.
        network: The torch module from features to logits. In a built-in one, the weights are
            rounded to half precision, as the file stores them.

    Examples:
        >>> trained = train_decoder(4, architecture="compact", steps=20)
        >>> trained.export("mine.onnx")
        >>> trained.history[-1]["step"]
        20
    """

    def __init__(
        self,
        network: torch.nn.Module,
        constellation: Any,
        root_limit: float | None,
        recipe: dict[str, Any],
        history: list[loop.Entry],
    ) -> None:
        self.network, self.constellation, self.history = network, constellation, history
        self._recipe, self._stages = recipe, PLAIN
        self._inputs = Inputs("spectrum") if root_limit is None else Inputs("roots", root_limit)

    def _model(self, precision: str) -> bytes:
        precision = arguments.choice(precision, "precision", PRECISIONS)
        examples = Examples(self.constellation, self._inputs, self._stages)
        return export.to_onnx(self.network, examples, self._recipe, precision)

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


def _range_db(ebn0_db: object) -> tuple[float, float] | None:
    if ebn0_db is None:
        return None
    given = [
        arguments.between(it, "ebn0_db", -100, 100) for it in arrays.real_vector(ebn0_db, "ebn0_db")
    ]
    if len(given) not in (1, 2):
        raise ValueError(f"ebn0_db must be a number or a pair (lowest, highest), got {ebn0_db!r}")
    return min(given), max(given)


def _radius(modem: BuiltInModem, name: str) -> dict[str, float]:
    return {name: float(modem.radii[0])} if isinstance(modem, Constellation) else {}


def _own_plan(options: recipes.TrainingOptions, network: Any, features: str | None) -> recipes.Plan:
    if features is None:
        raise ValueError(f"network needs features=, which is one of {', '.join(FEATURES)}")
    examples = Examples(options.huffman(0.5), Inputs.read(features), options.stages)
    export.require_exportable(network, examples)
    with torch.no_grad():  # A lazy layer takes its shape here.
        network.float().eval()(examples.features(examples.draw(5, 6, 0)[1]))
    if not any(parameter.requires_grad for parameter in network.parameters()):
        raise ValueError("network has no parameters to train; learn.export writes it as it is")
    plan = recipes.fixed_plan(options, network, examples, recipes.Pace(10_000, 512, 3e-3))
    layout = f"{network} {[tuple(value.shape) for value in network.state_dict().values()]}"
    plan.settings |= {
        "network": hashlib.sha256(layout.encode()).hexdigest(),
        "features": features,
    }
    return plan


@default_settings()
def train_decoder(
    K: AnyModem,
    *,
    architecture: str = "paper",
    channel: ChannelLike = "awgn",
    ebn0_db: float | tuple[float, float] | None = None,
    network: torch.nn.Module | None = None,
    features: str | None = None,
    steps: int | None = None,
    seed: int = 0,
    recipe: str = "default",
    hidden: int | Sequence[int] | None = None,
    radius: float | None = None,
    checkpoint: files.PathLike | None = None,
    progress: loop.ProgressLike = None,
) -> TrainedDecoder:
    """Trains a neural decoder. One that was trained in AWGN serves flat fading too.

    Args:
        K: A constellation, or the number of zeros. Then an architecture chooses a radius that suits
            it, and your own `network` gets `Constellation.huffman(K)`. Or any other built-in modem,
            for "paper", "products" or your own network.
        architecture: "products" learns an unknown channel best, for short blocks. "spectral" is for
            K from 12 up, and "compact" is the smallest. "paper" is the dense network on the roots,
            which in AWGN learns its constellation too.
        channel: Any that a sweep takes. The decoder then serves blocks of that shape.
        ebn0_db: The training Eb/N0, or a pair between which each batch draws its own. Outside BMOCZ
            in AWGN, the default starts where the best decoder loses 3% of its blocks, and spans
            5 dB.
        network: In place of an architecture, any torch module from features `(n, F)` to logits `(n,
            K)`, positive for a 1. It is trained in place.
        features: What `network` takes: see `nn.Features`.
        steps: The number of batches. Each architecture has its own default.
        seed: With one thread count and release of torch, it fixes the result. It does not set the
            first weights of your own `network`.
        recipe: "default", or for the paper network "printed": exactly as the paper has it.
        hidden: The width of each hidden layer, or one width for two layers. For the compact and
            spectral networks, widths are per pair of zeros.
        radius: That of Huffman's constellation, or where the paper's network starts.
        checkpoint: A file that is written as training goes, and resumed if it exists.
        progress: None shows a bar on a terminal or in a notebook. A callback gets each entry of the
            history.

    References:
        A. J. Perre, P. Huggins and A. Şahin, "Learning Zero Constellations for Binary MOCZ in
        Fading Channels".

    Examples:
        >>> from bmocz_fast import simulate_ber
        >>> trained = train_decoder(4, architecture="compact", steps=100)
        >>> result = simulate_ber(trained.constellation, 8, decoder=trained.decoder())
        >>> bool(result.ber[0] < 0.1)
        True
    """
    given, seed, stages = as_built_in(K, "a model"), arguments.seed(seed), as_stages(channel)
    (count, width, _), is_fixed = given._size(), isinstance(K, BuiltInModem)
    architecture = arguments.choice(architecture, "architecture", recipes.ARCHITECTURES)
    recipe = arguments.choice(recipe, "recipe", ("default", "printed"))
    if recipe != "default" and (architecture != "paper" or network is not None):
        raise ValueError(
            f"the {recipe!r} recipe is the paper network's; others have only 'default'"
        )
    if is_fixed and radius is not None:
        raise ValueError("a constellation has its own radius: give K with radius")
    if network is not None and (architecture != "paper" or hidden is not None):
        raise ValueError("architecture and hidden do not apply to a network of your own")
    if network is None and features is not None:
        raise ValueError("features applies only to a network of your own")
    widths = None
    if hidden is not None:
        listed = hidden if isinstance(hidden, Sequence) else [hidden, hidden]
        widths = [arguments.integer(width, "hidden", 1, 8192) for width in listed]
    start = (
        given
        if is_fixed
        else None
        if radius is None
        else Constellation.huffman(count, radius=radius)
    )
    steps = None if steps is None else arguments.integer(steps, "steps", 1)
    options = recipes.TrainingOptions(
        count, recipe, steps, widths, start, is_fixed, stages, _range_db(ebn0_db)
    )
    with torch.random.fork_rng(devices=[]):
        loop.seed_torch(seed, 0)
        if network is None:
            plan = recipes.ARCHITECTURES[architecture](options)
        else:
            architecture, plan = "own", _own_plan(options, network, features)
        settings = {"architecture": architecture, "recipe": recipe, "K": count, "seed": seed}
        settings |= _radius(plan.modem(), "first_radius") | plan.settings
        settings |= given._record() if is_fixed else {}
        settings |= {} if stages == PLAIN else identify(stages, width)

        def observe(_: list[loop.Entry]) -> loop.Entry:
            examples = Examples(plan.modem(), plan.inputs, stages)
            bits, samples = examples.draw(_VALIDATION_BLOCKS, plan.validation_db, 0)
            with torch.no_grad():
                decided = plan.network.eval()(examples.features(samples)).numpy() > 0
            plan.network.train()
            bler = float((decided != bits).any(axis=1).mean())
            return _radius(examples.modem, "radius") | {"validation_bler": bler}

        model = torch.nn.ModuleDict({"network": plan.network.float()})
        model.update({"encoder": plan.encoder} if plan.encoder else {})
        keep_valid = plan.encoder._keep_valid if plan.encoder else lambda: None
        history = loop.train(
            model, plan.stages, settings, observe, keep_valid, checkpoint, progress
        )
    plan.network.zero_grad()
    if network is None:
        plan.network.half().float()
    trained = TrainedDecoder(plan.network, plan.modem(), None, settings, history)
    trained._inputs, trained._stages = plan.inputs, stages
    return trained
