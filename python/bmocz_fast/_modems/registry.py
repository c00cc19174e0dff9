"""From what a user gives as `c` to its modem."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from .._support import files
from .codebook import Codebook
from .constellation import (
    Constellation,
    ConstellationLike,
    as_constellation,
    default_constellation,
    read_zeros,
)
from .mocz import IndexMocz, Mocz
from .modem import Modem
from .own import MEMBERS, ModemLike, OwnModem
from .psk import Dpsk, PilotPsk

AnyModem: TypeAlias = ConstellationLike | ModemLike
BuiltInModem: TypeAlias = Constellation | Mocz | IndexMocz | Codebook | Dpsk | PilotPsk


def as_modem(value: Any) -> Modem:
    if type(value) is int:
        return default_constellation(value)
    if isinstance(value, Constellation):
        return value
    # A subclass of ours may have its own methods, so it counts as the user's.
    if isinstance(value, Modem) and type(value).__module__.startswith("bmocz_fast."):
        return value
    if not any(hasattr(value, name) for name in MEMBERS[2:]):
        return as_constellation(value)
    if missing := [name for name in MEMBERS if not hasattr(value, name)]:
        raise TypeError(
            f"a modem needs {', '.join(MEMBERS)}, but {value!r} lacks {', '.join(missing)}"
        )
    return OwnModem(value)


def as_built_in(value: Any, user: str) -> BuiltInModem:
    """For a `user` that must record the modem whole, or needs its kernels."""
    modem = as_modem(value)
    if not isinstance(modem, BuiltInModem):
        raise TypeError(
            f"{user} needs a built-in modem, got {value!r}. Codebook takes the words of any other"
        )
    return modem


def whole_record(modem: Modem) -> dict[str, Any]:
    """Its entry in a file that must give it back. A link's has only a digest of a codebook."""
    if not isinstance(modem, Codebook):
        return modem._record()
    pairs = modem.words.view(float).reshape(*modem.words.shape, 2)
    return {"modem": {"name": "Codebook", "words": pairs.tolist()}}


def from_record(record: Mapping[str, Any]) -> BuiltInModem:
    """The inverse of `whole_record`. The mapping may hold other entries."""
    if "constellation" in record:
        return Constellation(record["constellation"]["radii"], record["constellation"]["phases"])
    fields = dict(record["modem"])
    match name := fields.pop("name"):
        case "Codebook":
            return Codebook([[complex(real, imag) for real, imag in it] for it in fields["words"]])
        case "Dpsk":
            return Dpsk(**fields)
        case "PilotPsk":
            return PilotPsk(**fields)
        case "Mocz":
            return Mocz._from(fields)
        case "IndexMocz":
            return IndexMocz._from(fields)
    raise ValueError(f"{name!r} is no modem of this release")


def load_zeros(path: files.PathLike) -> BuiltInModem:
    """What any class's `save` wrote."""
    described = read_zeros(path)
    with files.interpreting(path):
        return from_record({"constellation" if "radii" in described else "modem": described})
