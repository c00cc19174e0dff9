"""Warnings of input that can be read in a way that its author may not have meant."""

import sys
import warnings
from pathlib import Path
from types import FrameType

_PACKAGE = str(Path(__file__).parent.parent)


def warn(text: str) -> None:
    """A `RuntimeWarning` that points at the user's line, however deep it is raised."""
    frame: FrameType | None = sys._getframe(1)
    depth = 2
    while frame and (
        frame.f_code.co_filename.startswith(_PACKAGE)
        or frame.f_globals.get("__name__") == "contextlib"
    ):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(text, RuntimeWarning, stacklevel=depth)
