"""Optional dependencies."""

import importlib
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
