"""Several decoders on the same blocks."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._results.counts import Counts
from .._support.own.identity import Identity
from .._support.own.part import OwnParts
from .chain import ChainLink
from .link import Chunk, Link, Tallies, compare
from .parts import Parts, Undecided


class ComparedLink(Link):
    """Its tallies are each decoder's errors, and then for each ordered pair those of the first
    in the blocks that the second gets right."""

    def __init__(self, rivals: Sequence[Parts], build: Callable[[Parts], ChainLink]) -> None:
        self._rivals, self._build, self.watched = rivals, build, len(rivals)
        shared = rivals[0]._replace(decoder=Undecided())
        decoders = {
            f"decoder {number}": parts.own()["decoder"]
            for number, parts in enumerate(rivals, 1)
            if "decoder" in parts.own()
        }
        self.own = OwnParts(shared.own() | decoders)
        self._source = source = build(shared)
        self.bits_per_block, self.sampling, config = (
            source.bits_per_block,
            source.sampling,
            source.config(0),
        )
        for parts in rivals:
            parts.receiver._check(config)
        self.cost = source.cost + sum(parts.receiver._cost(config) for parts in rivals)
        self.memory = source.memory + max(parts.decoder._memory(config) for parts in rivals)

    def describe(self) -> dict[str, Any]:
        first, *others = (parts.describe() for parts in self._rivals)
        return first | {"rivals": [other["decoder"] for other in others]}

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
        config = self._source.config(0)
        blocks = [parts.blocks_to_rule_out_a_floor(config) for parts in self._rivals]
        suspects = [
            parts._replace(sampling="plain") for parts in itertools.compress(self._rivals, blocks)
        ]
        return (ComparedLink(suspects, self._build), max(blocks)) if suspects else None

    def run(self, chunk: Chunk) -> Tallies:
        tallies, config = [Counts()] * self.watched**2, self._source.config(chunk.ebn0_db)
        for sent, samples, weights in self._source.draw(chunk):
            # A user's function may write to what it is given.
            decided = [parts.receiver._decode(samples.copy(), config, 1) for parts in self._rivals]
            is_wrong = [(bits != sent).any(axis=1, keepdims=True) for bits in decided]
            pairs = itertools.permutations(range(self.watched), 2)
            decided += [np.where(is_wrong[other], sent, decided[own]) for own, other in pairs]
            counts = (compare(sent, bits, weights) for bits in decided)
            tallies = list(map(Counts.plus, tallies, counts))
        return tuple(tallies)
