"""Warnings of where importance sampling's intervals cannot be trusted."""

import math

from .._channels.fading import Rayleigh
from .._links.parts import Parts
from .._results.record import Record
from .._support.caution import warn
from .stopping import MIN_EFFECTIVE_ERRORS


def warn_of_floors(parts: Parts) -> None:
    """Errors that need no fade are drawn at their true rate, so the stop rule may be met by
    far rarer ones before the first of them is seen."""
    *impairments, channel = parts.stages
    if parts.sampling != "importance" or not isinstance(channel, Rayleigh):
        return
    if impairments:
        cause = "an impairment"
    elif channel.cfo:
        cause = "a frequency offset"
    elif len(channel.profile) > 1 and parts.waveform and parts.waveform.mapping == "frequency":
        cause = "multipath across subcarriers"
    else:
        return
    warn(
        f"{cause} can leave an error floor, which importance sampling in fading does not seek, "
        "so the rates may be far too low: measure the floor by plain sampling at an Eb/N0 of inf"
    )


def warn_of_few_errors(record: Record) -> None:
    if not record.is_weighted:
        return
    weak = [
        f"{level:g}"
        for level, counts, _ in record.points
        if level < math.inf and counts.effective_errors(True) < MIN_EFFECTIVE_ERRORS
    ]
    if weak:
        warn(
            f"too few samples carry the weight at {', '.join(weak[:10])} dB (under "
            f"{MIN_EFFECTIVE_ERRORS} effective errors), so neither the rate nor its interval can "
            "be trusted there: simulate more blocks"
        )
