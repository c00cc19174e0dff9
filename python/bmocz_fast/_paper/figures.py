"""The paper's figures."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._channels.awgn import Awgn
from .._modems.encoding import encode
from .._receiver.decoding import decode
from .._results.result import plot_results
from .._support.figures import new_figure, save_figure
from .._sweep.simulate import simulate_ber
from .._waveforms.ofdm import Ofdm
from .schemes import BASELINE, CHANNELS, NETWORK, Scheme

_LEVELS = {"awgn": range(0, 13), "rayleigh": range(0, 41, 4)}
_HISTOGRAM_DB = -5


def constellations(schemes: Mapping[str, Scheme], path: Path) -> None:
    figure = new_figure(path, 7.5, 4.8)
    axes = figure.subplots()
    for name, scheme in schemes.items():
        scheme.constellation.plot(axes)
        axes.lines[-2].set_label(f"{name}: R = {scheme.constellation.radii[0]:.3f}")
    axes.set_title("Zeros for K = 7: filled for a 1, open for a 0")
    figure.legend(loc="outside right center", fontsize="small")
    save_figure(figure, path)


def curves(
    schemes: Mapping[str, Scheme], folder: Path, errors: int, seed: int, threads: int | None
) -> None:
    """Through the paper's OFDM. Writes each result, and the BER and the BLER as PNG and PDF."""
    results = []
    for channel in CHANNELS:
        for index, (name, scheme) in enumerate(schemes.items()):
            result = simulate_ber(
                scheme.constellation,
                # At 12 dB the network errs so rarely that one point would take most of the run.
                _LEVELS[channel][: 12 if name == NETWORK else None],
                decoder=scheme.decoder,
                channel=channel,
                waveform=Ofdm(32),
                # DiZeT is cheap enough for curves without a wobble.
                target_errors=errors * (25 if scheme.decoder == "dizet" else 1),
                max_blocks=5000 * errors,
                sampling="importance",
                seed=seed,
                threads=threads,
                label=name,
            )
            result.save(folder / f"curve-{channel}-{index}.json")
            results.append(result)
    for metric in ("ber", "bler"):
        figure: Any = new_figure(folder / f"{metric}.pdf")
        plot_results(results, figure, metric=metric, theory=False, panels="channel", style="ieee")
        for suffix in ("png", "pdf"):
            save_figure(figure, folder / f"{metric}.{suffix}")


def histogram(
    schemes: Mapping[str, Scheme], path: Path, repeats: int, seed: int, threads: int | None
) -> None:
    """How often each message of K = 4 is decoded when all are sent equally often."""
    figure = new_figure(path, 7.5, 3.8)
    axes, weights = figure.subplots(), 2 ** np.arange(3, -1, -1)
    messages = np.repeat(np.arange(16)[:, None] // weights % 2, repeats, axis=0)
    for side, name in ((-0.2, BASELINE), (0.2, NETWORK)):
        constellation, decoder = schemes[name]
        samples = Awgn().apply(
            encode(messages, constellation, dtype=np.complex64), _HISTOGRAM_DB, seed=seed
        )
        decided = decode(samples, constellation, decoder=decoder, threads=threads)
        axes.bar(
            np.arange(16) + side, np.bincount(decided @ weights, minlength=16), 0.4, label=name
        )
    axes.axhline(repeats, color="k", linestyle=":", linewidth=1, label="sent")
    axes.set_xticks(range(16), [f"{message:04b}" for message in range(16)], fontsize="small")
    axes.set(xlabel="message", ylabel="times decoded", title=f"K = 4 at {_HISTOGRAM_DB} dB")
    figure.legend(loc="outside lower center", ncols=3, fontsize="small")
    save_figure(figure, path)
