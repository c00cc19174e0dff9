"""Several decoders on the same blocks."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._results.counts import Counts
from .._support.own.identity import Identity
from .._support.own.part import OwnParts
from .chain import build_source, check_receiver
from .link import Chunk, Link, Tallies, compare
from .parts import Parts


class ComparedLink(Link):
    """Its tallies are each decoder's errors, and then for each ordered pair those of the first
    in the blocks that the second gets right."""

    def __init__(self, rivals: Sequence[Parts], points_db: Sequence[float]) -> None:
        self._rivals, self.watched = rivals, len(rivals)
        self.bits_per_block, self.sampling = rivals[0].message_bits, rivals[0].sampling
        shared = {name: part for name, part in rivals[0].own().items() if name != "decoder"}
        decoders = {
            f"decoder {number}": parts.own()["decoder"]
            for number, parts in enumerate(rivals, 1)
            if "decoder" in parts.own()
        }
        self.own = OwnParts(shared | decoders)
        self._receivers = [parts.receiver() for parts in rivals]
        hardest = max(rivals, key=lambda parts: parts.receiver().derotates)
        self._source = source = build_source(hardest, points_db, None)
        for receiver in self._receivers:
            check_receiver(source, receiver)
        config, self.annealed = source.config(0), len(rivals) if source.is_annealed else 0
        self.cost = source.cost + sum(receiver.cost(config) for receiver in self._receivers)
        self.memory = source.memory + max(receiver.memory(config) for receiver in self._receivers)

    def describe(self) -> dict[str, Any]:
        first, *others = self._rivals
        rivals = [other.decoder._describe() for other in others]
        return first.describe() | self.estimator | {"rivals": rivals}

    def identity_of(self, index: int) -> Identity | None:
        """As a sweep of that decoder alone would have it."""
        found = self.own.identity.parts if self.own.identity else {}
        parts = {
            name: found[f"decoder {index + 1}" if name == "decoder" else name]
            for name in self._rivals[index].own()
        }
        return self.own.identity._replace(parts=parts) if self.own.identity and parts else None

    def fingerprints(self, points_db: Sequence[float], is_legacy: bool) -> dict[str, Any]:
        found, config = self._source.fingerprints(points_db, is_legacy), self._source.config(0)
        for number, parts in enumerate(self._rivals, 1):
            found |= {
                f"{name} {number}": value
                for name, value in parts.decoder_fingerprint(config, is_legacy).items()
            }
        return found

    def noiseless_probe(self) -> tuple[Link, float] | None:
        blocks = list(map(self._source.blocks_to_rule_out_a_floor, self._rivals))
        suspects = [
            parts._replace(sampling="plain") for parts in itertools.compress(self._rivals, blocks)
        ]
        return (ComparedLink(suspects, [math.inf]), max(blocks)) if suspects else None

    def run(self, chunk: Chunk) -> Tallies:
        tallies, config = [Counts()] * self.watched**2, self._source.config(chunk.ebn0_db)
        for sent, samples, weights in self._source.draw_for(chunk, self._receivers):
            # A user's function may write to what it is given.
            decided = [it.decode(samples.copy(), config, 1) for it in self._receivers]
            is_wrong = [(bits != sent).any(axis=1, keepdims=True) for bits in decided]
            pairs = itertools.permutations(range(self.watched), 2)
            decided += [np.where(is_wrong[other], sent, decided[own]) for own, other in pairs]
            counts = (compare(sent, bits, weights) for bits in decided)
            tallies = list(map(Counts.plus, tallies, counts))
        return tuple(counts._replace(blocks=chunk.blocks) for counts in tallies)
