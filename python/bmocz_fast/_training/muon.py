"""Momentum whose steps are orthogonalised (K. Jordan and others, "Muon", 2024).

torch has it from 2.9 on, but only in bfloat16, which most processors emulate slowly.
"""

from collections.abc import Iterable
from typing import Any

import torch

_MOMENTUM = 0.95
_DECAY = 0.02
# Of the odd polynomial that drives all singular values toward 1.
_COEFFICIENTS = (3.4445, -4.7750, 2.0315)


class Muon(torch.optim.Optimizer):
    def __init__(self, groups: Iterable[dict[str, Any]]) -> None:
        super().__init__(groups, {"lr": 0.0})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        linear, cubic, quintic = _COEFFICIENTS
        for group in self.param_groups:
            for matrix in group["params"]:
                momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
                step = matrix.grad.lerp(momentum.lerp_(matrix.grad, 1 - _MOMENTUM), _MOMENTUM)
                is_tall = step.shape[0] > step.shape[1]
                step = (step.T if is_tall else step) / (step.norm() + 1e-12)
                for _ in range(5):
                    gram = step @ step.T
                    gram = torch.addmm(gram, gram, gram, beta=cubic, alpha=quintic)
                    step = torch.addmm(step, gram, step, beta=linear)
                matrix.mul_(1 - _DECAY * group["lr"])
                matrix.sub_(step.T if is_tall else step, alpha=group["lr"])
