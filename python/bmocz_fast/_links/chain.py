"""A link that is made of parts: a source and a receiver, each of which is native or batched."""

import math
from collections.abc import Sequence
from typing import Any

from .._receiver.mismatch import warn_of_mismatch
from .._receiver.receiver import Receiver
from .._support.own.part import OwnParts
from .._support.warn import warn
from .batched import NOISELESS, BatchedSource
from .link import Chunk, Link, Tallies
from .llr_sign import check_llr_sign
from .native import NativeSource
from .parts import Parts
from .source import Source


def build_source(parts: Parts, points_db: Sequence[float], receiver: Receiver | None) -> Source:
    """Raises if the parts do not fit together."""
    if parts.is_noiseless and min(points_db) < math.inf:
        warn(NOISELESS)
    if parts.is_drawn_natively:
        return NativeSource(parts, receiver)
    return BatchedSource(parts, receiver, points_db[0])


def check_receiver(source: Source, receiver: Receiver) -> None:
    """Raises if it cannot serve the source, and warns if it would serve it badly."""
    if not source.is_fused:
        source.check(receiver)
    if receiver.has_own_llrs:
        check_llr_sign(source, receiver)
    warn_of_mismatch(receiver, source.signal)


class ChainLink(Link):
    def __init__(self, parts: Parts, points_db: Sequence[float]) -> None:
        self.parts, self.sampling, self.own = parts, parts.sampling, OwnParts(parts.own())
        self.bits_per_block, self._receiver = parts.message_bits, parts.receiver()
        self._source = source = build_source(parts, points_db, self._receiver)
        check_receiver(source, self._receiver)
        self.cost, self.memory = source.cost_with(self._receiver), source.memory
        self.annealed = int(source.is_annealed)
        if not source.is_fused:
            self.memory += self._receiver.memory(source.config(0))

    def describe(self) -> dict[str, Any]:
        return self.parts.describe() | self.estimator

    def fingerprints(self, points_db: Sequence[float], is_legacy: bool) -> dict[str, Any]:
        found = self.parts.decoder_fingerprint(self._source.config(0), is_legacy)
        return found | self._source.fingerprints(points_db, is_legacy)

    def noiseless_probe(self) -> tuple[Link, float] | None:
        blocks = self._source.blocks_to_rule_out_a_floor(self.parts)
        plain = self.parts._replace(sampling="plain")
        return (ChainLink(plain, [math.inf]), blocks) if blocks else None

    def run(self, chunk: Chunk) -> Tallies:
        return (self._source.count(chunk, self._receiver),)
