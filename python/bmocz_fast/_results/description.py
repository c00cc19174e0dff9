"""A link as plain data: in a few words, and beside another."""

import math
from collections.abc import Mapping, Sequence
from typing import Any


def function_name(part: Mapping[str, Any]) -> str:
    bound = [
        value if key.isdigit() else f"{key}={value}"
        for key, value in part.get("arguments", {}).items()
    ]
    return str(part["function"]) + (f"({', '.join(bound)})" if bound else "")


def decoder_name(part: Mapping[str, Any]) -> str:
    if "inner" in part:
        return f"{part['name']}({decoder_name(part['inner'])})"
    if part["name"] == "neural":
        return f"{part['architecture']} network" + (
            " (int8)" if part["precision"] == "int8" else ""
        )
    return function_name(part) if part["name"] == "callable" else str(part["name"])


def stage_words(part: Mapping[str, Any]) -> list[str]:
    if part["name"] == "callable":
        return [function_name(part)]
    if "cfo" not in part:  # An impairment.
        values = [
            f"{value:.3g}" for key, value in part.items() if key != "name" and value is not None
        ]
        return [f"{part['name']}({', '.join(values)})"]
    words = [str(part["name"]) + (f"({part['k_factor']:.3g})" if "k_factor" in part else "")]
    if (taps := len(part.get("profile") or part.get("taps") or ())) > 1:
        words.append(f"{taps} taps")
    if part.get("antennas", 1) > 1:
        words.append(f"{part['antennas']} antennas")
    if "per" in part:
        words.append(f"per {part['per']}")
    return words + [f"{key} {part[key]:.3g}" for key in ("cfo", "doppler") if part.get(key)]


def code_name(part: Mapping[str, Any]) -> str:
    rows, kind = part["name"] == "linear" and part["generator"], part["name"]
    sizes = [len(rows[0]), len(rows)] if rows else [part[key] for key in "nk" if key in part]
    name = function_name(part) if kind == "callable" else kind.upper()
    text = f"{'code' if kind in ('linear', 'sparse') else name}({', '.join(map(str, sizes))})"
    text += "".join(f" interleaved({seed})" for seed in part.get("interleaved", ()))
    return f"{text} {part['decoding']}" if "decoding" in part else text


def modem_name(part: Mapping[str, Any]) -> str:
    if part["name"] == "IndexMocz":
        return f"IndexMocz of {part['index_bits']} index bits, R = {part['radius']:.4f}"
    if part["name"] == "Mocz":
        radii = {f"{math.hypot(*it):.4g}" for each in part["zeros"] for it in each}
        outer = sorted((it for it in radii if float(it) > 1), key=float)
        sizes = f", R = {' and '.join(outer)}" if 0 < len(outer) <= 2 else ""
        return f"Mocz of K = {len(part['zeros'])}{sizes}"
    name = function_name(part) if part["name"] == "callable" else str(part["name"])
    return name + (f" of order {part['order']}" if part.get("order", 2) != 2 else "")


def waveform_name(part: Mapping[str, Any]) -> str:
    if part["name"] == "pulse":
        return f"pulse of {part['samples_per_symbol']:.4g} samples"
    return f"OFDM {part['fft_size']}"


def stages_of(link: Mapping[str, Any]) -> list[dict[str, Any]]:
    channel = link["channel"]
    return channel if isinstance(channel, list) else [channel]


def facets(link: Mapping[str, Any]) -> dict[str, str]:
    """Each part of the link in a few words."""
    if "link" in link:
        return {"link": function_name(link["link"])}
    if "modem" in link:
        modem = link["modem"]
        words = {"size": f"{modem['bits_per_block']} bits", "modem": modem_name(modem)}
        words |= {"decoder": decoder_name(link["decoder"])} if "decoder" in link else {}
    else:
        radii = link["constellation"]["radii"]
        low, high = f"{min(radii):.4f}", f"{max(radii):.4f}"
        words = {
            "size": f"K = {len(radii)}",
            "constellation": f"R = {low}" if low == high else f"R = {low} to {high}",
            "decoder": decoder_name(link["decoder"]),
        }
    words |= {"code": code_name(link["code"])} if "code" in link else {}
    words["channel"] = ", ".join(word for stage in stages_of(link) for word in stage_words(stage))
    return words | ({"waveform": waveform_name(link["waveform"])} if link["waveform"] else {})


def summarise(link: Mapping[str, Any]) -> str:
    """The link in a few words."""
    return ", ".join(facets(link).values())


def _leaves(part: Any, name: str = "") -> dict[str, Any]:
    if isinstance(part, list) and part and isinstance(part[0], dict):
        part = {str(index): item for index, item in enumerate(part)}
    if not isinstance(part, dict):
        return {name: part}
    return {
        path: it
        for key, item in part.items()
        for path, it in _leaves(item, f"{name} {key}").items()
    }


def part_names(part: Any) -> set[str]:
    """The `name` of a part, or of a whole link's parts, and of all inside them."""
    return {str(it) for path, it in _leaves(part).items() if path.endswith(" name")}


def brief(value: Any) -> str:
    if isinstance(value, list | tuple):
        most = 1 if value and isinstance(value[0], list | tuple) else 6
        return f"({', '.join(map(brief, value[:most]))}{', …' * (len(value) > most)})"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def add_differences(links: Sequence[Mapping[str, Any]], found: list[dict[str, str]]) -> None:
    """Where two parts that differ have the same words in `found`, they also get what differs."""
    twins: dict[tuple[str, str, str | None], list[int]] = {}
    for number, (link, words) in enumerate(zip(links, found, strict=True)):
        for part in words.keys() & link.keys():
            twins.setdefault((part, words[part], words.get("size")), []).append(number)
    for (part, _, _), numbers in twins.items():
        leaves = [_leaves(links[number][part]) for number in numbers]
        paths = {path for own in leaves for path in own}
        differing = {
            path
            for path in paths
            if not all(_agree(leaves[0].get(path), it.get(path)) for it in leaves)
        }
        for number, own in zip(numbers, leaves, strict=True):
            found[number][part] += "".join(
                f", {path.split()[-1]} {brief(it)}" for path, it in own.items() if path in differing
            )


def distinct_facets(links: Sequence[Mapping[str, Any]]) -> list[dict[str, str]]:
    found = [facets(link) for link in links]
    add_differences(links, found)
    return found


def changed_facets(found: Sequence[Mapping[str, str]]) -> set[str]:
    """Those that differ between some links. Every K has its own radius, which needs no mention."""
    names = {name for words in found for name in words}
    changed = {name for name in names if len({words.get(name) for words in found}) > 1}
    for part in ("constellation", "modem"):
        radii = {(words.get("size"), words.get(part)) for words in found}
        changed -= {part} if len(dict(radii)) == len(radii) else set()
    return changed


def _agree(first: Any, second: Any) -> bool:
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(
            _agree(first[key], second[key]) for key in first
        )
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(_agree, first, second))
    if isinstance(first, float) and isinstance(second, float):
        # Another machine's sine may differ in the last bit.
        return math.isclose(first, second, rel_tol=1e-13, abs_tol=1e-300)
    return bool(first == second)


def differences(first: Mapping[str, Any], second: Mapping[str, Any]) -> list[str]:
    """The parts in which two links differ. Weights of either kind are unbiased, and add up."""
    parts = [part for part in {**first, **second} if part != "annealed"]
    return [part for part in parts if not _agree(first.get(part), second.get(part))]
