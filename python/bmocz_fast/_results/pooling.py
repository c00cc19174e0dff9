"""Whether the counts of two records may be added up. Checkpoints and merging both ask here."""

from .description import differences, part_names
from .record import Record

# Each receiver whose decisions have changed, whether only with a code, and the releases in which it
# erred otherwise.
_SUPERSEDED = [
    ("search", False, ["0.1.0"]),
    ("derotate", False, ["0.1.0"]),
    ("align", False, ["0.2.0"]),
    ("acpc", True, ["0.2.0"]),
    ("derotate", True, ["0.2.0"]),
    ("oversampled", True, ["0.2.0"]),
]


def obstacles(first: Record, second: Record) -> list[str]:
    """The parts in which their links differ."""
    if parts := differences(first.link, second.link):
        return parts
    if first.bits_per_block != second.bits_per_block:
        return ["bits per block"]
    if not (first.identity and second.identity):
        return []
    found = first.identity.compare(second.identity).differences
    return [f"{part}: that function has changed ({why})" for part, why in sorted(found.items())]


def doubts(first: Record, second: Record) -> list[str]:
    """For two records without obstacles, why their counts may still be of different links."""
    found = []
    if first.identity and second.identity:
        unsure = first.identity.compare(second.identity).doubts
        found += [f"we cannot tell if {part} is the same: {why}" for part, why in unsure.items()]
    elif "callable" in part_names(first.link):
        found.append(
            "we cannot tell if the parts of your own are the same: releases before 0.3.0 did not "
            "record their code and values"
        )
    releases = {*first.version.split("+"), *second.version.split("+")}
    code = first.link.get("code") or {}
    names = part_names([first.link.get("decoder", {}), *first.link.get("rivals", ()), code])
    for decoder, needs_code, superseded in _SUPERSEDED:
        earlier = releases.intersection(superseded)
        if decoder in names and (code or not needs_code) and earlier and earlier != releases:
            found.append(
                f'some are from release {min(earlier)}, in which "{decoder}" made other errors '
                "than it does now"
            )
    return sorted(found)
