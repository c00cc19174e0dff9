"""The majority vote of index modulation."""

import dataclasses

from .decoder import KernelDecoder


@dataclasses.dataclass(frozen=True)
class Vote(KernelDecoder):
    """`"vote"`, which `IndexMocz` describes."""

    _name = "vote"

    def _is_exact(self) -> bool:
        return True

    def _has_soft_output(self) -> bool:
        return False
