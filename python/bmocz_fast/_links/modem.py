"""A link with another modem than BMOCZ."""

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._channels import registry as channels
from .._channels.pipeline import SPARE_CHUNK, Draws
from .._codes.built_in import Acpc
from .._codes.code import require_llr_sign
from .._modems.modem import Modem
from .._results.counts import Counts
from .._support import functions
from .._support.arrays import Array, Bits
from .._support.own.part import OwnParts
from .._support.warn import warn
from .link import Chunk, Tallies, compare
from .parts import Parts
from .routed import RoutedLink


class ModemLink(RoutedLink):
    def __init__(self, modem: Modem, parts: Parts, ebn0_db: float) -> None:
        """Of `parts`, it has no use for the constellation and the decoder."""
        code = parts.code
        if code and (code.decoding == "joint" or isinstance(code, Acpc)):
            raise ValueError("joint decoding and the ACPC belong to BMOCZ, not to another modem")
        self.own = OwnParts(parts.own() | ({} if modem.is_built_in else {"modem": modem.own}))
        modem.require_its_energy()
        self._modem, self._parts, self.sampling = modem, parts, parts.sampling
        self._frame = (code._blocks(modem.bits),) if code else ()
        self.bits_per_block = code.k if code else modem.bits
        self._lay_route(code, parts.waveform, parts.stages, modem.energy, ebn0_db)
        self.cost += 40 * (code.n if code else modem.bits) + (code._cost() if code else 0)
        self.run(Chunk(ebn0_db, 0, 0, 16))
        name = f"the modem's {functions.name_of(modem.modem)}.demodulate"
        require_llr_sign(code, name, 1 if modem.is_built_in else self._llr_sign(name))

    def _llr_sign(self, name: str) -> int:
        """−1 if the user's modem gives ln P(0)/P(1)."""
        modem, draws = self._modem, Draws.of(0.0, 0, SPARE_CHUNK)
        blocks = math.prod(self._frame)
        bits = functions.probe_bits(blocks * -(-64 // blocks), modem.bits)
        sent, variance = modem.modulate(bits), 1e-3 * modem.energy / modem.bits
        clean = modem.demodulate(functions.fitted(sent, self._shape), variance)
        if clean.min() >= 0 and (self._code or clean[bits == 0].any()):
            warn(
                f"{name} gives no negative value for blocks without noise. It must give "
                "ln P(1)/P(0) for each bit, and not a probability or the bit itself"
            )
        if np.mean((clean > 0) != bits) < 0.9:
            return 1
        # A modem may be made for a channel that turns the sign.
        arrived = self._route.send(sent, draws, variance, self._power)
        return -1 if np.mean((modem.demodulate(arrived, variance) > 0) != bits) > 0.25 else 1

    def _modulate(self, bits: Bits) -> Array:
        return self._modem.modulate(bits)

    def describe(self) -> dict[str, Any]:
        parts = self._parts
        description = {
            "modem": self._modem.describe(),
            "channel": channels.describe(parts.stages),
            "waveform": parts.waveform and parts.waveform._describe(),
            "sampling": self.sampling,
        } | ({"code": parts.code._describe()} if parts.code else {})
        return dict(json.loads(json.dumps(description)))

    def fingerprints(self, points_db: Sequence[float], is_legacy: bool) -> dict[str, Any]:
        found, modem = super().fingerprints(points_db, is_legacy), self._modem
        if not modem.is_built_in:
            sent = modem.modulate((functions.probe((64, modem.bits)).real > 0).view(np.uint8))
            arrived = (
                functions.probe((64, *self._shape))
                if is_legacy
                else functions.probe_blocks(sent, self._shape)
            )
            ratios = modem.demodulate(arrived, 0.5)
            found["modem"] = [functions.sketch(sent), functions.sketch(ratios.clip(-1e9, 1e9))]
        return found

    def run(self, chunk: Chunk) -> Tallies:
        counts, noise = Counts(), self._noise(chunk.ebn0_db)
        for sent, samples, _ in self.draw(chunk):
            ratios = self._modem.demodulate(samples.reshape(-1, *self._shape), noise)
            if self._code:
                decided = self._code._decide(
                    ratios.reshape(len(sent), -1).astype(float).clip(-1e25, 1e25)
                )
            else:
                decided = np.ascontiguousarray(ratios > 0).view(np.uint8)
            counts = counts.plus(compare(sent, decided))
        return (counts,)
