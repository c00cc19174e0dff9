"""From what a user gives as `c` to its modem."""

from typing import Any, TypeAlias

from .constellation import Constellation, ConstellationLike, as_constellation, default_constellation
from .modem import Modem
from .own import MEMBERS, ModemLike, OwnModem

AnyModem: TypeAlias = ConstellationLike | ModemLike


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
