"""The limits of theory that belong beside a stored link."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from .._channels.awgn import Awgn
from .._channels.fading import Rayleigh
from .._modems.registry import from_record
from .description import stages_of
from .plots.names import stage_words
from .record import Record


class NoBoundError(ValueError):
    """It says why."""


class Setting(NamedTuple):
    """The arguments of the limits, apart from Eb/N0."""

    bits: int
    samples: int
    channel: Awgn | Rayleigh

    def words(self) -> tuple[str, str]:
        size = f"{self.bits} bits in {self.samples} samples"
        return size, ", ".join(stage_words(self.channel._describe()))


def _block(link: Mapping[str, Any]) -> tuple[int, int] | None:
    """Its bits and its samples."""
    modem = link.get("modem", {"name": None if "constellation" in link else "callable"})
    if modem["name"] == "Codebook":
        return modem["bits_per_block"], modem["samples"]
    return None if modem["name"] == "callable" else from_record(link)._size()[:2]


def message_size(record: Record) -> tuple[int, int] | None:
    """The blocks of a message, and all their samples. A user's own modem records neither."""
    if not (block := _block(record.link)):
        return None
    code = record.link.get("code", {"name": None, "n": 1})
    blocks = -(-(len(code["generator"][0]) if code["name"] == "linear" else code["n"]) // block[0])
    return blocks, blocks * block[1]


def setting_of(record: Record) -> Setting:
    """A receiver that was told an offset, a delay or the phase noise could undo it, so the bound
    holds with those too."""
    if not (size := message_size(record)):
        raise NoBoundError("its samples and energies are your own: use theory.sphere_packing_bound")
    link, (blocks, samples) = record.link, size
    if not link.get("modem", {}).get("equal_energies", True):
        raise NoBoundError("its words differ in energy")
    harmless = ("delay", "frequency_offset", "phase_noise")
    stage, *others = [it for it in stages_of(link) if it["name"] not in harmless] or [{}]
    is_flat = len(stage.get("profile", [1])) == 1 and not stage.get("doppler")
    if others or stage.get("name") not in ("awgn", "rayleigh") or not is_flat:
        raise NoBoundError("the limits are for AWGN and flat Rayleigh fading")
    if stage["name"] == "awgn":
        return Setting(record.bits_per_block, samples, Awgn())
    if blocks > 1 and stage.get("per") != "codeword":
        raise NoBoundError("each block fades by itself, and the limits have one fade to a message")
    return Setting(record.bits_per_block, samples, Rayleigh(antennas=stage["antennas"]))
