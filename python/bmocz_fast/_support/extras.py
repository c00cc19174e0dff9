"""Optional dependencies."""

import importlib
import sys
from typing import Any


def require(module: str, extra: str) -> Any:
    """Imports a module, or says which extra provides it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f'this needs {error.name}, from the "{extra}" extra: run pip install ".[{extra}]" in '
            f'a clone of bmocz_fast, or pip install "bmocz-fast[{extra}]" where it is installed',
            name=error.name,
        ) from error


def loaded_torch() -> Any:
    """torch if the user has imported it, or else None. Another thread may be halfway through."""
    torch = sys.modules.get("torch")
    return torch if hasattr(torch, "nn") and hasattr(torch, "autocast") else None
