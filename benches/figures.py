"""Measures what the manual reports, and draws its charts.

`python benches/figures.py [section ...]` prints Markdown tables, and writes to docs/images.
"""

import contextlib
import itertools
import re
import sys
import tempfile
from pathlib import Path
from typing import Any
from unittest import mock

import bmocz_fast as bm
import numpy as np
import rivals
from bmocz_fast._results.plots.page import Page
from bmocz_fast._support.figures import new_figure, save_figure

IMAGES = Path(__file__).resolve().parent.parent / "docs" / "images"
EXAMPLES = Path(__file__).parent.parent / "examples"


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def required(c: bm.Constellation, tolerance_db: float = 0.02, **link: Any) -> Any:
    return bm.find_ebn0(c, tolerance_db=tolerance_db, sampling="importance", progress=False, **link)


def speeds(links: list[tuple[bm.Constellation, float, Any]]) -> Any:
    """Blocks per second on one thread: the median of nine turns of about 40 ms each."""

    def run(c: bm.Constellation, level: float, decoder: Any, blocks: int) -> float:
        options: dict[str, Any] = {"target_errors": None, "max_blocks": blocks, "threads": 1}
        return (
            blocks / bm.simulate_ber(c, level, decoder=decoder, progress=False, **options).elapsed
        )

    sizes = [int(run(*link, 8192) / 25) for link in links]
    turns = [[run(*link, size) for link, size in zip(links, sizes, strict=True)] for _ in range(9)]
    return np.median(turns, axis=0)


def contenders(count: int) -> dict[str, tuple[bm.Constellation, Any]]:
    names = ["dizet", "rfmd", "oversampled", "search"] if count == 7 else ["dizet", "search"]
    found = {
        name: (bm.best_constellation(count, decoder=name), name)
        for name in names + ["ml"] * (count <= 10)
    }
    for architecture in ["compact"] * (count <= 32) + ["paper"] * (count <= 10):
        network = bm.NeuralDecoder.pretrained(architecture, count)
        found[architecture] = (network.constellation, network)
    if count == 7:
        radius = bm.Constellation.huffman(count).radii[0]
        found["derotate"] = (
            bm.Constellation.jutted(count, radius=radius, asymmetry=1.15),
            "derotate",
        )
    return found


def decoders() -> None:
    markers = {4: "^", 7: "o", 10: "s", 16: "P", 32: "D", 64: "*"}
    gains, links = {}, []
    for count in markers:
        baseline = required(bm.Constellation.huffman(count), 0.01)
        for name, (c, decoder) in contenders(count).items():
            needed = required(c, 0.1 if name == "derotate" else 0.02, decoder=decoder)
            gains[count, name] = baseline - needed
            links.append((c, needed.value, decoder))
    figure = new_figure(IMAGES / "decoders.png", 8, 4.8)
    axes, colours = figure.subplots(), {}
    row("K", "decoder", "radius", "gain in dB", "million blocks/s")
    for ((count, name), gain), link, rate in zip(gains.items(), links, speeds(links), strict=True):
        row(count, name, f"{link[0].radii[-1]:.3f}", gain, f"{rate / 1e6:.3g}")
        axes.semilogx(
            rate, gain.value, markers[count], color=colours.setdefault(name, f"C{len(colours)}")
        )
    for count, marker in markers.items():
        axes.plot([], [], marker, color="0.4", label=f"K = {count}")
    for name, colour in colours.items():
        axes.plot([], [], linewidth=5, color=colour, label=name)
    axes.set(xlabel="blocks per second, one thread", ylabel="gain in dB at a BLER of 1e-3, AWGN")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", fontsize="small")
    save_figure(figure, IMAGES / "decoders.png")


def search_bound() -> None:
    """A wrong word that scores at least as high as the sent one would fool ML too."""
    row("K", "effort", "block errors", "of which ML makes", "distance in dB")
    for count in (10, 32, 64):
        c = bm.best_constellation(count, decoder="search")
        level = required(c, decoder="search").value
        curve = bm.simulate_ber(
            c, [level - 0.5, level + 0.5], decoder="search", target_errors=300
        ).bler
        bits = np.random.default_rng(0).integers(2, size=(300_000, count), dtype=np.uint8)
        samples = bm.Awgn().apply(bm.encode(bits, c, dtype=np.complex64), level, seed=0)
        for effort in (0, 4, 32):
            found = bm.decode(samples, c, decoder=bm.Search(effort=effort))
            wrong = (found != bits).any(axis=1)
            fits = [
                abs((bm.encode(word[wrong], c).conj() * samples[wrong]).sum(axis=1))
                for word in (found, bits)
            ]
            certain = (fits[0] >= fits[1]).sum()
            row(
                count,
                effort,
                wrong.sum(),
                certain,
                f"{np.log(wrong.sum() / certain) / np.log(curve[0] / curve[1]):.2f}",
            )


def int8_cost() -> None:
    """Both forms decode the same blocks, a dB below their operating point."""
    row("model", "block errors, float32", "int8", "cost in dB")
    for architecture, sizes in {"paper": (4, 7, 10), "compact": (4, 7, 10, 16, 32)}.items():
        for count in sizes:
            exact, rounded = (
                bm.NeuralDecoder.pretrained(architecture, count, precision=name)
                for name in ("float32", "int8")
            )
            c, level = (
                exact.constellation,
                required(exact.constellation, 0.1, decoder=rounded).value - 1,
            )
            bits = np.random.default_rng(0).integers(2, size=(200_000, count), dtype=np.uint8)
            samples = bm.Awgn().apply(bm.encode(bits, c, dtype=np.complex64), level, seed=0)
            errors = [(decoder(samples) != bits).any(axis=1).sum() for decoder in (exact, rounded)]
            slope = np.log(errors[1] / len(bits) / 1e-3)
            row(
                f"{architecture}, K = {count}",
                *errors,
                f"{np.log(errors[1] / errors[0]) / slope:.3f}",
            )


def offsets() -> None:
    huffman, anywhere = bm.Constellation.huffman(32), bm.Awgn(cfo=np.pi)
    jutted, learned = (
        bm.Constellation.jutted(32, radius=1.044, asymmetry=1.15),
        bm.Constellation.load(EXAMPLES / "offset-32.json"),
    )
    links = {
        "Huffman, DiZeT, no offset": (huffman, "dizet", bm.Awgn()),
        "Huffman, oversampled, within ±0.9π/K": (
            huffman,
            "oversampled",
            bm.Awgn(cfo=0.9 * np.pi / 32),
        ),
        "smooshed (0.0545), derotate": (
            bm.Constellation.smooshed(32, gap=0.0545),
            "derotate",
            anywhere,
        ),
        "jutted (1.044, 1.15), derotate": (jutted, "derotate", anywhere),
        "learned, derotate": (learned, "derotate", anywhere),
        "jutted (1.044, 1.15), derotate(search)": (jutted, bm.Derotate("search"), anywhere),
        "learned, derotate(search)": (learned, bm.Derotate("search"), anywhere),
        "jutted (1.085, 1.2), derotate(search)": (
            bm.Constellation.jutted(32, radius=1.085, asymmetry=1.2),
            bm.Derotate("search"),
            anywhere,
        ),
    }
    figure = new_figure(IMAGES / "offsets.png", 8, 5.2)
    axes = figure.subplots(subplot_kw={"title": "K = 32 in AWGN, with any offset unless stated"})
    row("link", "Eb/N0 in dB for a BER of 1e-3")
    for name, (c, decoder, channel) in links.items():
        row(name, bm.find_ebn0(c, ber=1e-3, tolerance_db=0.07, decoder=decoder, channel=channel))
        result = bm.simulate_ber(
            c, range(4, 13), decoder=decoder, channel=channel, target_errors=300, max_blocks=6e4
        )
        result.plot(axes, label=name)
    axes.set_ylim(3e-5, 0.5)
    save_figure(figure, IMAGES / "offsets.png")


def _figure(name: str, results: list[bm.Result], title: str, lowest: float = 1e-4) -> None:
    figure = new_figure(IMAGES / name, 6.4, 4)
    bm.plot_results(results, figure.subplots(subplot_kw={"title": title}), metric="bler")
    figure.axes[0].set_ylim(lowest, 1)
    save_figure(figure, IMAGES / name)


def _curve(
    c: Any, step: float, label: str, errors: int = 100, start: float = 0, **link: Any
) -> bm.Result:
    """From `start` dB up, until the BLER is below 1e-3."""
    options = {"target_errors": errors, "max_blocks": 1500 * errors, "label": label, **link}
    points = [bm.simulate_ber(c, start, **options)]
    while points[-1].bler_interval()[1][0] > 1e-3 and points[-1].ebn0_db[0] < 40:
        points.append(bm.simulate_ber(c, points[-1].ebn0_db + step, **options))
    return bm.merge_results(points)


def _rare_curve(c: Any, step: float, label: str, **link: Any) -> bm.Result:
    """From 0 dB up, until the BLER is below 1e-9."""
    points: list[bm.Result] = []
    while not points or (points[-1].bler_interval()[1][0] > 1e-9 and points[-1].ebn0_db[0] < 40):
        errors = 50 if points and points[-1].bler[0] < 5e-4 else 300
        options = {"sampling": "importance", "target_errors": errors, "label": label, **link}
        points.append(bm.simulate_ber(c, step * len(points), **options))
    return bm.merge_results(points)


def _needed(result: bm.Result, bler: float = 1e-3) -> str:
    if result.bler[-1] > bler:
        return f"over 40 ({result.bler[-1]:.1g} there)"
    low, high = result.required_ebn0_interval(bler=bler)
    return f"{(low + high) / 2:.2f} ± {(high - low) / 2:.2f}"


def codes() -> None:
    wide, bch = bm.Constellation.huffman(31, 1), bm.LinearCode.bch
    links = {
        "DiZeT, uncoded": (31, "dizet", None),
        "DiZeT, hard": (31, "dizet", bch(31, 16, decoding="hard")),
        "DiZeT, soft": (31, "dizet", bch(31, 16)),
        "search, soft": (wide, "search", bch(31, 16)),
        "search, joint": (wide, "search", bch(31, 16, decoding="joint")),
    }
    channels = {
        "awgn": (bm.Awgn(), 1, "AWGN"),
        "multipath": (bm.Rayleigh((1,) * 8), 2, "8 equal taps"),
    }
    for name, (channel, step, title) in channels.items():
        results = [
            _rare_curve(c, step, label, decoder=decoder, code=code, channel=channel)
            for label, (c, decoder, code) in links.items()
        ]
        _figure(f"codes-{name}.png", results, f"BCH(31,16) on K = 31, {title}", 1e-9)
        for bler in (1e-3, 1e-9):
            row(title, bler, *(_needed(result, bler) for result in results))
    # A wrong codeword that scores at least as high as the sent one would fool joint ML too.
    code, bits = links["search, joint"][2], np.random.default_rng(0).integers(2, size=(200_000, 16))
    for channel, level in ((bm.Awgn(), 5.5), (bm.Rayleigh((1,) * 8), 12.5)):
        sent = bm.encode(bits, wide, code=code, dtype="c8")
        samples = channel.apply(sent, level, seed=0, code=code)
        found = bm.decode(samples, wide, decoder="search", code=code)
        wrong = (found != bits).any(axis=1)
        shifts = np.lib.stride_tricks.sliding_window_view(samples[wrong], 32, axis=1)
        words = (bm.encode(found[wrong], wide, code=code), sent[wrong])
        scores = [np.square(abs(shifts @ word.conj()[..., None])).sum((1, 2)) for word in words]
        row(
            f"errors at {level} dB, and those of joint ML",
            wrong.sum(),
            (scores[0] >= scores[1]).sum(),
        )


def long_codes() -> None:
    """A packet of 64 or 506 bits is one LDPC codeword, or 4 or 32 of BCH(32,16)."""
    sys.path.append(str(EXAMPLES.parent / "tests"))
    from check_matrices import ccsds, gallager

    short = bm.LinearCode.bch(32, 16, decoding="joint")
    links = [(short, 4), (bm.LinearCode.from_checks(ccsds()), 1)]
    links += [(short, 32), (bm.LinearCode.from_checks(gallager(1008)), 1)]
    channels = {"AWGN": "awgn", "flat fading": "rayleigh", "8 equal taps": bm.Rayleigh((1,) * 8)}
    c, options = bm.Constellation.huffman(32, 1), {"decoder": "search", "tolerance_db": 0.2}
    for name, channel in channels.items():
        needed = (
            bm.find_ebn0(c, bler=1 - 0.99 ** (1 / words), code=code, channel=channel, **options)
            for code, words in links
        )
        row(name, *(f"{it:.1f}" for it in needed))


def acpc() -> None:
    wide = bm.Constellation.huffman(31, 1)
    acpc = [
        _curve(
            c,
            1,
            "",
            100,
            4,
            decoder=decoder,
            code=bm.Acpc(31, decoding=how),
            channel=bm.Awgn(cfo=np.pi),
        )
        for c, decoder, how in (
            (31, "dizet", "hard"),
            (31, "dizet", "soft"),
            (wide, "search", "soft"),
            (wide, "search", "joint"),
        )
    ]
    row("ACPC", *map(_needed, acpc))


def blind() -> None:
    """Each link carries 16 bits through three equal taps, with joint decoding and search."""
    huffman, jutted = (
        bm.Constellation.huffman(32, 1),
        bm.Constellation.jutted(32, radius=1.07, asymmetry=1.15),
    )
    code, late = bm.LinearCode.bch(32, 16, decoding="joint").interleaved(), bm.Delay(8)
    cyclic = bm.Constellation.huffman(31, 1), bm.Acpc(31, decoding="joint")
    steady, small, anywhere = (bm.Rayleigh((1, 1, 1), cfo=it) for it in (0, np.pi / 40, np.pi))
    turned = bm.Derotate("search")
    links = {
        "nothing": (huffman, code, "search", [steady]),
        "the start": (huffman, code, bm.Align("search"), [late, steady]),
        "the start and the taps": (huffman, code, bm.Align("search", taps=8), [late, steady]),
        "a small offset": (huffman, code, bm.Oversampled("search"), [small]),
        "any offset": (jutted, code, turned, [anywhere]),
        "the start and any offset": (jutted, code, bm.Align(turned), [late, anywhere]),
        "all three": (jutted, code, bm.Align(turned, taps=8), [late, anywhere]),
        "the start and any offset, ACPC": (*cyclic, bm.Align("search"), [late, anywhere]),
    }
    row("unknown", "Eb/N0 in dB for a BLER of 1e-3")
    for name, (c, own, decoder, channel) in links.items():
        start = 16.5 if anywhere in channel else 14.5
        curve = _curve(c, 1.5, "", 150, start, code=own, decoder=decoder, channel=channel)
        row(name, _needed(curve))


def timing() -> None:
    row("λ", "decoder", "taps", "errors with the start known", "unknown", "with twice the taps")
    generator = np.random.default_rng(0)
    for lam, decoder, taps, level in (
        (0.5, "dizet", 1, 10),
        (0.5, "search", 1, 8),
        (1.3, "dizet", 1, 12),
        (1.3, "search", 1, 6),
        (0.5, "dizet", 4, 20),
        (0.5, "search", 4, 18),
        (1.3, "dizet", 4, 22),
        (1.3, "search", 4, 14),
    ):
        c, bits = bm.Constellation.huffman(32, lam), generator.integers(2, size=(20_000, 32))
        places = generator.integers(17, size=(len(bits), 1)) + np.arange(32 + taps)
        sent = np.zeros((len(bits), 49), np.complex64)
        np.put_along_axis(sent, places[:, :33], bm.encode(bits, c), axis=1)
        channel = bm.Rayleigh((1,) * taps) if taps > 1 else bm.Awgn()
        losses = [-2.5, -1.5, -0.5, 0, 0.5]
        arrived = {loss: channel.apply(sent, level - loss, K=32, seed=0) for loss in losses}
        trials = [(np.take_along_axis(it, places, 1), decoder) for it in arrived.values()]
        trials += [(arrived[0], bm.Align(decoder, taps=most)) for most in (taps, 2 * taps)]
        errors = [(bm.decode(y, c, decoder=it) != bits).any(1).sum() for y, it in trials]
        costs = np.interp(np.log(errors[-2:]), np.log(np.maximum(errors[:-2], 1)), losses)
        row(lam, decoder, taps, errors[3], *(f"{cost:.2f} dB" for cost in costs))


def other_schemes() -> None:
    """It rewrites the page's table, which takes a quarter of an hour."""
    rows = []
    for cells in rivals.measure_table():
        row(*cells)
        rows.append(cells)
    rivals.write_table(rows)


def more_bits() -> None:
    """Each carries 8 bits, with ML. The radii of the designs by hand are tuned for each channel."""
    radii, rings = np.arange(1.1, 2.25, 0.075), itertools.product((1.25, 1.4, 1.6), (2, 2.8, 3.7))
    fields: dict[str, list[Any]] = {
        "rings": [bm.Mocz.rings(4, it) for it in rings],
        "phases": [bm.Mocz.phase(4, 2, radius=it) for it in radii],
        "learned": [bm.Mocz.load(EXAMPLES / "mocz-4.json")],
        "index": [bm.IndexMocz(6, 2, radius=it) for it in radii],
        "BMOCZ": [bm.Constellation.huffman(8, radius=it) for it in radii],
    }
    channels = {
        "AWGN": ("awgn", 1),
        "flat fading": ("rayleigh", 1),
        "3 taps": (bm.Rayleigh((1,) * 3), 3),
    }
    row("channel", *fields, *(f"PSK in {samples}" for samples in (5, 7, 9)))
    for name, (channel, taps) in channels.items():
        pilots = (
            [
                bm.PilotPsk(8, order=2**depth, pilots=count, taps=taps)
                for depth in (1, 2, 4)
                for count in range(taps, samples - 8 // depth + 1)
            ]
            for samples in (5, 7, 9)
        )
        cells, tolerance = [], 0.05 if name == "AWGN" else 0.2
        for field in (*fields.values(), *pilots):
            links = [{"c": c, "decoder": "ml", "channel": channel} for c in field]
            best = rivals.tune([rivals.Candidate("", it) for it in links], 1)
            assert best
            cells.append(
                f"{bm.find_ebn0(**best.link, tolerance_db=tolerance):.1f} {best.link['c']}"
            )
        row(name, *cells)
    figure = new_figure(IMAGES / "mocz.png", 9, 3.2)
    designs = {
        "two rings": bm.Mocz.rings(4, [3.7, 1.4]),
        "two phases": bm.Mocz.phase(4, 2, radius=1.7),
        "learned for ML": fields["learned"][0],
    }
    for axes, (name, design) in zip(figure.subplots(1, 3), designs.items(), strict=True):
        design.plot(axes).set(title=name, xlim=(-4, 4), ylim=(-4, 4))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", title="bits")
    save_figure(figure, IMAGES / "mocz.png")


def roots() -> None:
    """Ten million faded codewords for each precision, from −10 to 40 dB."""
    row("precision", "polynomials", "worst distance of a rebuilt polynomial, over its norm")
    for dtype in ("complex64", "complex128"):
        worst = 0.0
        for seed, level in enumerate(np.linspace(-10, 40, 100)):
            bits = np.random.default_rng(seed).integers(2, size=(100_000, 7))
            samples = bm.Rayleigh().apply(bm.encode(bits, 7, dtype=dtype), level, seed=seed)
            rebuilt = bm.poly_from_roots(bm.find_roots(samples).astype(complex)) * samples[:, -1:]
            worst = max(
                worst,
                (np.linalg.norm(rebuilt - samples, axis=1) / np.linalg.norm(samples, axis=1)).max(),
            )
        row(dtype, "10,000,000", f"{worst:.1e}")


def idea() -> None:
    c, bits = bm.Constellation.huffman(7, 1), [1, 0, 1, 1, 0, 0, 1]
    codeword, figure = bm.encode(bits, c), new_figure(IMAGES / "idea.png", 9, 3)
    sent, samples, received = figure.subplots(1, 3)
    roots = bm.find_roots(bm.FixedTaps([0.8j, 0.5, 0.3 - 0.4j]).apply(codeword, 35, seed=1))
    circle, both = np.exp(2j * np.pi * np.arange(101) / 100), c.zeros([[0] * 7, [1] * 7])
    for axes, zeros in ((sent, c.zeros(bits)), (received, roots)):
        axes.plot(circle.real, circle.imag, color="0.8", linewidth=1)
        axes.plot(both.real, both.imag, "o", color="0.6", fillstyle="none", markersize=10)
        axes.plot(zeros.real, zeros.imag, "o", color="C0")
        axes.set(aspect=1, xlim=(-1.9, 1.9), ylim=(-1.9, 1.9), xticks=[], yticks=[])
    for bit, place in zip(bits, 1.22 * both[1], strict=True):
        sent.text(place.real, place.imag, str(bit), ha="center", va="center")
    samples.plot(codeword.real, "o-", label="I")
    samples.plot(codeword.imag, "s--", label="Q")
    samples.legend()
    sent.set_title("1. Each bit picks a zero", fontsize="medium")
    samples.set_title("2. The coefficients are sent", fontsize="medium")
    received.set_title("3. Multipath only adds zeros", fontsize="medium")
    save_figure(figure, IMAGES / "idea.png")


def gallery() -> None:
    """The page's own examples, whose PDF files become its pictures."""
    page, save = (IMAGES.parent / "gallery.md").read_text("utf-8"), Page.__call__

    def as_picture(self: Page, name: str) -> None:
        save(self, IMAGES / Path(name).with_suffix(".png"), dpi=130)

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
            with mock.patch.object(Page, "__call__", as_picture):
                exec(code, {})


def overview() -> None:
    network = bm.NeuralDecoder.pretrained("compact", 7)
    links = {
        "DiZeT on Huffman's radius": (7, "dizet", 14),
        "compact network": (network.constellation, network, 11),
        "maximum likelihood on its best radius": (bm.best_constellation(7, decoder="ml"), "ml", 10),
    }
    results = [
        bm.simulate_ber(c, range(last + 1), decoder=decoder, label=name, target_errors=300)
        for name, (c, decoder, last) in links.items()
    ]
    figure = new_figure(IMAGES / "overview.png", 6.4, 3.6)
    bm.plot_results(results, figure.subplots(subplot_kw={"title": "K = 7 in AWGN"}))
    save_figure(figure, IMAGES / "overview.png")


SECTIONS = {
    section.__name__: section
    for section in (
        idea,
        gallery,
        overview,
        decoders,
        search_bound,
        int8_cost,
        offsets,
        codes,
        long_codes,
        acpc,
        blind,
        timing,
        other_schemes,
        more_bits,
        roots,
    )
}

if __name__ == "__main__":
    for name in sys.argv[1:] or SECTIONS:
        print(f"\n{name}")
        SECTIONS[name]()
