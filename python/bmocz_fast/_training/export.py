"""From a torch module to a model file that was checked against it."""

from __future__ import annotations

import contextlib
import copy
import io
import logging
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import onnx
import torch
from torch import Tensor

from .._channels.registry import ChannelLike, as_stages
from .._decoders.model_card import INPUT, MIN_FREE_ZEROS, OUTPUT, Inputs, ModelCard
from .._decoders.neural import NeuralDecoder
from .._decoders.runtime import Runtime, bounded_kind
from .._modems.registry import AnyModem, as_built_in
from .._support import extras, files
from .._support.output import require_writable
from . import calibration
from .compression import compress
from .examples import Examples, identify
from .graph import Graph
from .networks import Network, ProductNetwork
from .precision import default_settings
from .spectral import SpectralNetwork


def _write_layers(graph: Graph, network: Network, card: ModelCard, examples: Examples) -> str:
    name, count = INPUT, card.bits
    layers = [
        layer._replace(weight=layer.weight.detach(), bias=layer.bias.detach())
        for layer in network.layers()
    ]
    if isinstance(network, ProductNetwork):
        name = network.write_products(graph, name)
    is_integer, slope = card.precision == "int8", network.slope
    slopes = [slope] * (len(layers) - 1) + [1.0]
    if is_integer:
        typical = [
            examples.features(examples.draw(4096, point_db, 0)[1]) for point_db in (0, 6, 12)
        ]
        layers, slopes = compress(layers, slopes, network.prepare(torch.cat(typical)))
    for index, layer in enumerate(layers):
        if layer.windows is not None:
            name = graph.reshape(name, -1, count, len(layer.weight) // layer.windows.shape[1])
            name = graph.add(
                "Gather", name, graph.constant(layer.windows.numpy(), np.int64), axis=1
            )
            name = graph.reshape(name, -1, len(layer.weight))
        # The first layer is small, and needs its features at full resolution.
        if is_integer and index:
            name = graph.integer_product(name, layer.weight, layer.bias, slopes[index - 1])
        else:
            name = graph.add("Gemm", name, graph.halves(layer.weight), graph.halves(layer.bias))
        if slopes[index] != 1:
            name = graph.add("LeakyRelu", name, alpha=slope) if slope else graph.add("Relu", name)
    return graph.reshape(name, -1, count)


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """The exporter warns of its own internals, and prints its graphs when it fails."""
    before = logging.root.manager.disable
    with warnings.catch_warnings(), contextlib.redirect_stderr(io.StringIO()):
        warnings.simplefilter("ignore")
        logging.disable(logging.ERROR)
        try:
            yield
        finally:
            logging.disable(before)


def _unwrapped(module: torch.nn.Module) -> torch.nn.Module:
    """Takes off, in place, the wrappers that only change how or where a module runs."""
    parallel = (torch.nn.DataParallel, torch.nn.parallel.DistributedDataParallel)
    inner = module.module if isinstance(module, parallel) else module._modules.get("_orig_mod")
    if isinstance(inner, torch.nn.Module):
        return _unwrapped(inner)
    for name, child in module.named_children():
        setattr(module, name, _unwrapped(child))
    return module


def _refuse_probabilities(module: torch.nn.Module, features: Tensor) -> None:
    """An untrained network's logits may all lie between 0 and 1 by chance, but not for any
    weights."""
    if not (kind := bounded_kind(module(features).numpy())):
        return
    shaken, generator = copy.deepcopy(module), torch.Generator().manual_seed(0)
    for _ in range(8):
        for parameter in shaken.parameters():
            parameter.copy_(3 * torch.randn(parameter.shape, generator=generator))
        values = shaken(features)
        if not (0 <= values.min() <= values.max() <= 1 or values.max() <= 0):
            return
    raise ValueError(
        f"network gives {kind}, and must give logits, which are negative for a 0: leave out its "
        "final sigmoid"
    )


def _ready(network: object, examples: Examples) -> torch.nn.Module:
    """A copy for inference. Raises unless it maps the features to K logits."""
    if not isinstance(network, torch.nn.Module):
        raise TypeError(f"network must be a torch module, got {network!r}")
    wanted = f"the {examples.width} {examples.inputs.kind!r} features of a block"
    features, shape = (
        examples.features(examples.draw(5, 6, 0)[1]),
        (5, examples.bits),
    )
    try:
        module = _unwrapped(copy.deepcopy(network)).cpu().float().eval()
        with torch.no_grad():
            logits = module(features)
    except Exception as error:
        raise ValueError(f"network fails on {wanted}: {error}") from error
    if not isinstance(logits, Tensor) or logits.shape != shape or not logits.is_floating_point():
        found = (
            f"{logits.dtype} of shape {tuple(logits.shape)}"
            if isinstance(logits, Tensor)
            else type(logits).__name__
        )
        raise ValueError(
            f"network must map {wanted} to K real logits, so 5 blocks to shape {shape}; got {found}"
        )
    with torch.no_grad():
        _refuse_probabilities(module, examples.features(examples.draw(64, 6, 0)[1]))
    return module


def _trace(module: torch.nn.Module, examples: Examples) -> onnx.ModelProto:
    extras.require("onnxscript", "train")
    features = examples.features(examples.draw(5, 6, 0)[1])
    try:
        with _quiet():
            program = torch.onnx.export(
                torch.nn.Sequential(module).eval(),  # Its own `forward` may take `*args`.
                (features,),
                input_names=[INPUT],
                output_names=[OUTPUT],
                dynamic_shapes=({0: torch.export.Dim("batch")},),
                dynamo=True,
                verbose=False,
            )
    except Exception as error:
        reason = str(error.__cause__ or error).strip().splitlines()[0][:300]
        raise ValueError(f"torch cannot export network to ONNX: {reason}") from error
    assert program is not None
    model: onnx.ModelProto = program.model_proto
    # The exporter notes the source file of each node, which is no business of the file's readers.
    for node in model.graph.node:
        del node.metadata_props[:]
    return model


def _verify(model: bytes, module: torch.nn.Module, examples: Examples) -> None:
    """Batches of other sizes show a batch axis that is not free, and blocks that affect others."""
    features = examples.features(examples.draw(67, 6, 1)[1])
    runtime, expected = Runtime(model, "the exported network"), module(features).numpy()
    runtime.warn_if_slow()
    for batch in (67, 1):
        error = abs(runtime.run(features.numpy(), expected.shape[1], batch) - expected).max()
        if not error <= 1e-3 * np.abs(expected).max() + 1e-6:
            raise ValueError(
                f"the exported network differs from its module by {error:.3g}: the module is "
                "random in eval mode, or one block's logits depend on the others in its batch"
            )


def require_exportable(network: object, examples: Examples) -> None:
    module = _ready(network, examples)
    with torch.no_grad():
        _verify(_trace(module, examples).SerializeToString(), module, examples)


@default_settings()
def to_onnx(
    network: object, examples: Examples, recipe: Mapping[str, Any], precision: str = "float32"
) -> bytes:
    module, setting = _ready(network, examples), examples.setting
    modem, count = examples.modem, examples.bits
    if precision == "int8" and not isinstance(module, Network):
        raise ValueError('int8 serves the "paper", "compact" and "products" architectures')
    size = max(sum(parameter.numel() for parameter in module.parameters()), 1)
    is_built_in = type(module).__module__.startswith("bmocz_fast.")
    is_free = (
        isinstance(module, SpectralNetwork)
        and modem._kernel.is_huffman()
        and setting.size == count + 1
        and sum(module.dilations) <= MIN_FREE_ZEROS <= count
    )
    with torch.no_grad():
        card = ModelCard(
            recipe["architecture"],
            modem,
            examples.inputs,
            precision,
            size,
            module.multiplications(count)
            if isinstance(module, Network | SpectralNetwork)
            else size,
            recipe,
            calibration.fit(module, examples),
            setting.length - modem._size()[1] + 1,
            setting.antennas or 1,
            is_free,
        )
        graph = Graph()
        if is_built_in and isinstance(module, SpectralNetwork):
            logits = module.write(graph, INPUT, None if is_free else count)
            model = graph.finish(logits, card, examples.width)
        elif is_built_in and isinstance(module, Network):
            model = graph.finish(_write_layers(graph, module, card, examples), card, examples.width)
        else:
            traced = _trace(module, examples)
            onnx.helper.set_model_props(traced, card.to_metadata())
            model = traced.SerializeToString()
        if precision == "float32":
            _verify(model, module, examples)
    return model


def export(
    network: torch.nn.Module,
    path: files.PathLike,
    c: AnyModem,
    *,
    features: str,
    channel: ChannelLike = "awgn",
) -> NeuralDecoder:
    """Writes a module that you trained as one ONNX file, and returns its decoder.

    The file is checked against the module first. The module itself is left as it is.

    Args:
        network: Any torch module from features `(n, F)` to logits `(n, K)`, positive for a 1.
        path: The file.
        c: The constellation or other built-in modem that it was trained for.
        features: What it takes, as `nn.Features` gives it.
        channel: Where it works. That fixes the taps and antennas, and the soft output is calibrated
            there.

    Examples:
        >>> export(torch.nn.Linear(40, 4), "mine.onnx", 4, features="spectrum").num_parameters
        164
    """
    modem, stages = as_built_in(c, "a model"), as_stages(channel)
    require_writable(files.as_path(path))
    examples = Examples(modem, Inputs.read(features), stages)
    recipe = {"architecture": "own", **identify(stages, modem._size()[1])}
    model = to_onnx(network, examples, recipe)
    with files.replacing(path) as file:
        file.write(model)
    return NeuralDecoder(model, path)
