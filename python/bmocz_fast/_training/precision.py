"""Results that do not depend on torch's global settings, which the user's own training may set."""

import contextlib
from collections.abc import Iterator

import torch
from torch import Tensor


def exact_product(first: Tensor, second: Tensor) -> Tensor:
    """Of real matrices. Autocast and the matmul precision both cut single precision down to three
    digits, and leave double alone. Apple's GPUs have no double, and heed only autocast."""
    if second.device.type != "mps":
        return (first.double() @ second.double()).to(second)
    with torch.autocast("mps", enabled=False):
        return first.to(second) @ second


@contextlib.contextmanager
def _full_precision_products() -> Iterator[None]:
    backend = torch.backends.mkldnn
    switches = [getattr(backend, name, None) for name in ("matmul", "conv")]
    with contextlib.ExitStack() as stack:
        if hasattr(switches[0], "fp32_precision"):  # From torch 2.9 on.
            for switch in switches:
                stack.callback(setattr, switch, "fp32_precision", switch.fp32_precision)  # type: ignore[union-attr]
                switch.fp32_precision = "ieee"  # type: ignore[union-attr]
        else:
            stack.callback(torch.set_float32_matmul_precision, torch.get_float32_matmul_precision())
            torch.set_float32_matmul_precision("highest")
        yield


@contextlib.contextmanager
def default_settings() -> Iterator[None]:
    """Single precision on the CPU, with gradients. The user's settings come back afterwards."""
    with contextlib.ExitStack() as stack:
        stack.callback(torch.set_default_dtype, torch.get_default_dtype())
        torch.set_default_dtype(torch.float32)
        if torch.get_default_device().type != "cpu":
            stack.enter_context(torch.device("cpu"))
        stack.enter_context(_full_precision_products())
        stack.enter_context(torch.autocast("cpu", enabled=False))
        stack.enter_context(torch.inference_mode(False))
        stack.enter_context(torch.enable_grad())
        yield
