"""Channels by name."""

from typing import TypeAlias

from .._support import arguments
from .awgn import Awgn
from .channel import Channel
from .rayleigh import Rayleigh

ChannelLike: TypeAlias = Channel | str

NAMED: dict[str, Channel] = {"awgn": Awgn(), "rayleigh": Rayleigh()}


def as_channel(value: object) -> Channel:
    if isinstance(value, Channel):
        return value
    return NAMED[arguments.choice(value, "channel, unless it is a channel object,", NAMED)]
