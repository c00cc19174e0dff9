"""Root finding and minimum distance."""

import dataclasses

from .decoder import KernelDecoder


@dataclasses.dataclass(frozen=True)
class Rfmd(KernelDecoder):
    """`"rfmd"`: of each pair, chooses the zero nearest to a root of the received polynomial."""

    _name = "rfmd"

    def _is_exact(self) -> bool:
        return True

    def _has_soft_output(self) -> bool:
        return False
