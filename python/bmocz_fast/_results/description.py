"""A link as plain data: in a few words, and beside another."""

import math
from collections.abc import Mapping
from typing import Any


def _function(part: Mapping[str, Any]) -> str:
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
    return _function(part) if part["name"] == "callable" else str(part["name"])


def _stage(part: Mapping[str, Any]) -> list[str]:
    if part["name"] == "callable":
        return [_function(part)]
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
    return words + [f"{key} {part[key]:.3g}" for key in ("cfo", "doppler") if part.get(key)]


def stages_of(link: Mapping[str, Any]) -> list[dict[str, Any]]:
    channel = link["channel"]
    return channel if isinstance(channel, list) else [channel]


def summarise(link: Mapping[str, Any]) -> str:
    """The link in a few words."""
    if "link" in link:
        return _function(link["link"])
    radii = link["constellation"]["radii"]
    low, high = f"{min(radii):.4f}", f"{max(radii):.4f}"
    words = [f"K = {len(radii)}", f"R = {low}" if low == high else f"R = {low} to {high}"]
    words += [
        decoder_name(link["decoder"]),
        *(word for stage in stages_of(link) for word in _stage(stage)),
    ]
    if link["waveform"]:
        words.append(f"OFDM {link['waveform']['fft_size']}")
    return ", ".join(words)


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
    """The parts in which two links differ."""
    return [part for part in {**first, **second} if not _agree(first.get(part), second.get(part))]
