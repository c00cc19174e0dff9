"""Whether a learned constellation is better, by the sweep and not by the loss."""

import math
from collections.abc import Sequence

from .._channels.registry import Stages
from .._decoders.registry import DecoderLike
from .._links.chain import build_source
from .._links.parts import Parts
from .._modems.registry import BuiltInModem
from .._sweep.simulate import simulate_ber
from .._sync.derotate import Derotate

# The work of one trial, by the link's own estimate.
_NANOSECONDS = 3e7


class Validation:
    """It compares constellations at the Eb/N0 where the start loses about 1e-3 of its blocks, or
    more if the link is slow or has a floor."""

    def __init__(self, start: BuiltInModem, decoder: str, stages: Stages, is_turned: bool) -> None:
        self._stages, self._start, self._errors = stages, start, 0
        self._decoder: DecoderLike = Derotate(decoder) if is_turned else decoder
        # Derotate may refuse the start, so its cost is guessed from that of its inner decoder.
        receiver = (parts := Parts.read(start, decoder, stages)).receiver()
        cost = build_source(parts, [0.0], receiver).cost_with(receiver) * (10 if is_turned else 1)
        self._blocks = int(min(max(_NANOSECONDS / cost, 1000), 100_000))
        target = max(1e-3, 30 / self._blocks, 2 * self._rate(start, 50, 1))
        points_db = (
            point_db for point_db in range(0, 50) if self._rate(start, point_db, 1) < target
        )
        # A start that never works leaves the choice open.
        self._point_db = next(points_db) if target < 1 and self._rate(start, 49, 1) < target else 10

    def _rate(self, c: BuiltInModem, point_db: float, effort: int, seed: int = 0) -> float:
        try:
            result = simulate_ber(
                c,
                point_db,
                decoder=self._decoder,
                channel=self._stages,
                target_errors=100 * effort,
                max_blocks=self._blocks * effort,
                seed=seed,
                progress=False,
            )
        except ValueError as error:
            if "symmetric" not in str(error) and "so alike" not in str(error):
                raise
            return 1.0
        self._errors = int(result.block_errors[0])
        return float(result.bler[0])

    def bler(self, c: BuiltInModem) -> float:
        return self._rate(c, self._point_db, 1)

    def choose(self, preferred: BuiltInModem, others: Sequence[BuiltInModem]) -> BuiltInModem:
        """The preferred one, unless another is clearly better. The start, unless that one is."""
        rates = [self._rate(c, self._point_db, 15, 1) for c in (preferred, *others)]
        margin = 3 * math.sqrt(2 / max(self._errors, 1))
        if min(rates) < rates[0] * (1 - margin):
            preferred = [preferred, *others][rates.index(min(rates))]
        # On fresh blocks, since the best of several was also the luckiest.
        found, first = (self._rate(c, self._point_db, 30, 2) for c in (preferred, self._start))
        return preferred if found <= first else self._start
