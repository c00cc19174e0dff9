"""Users' text in a figure."""

import collections
import re
import textwrap
from collections.abc import Iterable, Sequence

from .. import table

_MAX_LETTERS = 200


def shown(text: str, has_formulas: bool = False) -> str:
    """Matplotlib reads $…$ as a formula, and hides a label that starts with an underscore."""
    is_whole = has_formulas or len(text) <= _MAX_LETTERS
    text = table.printable(text if is_whole else text[:_MAX_LETTERS] + "…")
    text = text if has_formulas else text.replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" + text if text.startswith("_") else text


def numbered(labels: Sequence[str], taken: Iterable[str] = ()) -> list[str]:
    """Those that repeat, or that are `taken` already, get a number."""
    used, uses, found = set(taken), collections.Counter(labels), []
    for label in labels:
        text, number = label, int(label in used)
        while text in used or (number == 0 and uses[label] > 1) or (number and text in uses):
            number += 1
            text = f"{label} ({number})"
        used.add(text)
        found.append(text)
    return found


def wrapped(text: str, letters: int) -> str:
    """It breaks after a comma where it can, and never within a formula."""
    if re.search(r"(?<!\\)\$", text):
        return text
    lines = [""]
    for phrase in re.split(r"(?<=,) ", text):
        if len(joined := f"{lines[-1]} {phrase}".lstrip(" ")) <= letters:
            lines[-1] = joined
        else:
            lines += textwrap.wrap(phrase, max(letters, 8))
    return "\n".join(filter(None, lines))
