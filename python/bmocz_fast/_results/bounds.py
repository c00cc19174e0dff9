"""The limits of theory that belong beside a stored link."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from .._channels.awgn import Awgn
from .._channels.fading import Rayleigh
from .._modems.registry import from_record
from .description import stage_words, stages_of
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


def _block(link: Mapping[str, Any]) -> tuple[int, int]:
    """Its bits and its samples."""
    modem = link.get("modem", {"name": None if "constellation" in link else "callable"})
    if modem["name"] == "callable":
        raise NoBoundError("its samples and energies are your own: use theory.sphere_packing_bound")
    if modem["name"] != "Codebook":
        return from_record(link)._size()[:2]
    if not modem["equal_energies"]:
        raise NoBoundError("its words differ in energy")
    return modem["bits_per_block"], modem["samples"]


def _code_length(code: Mapping[str, Any]) -> int:
    return len(code["generator"][0]) if code["name"] == "linear" else int(code["n"])


def setting_of(record: Record) -> Setting:
    """A receiver that was told an offset, a delay or the phase noise could undo it, so the bound
    holds with those too."""
    link, (bits, samples) = record.link, _block(record.link)
    blocks = -(-_code_length(link["code"]) // bits) if "code" in link else 1
    harmless = ("delay", "frequency_offset", "phase_noise")
    stage, *others = [it for it in stages_of(link) if it["name"] not in harmless] or [{}]
    is_flat = len(stage.get("profile", [1])) == 1 and not stage.get("doppler")
    if others or stage.get("name") not in ("awgn", "rayleigh") or not is_flat:
        raise NoBoundError("the limits are for AWGN and flat Rayleigh fading")
    if stage["name"] == "awgn":
        return Setting(record.bits_per_block, blocks * samples, Awgn())
    if blocks > 1 and stage.get("per") != "codeword":
        raise NoBoundError("each block fades by itself, and the limits have one fade to a message")
    return Setting(record.bits_per_block, blocks * samples, Rayleigh(antennas=stage["antennas"]))
