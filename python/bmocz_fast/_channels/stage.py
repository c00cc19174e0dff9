"""What all stages of a channel share."""

import abc
import dataclasses
import json
from typing import Any, ClassVar

from .. import _native


class Stage(abc.ABC):
    """One thing that happens to a block on its way."""

    @abc.abstractmethod
    def _describe(self) -> dict[str, Any]:
        """What a result records of it."""


@dataclasses.dataclass(frozen=True)
class NativeStage(Stage):
    """A stage that Rust builds from its description: its name and its fields."""

    _name: ClassVar[str]

    def __post_init__(self) -> None:
        _native.check_channel(json.dumps(self._describe()))

    def _describe(self) -> dict[str, Any]:
        # A user's subclass may have fields of its own.
        ours = next(kind for kind in type(self).__mro__ if "_name" in vars(kind))
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(ours)}
        return {"name": self._name, **fields}


class Impairment(NativeStage):
    """A stage that adds no noise."""

    _flags: ClassVar[tuple[str, ...]]
    """The command line's help for each field. The first field's flag is the stage's name."""
