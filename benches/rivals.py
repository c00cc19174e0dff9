"""The comparison in docs/other-schemes.md: every scheme's candidates, and their tuning."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import bmocz_fast as bm

PAGE = Path(__file__).parent.parent / "docs" / "other-schemes.md"
BITS, BLER, HIGHEST_DB = 16, 1e-3, 45
# Each with its taps, the step of a walk up its curves, and the tolerance of its figures, in dB.
CHANNELS: dict[str, tuple[Any, int, float, float]] = {
    "AWGN": ("awgn", 1, 0.5, 0.1),
    "flat fading": ("rayleigh", 1, 4, 0.3),
    "4 taps": (bm.Rayleigh((1,) * 4), 4, 1, 0.25),
    "8 taps": (bm.Rayleigh((1,) * 8), 8, 1, 0.25),
    "hard clip": ([bm.Amplifier(0), "awgn"], 1, 0.5, 0.1),
}
SCHEMES = {
    "DiZeT": "BMOCZ, DiZeT",
    "search": "BMOCZ, search",
    "DPSK": "DPSK",
    "pilots": "pilots",
    "comb": "pilots on OFDM",
    "more samples": "pilots, more samples",
}
_NAMES = {2: "BPSK", 4: "QPSK", 16: "16-PSK"}


class Candidate(NamedTuple):
    label: str
    link: dict[str, Any]
    """The arguments of `simulate_ber`."""
    prefix_db: float = 0.0
    """What OFDM's prefix adds to Eb, since a sweep does not charge it."""

    def run(self, ebn0_db: float, **options: Any) -> bm.Result:
        return bm.simulate_ber(ebn0_db=ebn0_db - self.prefix_db, **self.link, **options)


def _pilots(
    bits: int, order: int, counts: tuple[int, ...], taps: int, layout: str
) -> Iterator[Candidate]:
    for count in (it for it in counts if it >= taps):
        modem = bm.PilotPsk(bits, order=order, pilots=count, taps=taps, layout=layout)
        label, link = f"{_NAMES[order]} + {count}", {"c": modem, "decoder": "ml"}
        if layout == "lead":
            yield Candidate(label, link)
        elif taps > 1:
            size = int(modem.energy)
            link["waveform"] = bm.Ofdm(size, taps - 1)
            yield Candidate(label, link, 10 * math.log10(1 + (taps - 1) / size))


def _modems(scheme: str, bits: int, taps: int) -> Iterator[Candidate]:
    """All but the last have at most `bits` + 1 samples."""
    if scheme in ("DiZeT", "search"):
        for lam in (0.2, 0.35, 0.5, 0.7, 1, 1.3, 1.7, 2.2):
            link = {"c": bm.Constellation.huffman(bits, lam), "decoder": scheme.lower()}
            yield Candidate(f"λ = {lam}", link)
    elif scheme == "DPSK" and taps == 1:
        for order in (2, 4):
            yield Candidate(_NAMES[order], {"c": bm.Dpsk(bits, order=order), "decoder": "ml"})
    elif scheme in ("pilots", "comb"):
        layout = "lead" if scheme == "pilots" else scheme
        for order in _NAMES:
            room = bits + 1 - bits // int(math.log2(order))
            counts = tuple(it for it in (1, 2, 3, 4, 6, 8, 9, 11, 13, 15, 17) if it <= room)
            yield from _pilots(bits, order, counts, taps, layout)
    elif scheme == "more samples":
        yield from _pilots(bits, 2, (2, 3, 4, 6, 8, 10, 12, 14, 16, 20), taps, "lead")


def candidates(scheme: str, channel: str, is_coded: bool) -> list[Candidate]:
    stages, taps = CHANNELS[channel][:2]
    code = bm.LinearCode.bch(32, BITS, decoding="soft" if scheme == "DiZeT" else "joint")
    codes = {"": code, ", i": code.interleaved()} if is_coded else {"": None}
    return [
        it._replace(label=it.label + ending, link=it.link | {"channel": stages, "code": own})
        for it in _modems(scheme, BITS * (1 + is_coded), taps)
        for ending, own in codes.items()
    ]


def tune(field: list[Candidate], step: float) -> Candidate | None:
    """They climb their curves together, and those that fall far behind drop out. The seed is not
    that of the measurement, so the luck of the winner stays out of its figure."""
    level = 4.0
    while field and level <= HIGHEST_DB:
        options = {"max_blocks": 150_000, "seed": 1, "progress": False}
        rates = [it.run(level, target_errors=60, **options).bler[0] for it in field]
        least = min(rates)
        field = [it for it, rate in zip(field, rates, strict=True) if rate <= 3 * least]
        if least < 2.5 * BLER:
            options["max_blocks"] = 10**6
            return min(field, key=lambda it: it.run(level, target_errors=500, **options).bler[0])
        level += step * (2 if least > 0.03 else 1)
    return None


def bound(channel: str, is_coded: bool) -> str:
    from scipy import optimize

    if channel not in ("AWGN", "flat fading"):
        return "–"
    stages, samples = CHANNELS[channel][0], 1 + BITS * (1 + is_coded)

    def excess(level: float) -> float:
        return float(bm.theory.sphere_packing_bound(BITS, samples, level, stages) - BLER)

    return f"{optimize.brentq(excess, 0, HIGHEST_DB):.1f}"


def _cell(scheme: str, channel: str, is_coded: bool) -> str:
    field, (step, tolerance) = candidates(scheme, channel, is_coded), CHANNELS[channel][2:]
    if not (best := tune(field, step)):
        return f"over {HIGHEST_DB}" if field else "–"
    found = bm.find_ebn0(**best.link, bler=BLER, tolerance_db=tolerance, progress=False)
    return f"{found.value + best.prefix_db:.1f} ({best.label})"


def measure_table() -> Iterator[list[str]]:
    for channel in CHANNELS:
        for is_coded in (False, True):
            names = [channel, "BCH" if is_coded else "none", bound(channel, is_coded)]
            yield names + [_cell(scheme, channel, is_coded) for scheme in SCHEMES]


_ROWS = re.compile(rf"(?:^\| (?:{'|'.join(CHANNELS)}) \| (?:none|BCH) \|.*\n)+", re.MULTILINE)


def read_page() -> str:
    return PAGE.read_text("utf-8")


def write_table(rows: list[list[str]]) -> None:
    text = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    PAGE.write_text(_ROWS.sub(text, read_page()), "utf-8")


def read_table() -> dict[tuple[str, str, bool], tuple[float, Candidate]]:
    """The Eb/N0 and the winner, for each scheme, channel and code that has them."""
    found = {}
    for line in "".join(_ROWS.findall(read_page())).splitlines():
        channel, code, _, *cells = line.strip("| ").split(" | ")
        for scheme, cell in zip(SCHEMES, cells, strict=True):
            if parts := re.fullmatch(r"([\d.]+) \((.+)\)", cell):
                key = scheme, channel, code == "BCH"
                named = {it.label: it for it in candidates(*key)}
                found[key] = float(parts[1]), named[parts[2]]
    return found
