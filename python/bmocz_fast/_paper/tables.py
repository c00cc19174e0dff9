"""The paper's tables of radii and gains, as Markdown."""

from collections.abc import Iterable, Mapping

import numpy as np

from .._modems.constellation import Constellation
from .._sweep.threshold import Estimate, find_ebn0
from .schemes import BASELINE, CHANNELS, NAMES, PRINTED_GAINS, PRINTED_RADII, SIZES, Scheme

Schemes = Mapping[int, Mapping[str, Scheme]]

# In fading the curves are six times as flat, so a tenth of a dB takes more errors.
_FADING_FACTOR = 2


def _markdown(header: list[str], rows: Iterable[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *rows])


def _unevenness(constellation: Constellation) -> float:
    offsets = (
        constellation.phases
        - 2 * np.pi * np.arange(constellation.num_zeros) / constellation.num_zeros
    )
    return float(np.degrees(abs(offsets - offsets.mean()).max()))


def radii(schemes: Schemes) -> str:
    header = [
        "scheme",
        *(f"K = {count}: {source}" for count in SIZES for source in ("paper", "ours")),
        "phases off uniform by",
    ]
    rows = []
    for name in NAMES:
        found = [schemes[count][name].constellation for count in SIZES]
        pairs = zip(PRINTED_RADII[name], found, strict=True)
        cells = [f"{radius:.4f}" for printed, ours in pairs for radius in (printed, ours.radii[0])]
        rows.append([name, *cells, f"{max(map(_unevenness, found)):.1f}° at most"])
    return _markdown(header, rows)


def gains(schemes: Schemes, tolerance_db: float, seed: int, threads: int | None) -> str:
    """The gain in dB at a BLER of 1e-3 over the baseline, with its 95% interval."""

    def required(scheme: Scheme, channel: str) -> Estimate:
        tolerance = tolerance_db * (_FADING_FACTOR if channel == "rayleigh" else 1)
        return find_ebn0(
            scheme.constellation,
            # DiZeT is so cheap that it need add nothing to the uncertainty.
            tolerance_db=tolerance / (3 if scheme.decoder == "dizet" else 1),
            progress=False,
            decoder=scheme.decoder,
            channel=channel,
            sampling="importance",
            seed=seed,
            threads=threads,
        )

    header = [
        "channel",
        "scheme",
        *(f"K = {count}: {source}" for count in SIZES for source in ("paper", "ours")),
    ]
    rows = []
    for channel, title in CHANNELS.items():
        baselines = [required(schemes[count][BASELINE], channel) for count in SIZES]
        rows.append(
            [
                title,
                f"Eb/N0 of {BASELINE}",
                *(cell for point_db in baselines for cell in ("", str(point_db))),
            ]
        )
        for name, printed in PRINTED_GAINS[channel].items():
            ours = [
                baseline - required(schemes[count][name], channel)
                for count, baseline in zip(SIZES, baselines, strict=True)
            ]
            rows.append(
                [
                    title,
                    name,
                    *(
                        cell
                        for theirs, gain in zip(printed, ours, strict=True)
                        for cell in (f"{theirs:.2f}", str(gain))
                    ),
                ]
            )
    return _markdown(header, rows)
