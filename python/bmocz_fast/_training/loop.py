"""The training loop: stages of Adam, seeded step by step, with a checkpoint."""

import contextlib
import io
import json
import math
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import torch
from torch import Tensor

from .._results.description import differences
from .._support import files
from .._support.locking import locked
from .._support.output import require_writable
from .._support.progress import Throttle, bar, wants_bar
from .muon import Muon

Entry: TypeAlias = dict[str, float]
ProgressLike: TypeAlias = bool | Callable[[Entry], object] | None

_KIND, _FORMAT_VERSION = "training checkpoint", 1
_MAX_CHECKPOINT_BYTES = 2**32
_CHECKPOINT_SECONDS = 30.0
ENTRIES = 100


class Stage(NamedTuple):
    steps: int
    loss: Callable[[], Tensor]
    """Draws a batch from torch's generator, and returns its loss."""
    groups: Sequence[tuple[Sequence[Tensor], float]]
    """The parameters that learn, each group with its share of the learning rate."""
    learning_rate: Callable[[float], float]
    """Of the fraction of the stage that is done."""
    pieces: int = 1
    """How many calls of `loss` make a batch. Ctrl-C is not heard within one of torch's steps."""
    matrices: Sequence[Tensor] = ()
    """Further parameters, which Muon trains."""


def exponential(first: float, last: float) -> Callable[[float], float]:
    return lambda fraction: float(first * (last / first) ** fraction)


def one_cycle(peak: float) -> Callable[[float], float]:
    return lambda fraction: (
        peak * min(0.02 + fraction / 0.05, 1.0) * (1 + math.cos(math.pi * fraction)) / 2
    )


def trapezoid(peak: float) -> Callable[[float], float]:
    return lambda fraction: peak * min(0.02 + fraction / 0.02, 1.0, (1 - fraction) / 0.7)


def seed_torch(seed: int, step: int) -> None:
    """Each step has its own stream, so a checkpoint needs no generator state."""
    torch.default_generator.manual_seed(
        int(np.random.SeedSequence([step, seed]).generate_state(1)[0])
    )


def train(
    model: torch.nn.Module,
    stages: Sequence[Stage],
    recipe: dict[str, Any],
    observe: Callable[[list[Entry]], Entry],
    after_step: Callable[[], None],
    checkpoint: files.PathLike | None,
    progress: ProgressLike,
) -> list[Entry]:
    """Trains in place, and returns the history. `recipe` identifies the run, and holds its seed."""
    plans = [_Plan(stage) for stage in stages if stage.steps]
    total = sum(stage.steps for stage in stages)
    path = None if checkpoint is None else files.as_path(checkpoint, "checkpoint")
    history: list[Entry] = []
    with contextlib.ExitStack() as stack:
        show = stack.enter_context(bar(wants_bar(progress)))
        # Tiny gradients turn subnormal, which is slow. The flag is per thread, though, and
        # could not be cleared again in torch's other threads.
        if torch.get_num_threads() == 1 and torch.tensor(1e-39, dtype=torch.float32) * 1.0 != 0:
            stack.callback(torch.set_flush_denormal, False)
            torch.set_flush_denormal(True)
        if path:
            stack.enter_context(locked(path))
            require_writable(path)
            if path.exists() and path.stat().st_size:
                history = _load(path, model, plans, recipe)
        done, start, throttle = (
            int(history[-1]["step"]) if history else 0,
            0,
            Throttle(_CHECKPOINT_SECONDS),
        )
        model.train()
        for plan in plans:
            losses = []
            for step in range(max(start, done), start + plan.stage.steps):
                seed_torch(recipe["seed"], step + 1)
                losses.append(plan.step((step - start) / plan.stage.steps))
                after_step()
                if (step + 1) % math.ceil(total / ENTRIES) and step + 1 < start + plan.stage.steps:
                    continue
                history.append(
                    {"step": step + 1, "loss": float(np.mean(losses)), **observe(history)}
                )
                losses = []
                # A callback may be what ends the run, so it comes after the write.
                if path and (throttle.is_due() or step + 1 == total or callable(progress)):
                    _save(path, model, plans, recipe, history)
                show((step + 1) / total, f"step {step + 1:,}, loss {history[-1]['loss']:.4g}")
                if callable(progress):
                    progress({key: it for key, it in history[-1].items() if key[0] != "_"})
            start += plan.stage.steps
    model.eval()
    return history


class _Plan:
    def __init__(self, stage: Stage) -> None:
        self.stage = stage
        groups = [
            {"params": list(parameters), "share": share} for parameters, share in stage.groups
        ]
        # The fused step takes no complex weights. And it pairs weights and moments by their places
        # in memory, which a checkpoint keeps only for contiguous ones.
        weights = [weight for parameters, _ in stage.groups for weight in parameters]
        fused = all(weight.is_contiguous() and weight.is_floating_point() for weight in weights)
        self.optimisers: list[torch.optim.Optimizer] = [torch.optim.Adam(groups, fused=fused)]
        if stage.matrices:
            self.optimisers.append(Muon([{"params": list(stage.matrices), "share": 1.0}]))

    def step(self, fraction: float) -> float:
        for optimiser in self.optimisers:
            for group in optimiser.param_groups:
                group["lr"] = group["share"] * self.stage.learning_rate(fraction)
            optimiser.zero_grad()
        value = 0.0
        for _ in range(self.stage.pieces):
            loss = self.stage.loss() / self.stage.pieces
            if not math.isfinite(value := value + loss.item()):
                raise FloatingPointError(
                    f"training diverged: the loss is {value}; lower the learning rate"
                )
            loss.backward()  # type: ignore[no-untyped-call]
        for optimiser in self.optimisers:
            optimiser.step()
        return value


def _optimisers(plans: Sequence[_Plan]) -> list[torch.optim.Optimizer]:
    return [optimiser for plan in plans for optimiser in plan.optimisers]


def _save(
    path: Path,
    model: torch.nn.Module,
    plans: Sequence[_Plan],
    recipe: dict[str, Any],
    history: list[Entry],
) -> None:
    """A NumPy archive of plain arrays, since torch's own format is a pickle."""
    document = files.header(_KIND, _FORMAT_VERSION) | {"recipe": recipe, "history": history}
    entries: dict[str, Any] = {"document": np.frombuffer(json.dumps(document).encode(), np.uint8)}
    entries |= {f"model/{name}": value.numpy() for name, value in model.state_dict().items()}
    for stage, optimiser in enumerate(_optimisers(plans)):
        for index, state in optimiser.state_dict()["state"].items():
            entries |= {
                f"adam/{stage}/{index}/{name}": value.numpy() for name, value in state.items()
            }
    with files.replacing(path) as file:
        np.savez(file, **entries)


def _load(
    path: Path, model: torch.nn.Module, plans: Sequence[_Plan], recipe: dict[str, Any]
) -> list[Entry]:
    data = files.read_bytes(path, _KIND, _MAX_CHECKPOINT_BYTES)
    try:
        entries = dict(np.load(io.BytesIO(data), allow_pickle=False))
        text = entries.pop("document").tobytes().decode()
    except (ValueError, TypeError, KeyError, EOFError, OSError, zipfile.BadZipFile):
        raise ValueError(f"{path} is cut short or is not a bmocz_fast {_KIND}") from None
    document = files.parse_document(text, path, {_KIND: _FORMAT_VERSION})
    with files.interpreting(path):
        parts, history = (
            differences(document["recipe"], json.loads(json.dumps(recipe))),
            list(document["history"]),
        )
    if parts:
        raise ValueError(
            f"the checkpoint {path} belongs to another training run, which differs in "
            f"{', '.join(parts)}"
        )
    with files.interpreting(path):
        model.load_state_dict(
            {name: torch.from_numpy(entries.pop(f"model/{name}")) for name in model.state_dict()}
        )
        states = [optimiser.state_dict() for optimiser in _optimisers(plans)]
        for key, value in entries.items():
            _, stage, index, name = key.split("/")
            states[int(stage)]["state"].setdefault(int(index), {})[name] = torch.from_numpy(value)
        for optimiser, state in zip(_optimisers(plans), states, strict=True):
            optimiser.load_state_dict(state)
    return history
