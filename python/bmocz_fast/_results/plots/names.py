"""The parts of links by the field's names, for legends."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._support.own.identity import value_name
from .. import description
from ..record import Record

_TERMS = {
    "awgn": "AWGN",
    "dizet": "DiZeT",
    "fixed_taps": "fixed taps",
    "frequency_offset": "CFO",
    "ml": "ML",
    "phase_noise": "phase noise",
    "rayleigh": "Rayleigh",
    "rfmd": "RFMD",
    "rician": "Rician",
}
_SYNCHRONISERS = {"align": "aligned", "derotate": "derotated", "oversampled": "oversampled"}
_PARAMETERS = {"cfo": "CFO", "doppler": "Doppler", "lam": "λ"}
_ABSENT = {"code": "uncoded", "waveform": "no waveform"}


def term(word: str) -> str:
    """A name of ours, such as "dizet", as the field writes it. Other text stays as it is."""
    return _TERMS.get(word, word)


def parameter(name: str, values: Sequence[object]) -> str:
    if name == "c":
        return "K" if all(type(value) is int for value in values) else "modem"
    return _PARAMETERS.get(name, name)


def _is_even(values: Any) -> bool:
    return bool(np.ptp(values) < 1e-9)


def design(radii: Sequence[float], phases: Sequence[float], digits: int = 4) -> str:
    """A stored constellation has only its zeros, from which the design is recognised."""
    count, sizes, steps = len(radii), np.array(radii), np.diff(phases)
    radius, is_one_radius = f"R = {sizes[-1]:.{digits + 1}g}", _is_even(sizes)
    if _is_even([*steps, math.tau / count]) and abs(phases[0]) < 1e-9:
        lam = (sizes[0] ** 2 - 1) / (2 * math.sin(math.pi / count))
        if is_one_radius:
            is_round = math.isclose(lam, float(f"{lam:.3g}"), rel_tol=1e-9)
            return f"Huffman λ = {lam:.3g}" if is_round else f"Huffman {radius}"
        if _is_even(sizes[1:]):
            return f"jutted {radius}, asymmetry {sizes[0] / sizes[1]:.{digits}g}"
    gap = math.tau - count * steps[0]
    if (
        is_one_radius
        and _is_even(steps)
        and _is_even([phases[0] + phases[-1], math.tau])
        and gap > 1e-9
    ):
        return f"smooshed {radius}, gap {gap:.{digits}g}"
    spread = f"R = {sizes.min():.{digits}g} to {sizes.max():.{digits}g}"
    return f"non-uniform {radius if is_one_radius else spread}"


def _modem(part: Mapping[str, Any]) -> str:
    name, order = part["name"], part.get("order", 2)
    if name == "Dpsk":
        return {2: "DBPSK", 4: "DQPSK"}.get(order, f"{order}-DPSK")
    if name == "PilotPsk":
        keying = {2: "BPSK", 4: "QPSK"}.get(order, f"{order}-PSK")
        pilots = "1 pilot" if part["pilots"] == 1 else f"{part['pilots']} pilots"
        layout = " in a comb" if part.get("layout") == "comb" else ""
        return f"{keying}, {pilots}{layout}" + (
            f" for {part['taps']} taps" if "taps" in part else ""
        )
    text = description.modem_name(part)
    if name == "Mocz":
        return text.replace("Mocz of", f"{max(map(len, part['zeros']))}-ary MOCZ,")
    return text.replace("IndexMocz of", "index MOCZ,") if name == "IndexMocz" else text


def _decoder(part: Mapping[str, Any]) -> str:
    if "inner" in part:
        return f"{_SYNCHRONISERS[part['name']]} {_decoder(part['inner'])}"
    return _TERMS.get(part["name"]) or description.decoder_name(part)


def stage_words(part: Mapping[str, Any]) -> list[str]:
    name, *details = description.stage_words({**part, "name": term(part["name"])})
    return [name, *(it.replace("cfo", "CFO").replace("doppler", "Doppler") for it in details)]


def _facets(link: Mapping[str, Any]) -> dict[str, str]:
    words = description.facets(link)
    if "link" in link:
        return words
    words["channel"] = ", ".join(
        it for stage in description.stages_of(link) for it in stage_words(stage)
    )
    words |= {"modem": _modem(link["modem"])} if "modem" in link else {}
    words |= {"decoder": _decoder(link["decoder"])} if "decoder" in link else {}
    if link.get("code", {}).get("name") == "sparse":
        words["code"] = "LDPC" + words["code"].removeprefix("code")
    if "constellation" in link:
        # The design takes the place of the modem, and its zeros are never spelt out.
        words["constellation"] = design(**link["constellation"])
    return {"modem" if part == "constellation" else part: text for part, text in words.items()}


def _tell_zeros_apart(links: Sequence[Mapping[str, Any]], found: list[dict[str, str]]) -> None:
    """Designs that would share a name get more digits, or else a number."""
    twins: dict[tuple[str, str], dict[str, list[int]]] = {}
    for number, (link, words) in enumerate(zip(links, found, strict=True)):
        if zeros := link.get("constellation") or (
            "zeros" in link.get("modem", {}) and link["modem"]
        ):
            values = np.concatenate([np.ravel(it) for it in zeros.get("zeros", zeros.values())])
            key = str(values.round(10).tolist())
            twins.setdefault((words["size"], words["modem"]), {}).setdefault(key, []).append(number)
    for (_, name), designs in twins.items():
        if len(designs) == 1:
            continue
        pairs = [links[numbers[0]].get("constellation") for numbers in designs.values()]
        finer = [design(**it, digits=8) if it else name for it in pairs]
        if len(set(finer)) < len(finer):
            finer = [f"{name} #{place + 1}" for place in range(len(finer))]
        for text, numbers in zip(finer, designs.values(), strict=True):
            for number in numbers:
                found[number]["modem"] = text


def _own_values(
    records: Sequence[Record], facets: Sequence[Mapping[str, str]]
) -> list[dict[str, str]]:
    """The numbers in which the user's parts differ, where their names do not show that."""
    numbers = [record.identity.numbers() if record.identity else {} for record in records]
    seen: dict[tuple[Any, ...], set[str]] = {}
    for words, own in zip(facets, numbers, strict=True):
        for path, value in own.items():
            seen.setdefault((path, *words.values()), set()).add(value)
    return [
        {
            str(path): f"{value_name(path).removeprefix('self.')} = {value}"
            for path, value in own.items()
            if len(seen[path, *words.values()]) > 1
        }
        for words, own in zip(facets, numbers, strict=True)
    ]


def of_links(links: Sequence[Mapping[str, Any]]) -> list[dict[str, str]]:
    """Each part of each link in a few words, which differ if the parts do."""
    found = [_facets(link) for link in links]
    _tell_zeros_apart(links, found)
    description.add_differences(links, found)
    # K = 32 beside 32 bits is no difference.
    if any("modem" in link for link in links):
        for words in found:
            if words.get("size", "").startswith("K = "):
                words["size"] = f"{words['size'][4:]} bits"
    if len({link["sampling"] for link in links}) > 1:
        for link, words in zip(links, found, strict=True):
            words["sampling"] = f"{link['sampling']} sampling"
    for part in ("code", "waveform"):
        for words in found if any(part in it for it in found) else ():
            words.setdefault(part, _ABSENT[part])
    return found


def of_records(records: Sequence[Record]) -> list[dict[str, str]]:
    found = of_links([record.link for record in records])
    return [words | own for words, own in zip(found, _own_values(records, found), strict=True)]
