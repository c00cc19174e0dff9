"""Figures for papers, and plain tables."""

import csv
import io
import logging
import pickle
import re
from pathlib import Path

import bmocz_fast as bm
import matplotlib as mpl
import numpy as np
import pytest
from helpers import fixed
from matplotlib import pyplot
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

C = bm.Constellation
CHANNELS = {"AWGN": "awgn", "flat fading": "rayleigh", "4 taps": bm.Rayleigh((1, 1, 1, 1))}
OVER = {"K": [8, 16, 32], "channel": list(CHANNELS), "decoder": ["dizet", "rfmd"]}


@pytest.fixture(autouse=True)
def _closed():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def study():
    def link(K, channel, decoder):
        return {"c": K, "channel": CHANNELS[channel], "decoder": decoder}

    return bm.simulate_grid(link, [0, 6, 30], over=OVER, target_errors=None, max_blocks=200)


def labels(axes):
    return axes.get_legend_handles_labels()[1]


def saved(figure, kind="pdf"):
    figure.savefig(file := io.BytesIO(), format=kind)
    return file.getvalue()


def assert_fits(figure):
    """Everything lies on the page, and the axes have room."""
    saved(figure, "png")
    box, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    assert min(box.x0, box.y0, width - box.x1, height - box.y1) > -0.02
    for axes in figure.axes:
        assert axes.bbox.width / figure.dpi > 1.6
        assert axes.bbox.height / figure.dpi > 0.7


def assert_true_type(pdf):
    assert b"/Type3" not in pdf
    assert pdf.count(b"/FontFile2") == pdf.count(b"/Type /FontDescriptor") > 0


DESIGNS = {
    "Huffman λ = 1": C.huffman(32, 1),
    "Huffman λ = 0.5": C.huffman(32),
    "Huffman R = 1.07": C.huffman(32, radius=1.07),
    "jutted R = 1.05, asymmetry 1.15": C.jutted(32, radius=1.05, asymmetry=1.15),
    "smooshed R = 1.05, gap 0.0545": C.smooshed(32, gap=0.0545, radius=1.05),
    "non-uniform R = 1.05": C(1.05, np.sqrt(np.arange(32))),
}


def test_designs_have_their_names():
    axes = bm.plot_results([fixed(c, 0, 16) for c in DESIGNS.values()], theory=False)
    assert (labels(axes), axes.get_title()) == (list(DESIGNS), "K = 32, DiZeT, AWGN")
    study = bm.simulate_grid(dict, 0, over={"c": DESIGNS.values()}, max_blocks=16)
    assert labels(study.plot()) == list(DESIGNS)


def test_rivals_decoders_and_codes_have_their_names():
    code, turning = bm.LinearCode.bch(8, 4), bm.Align(bm.Oversampled("ml"))
    links = {
        "Huffman λ = 0.5, aligned oversampled ML, uncoded": (8, {"decoder": turning}),
        "DQPSK, ML, BCH(8, 4) soft": (bm.Dpsk(8, order=4), {"decoder": "ml", "code": code}),
        "BPSK, 3 pilots for 2 taps, uncoded": (bm.PilotPsk(8, pilots=3, taps=2), {}),
        "4-ary MOCZ, K = 4, R = 1.5, DiZeT, uncoded": (bm.Mocz.phase(4, 2, radius=1.5), {}),
    }
    axes = bm.plot_results([fixed(c, 0, 16, **link) for c, link in links.values()])
    assert (labels(axes), axes.get_title()) == (list(links), "8 bits, AWGN")


def test_the_least_difference_gives_another_label():
    twins = [C.huffman(8, radius=1.2 + it) for it in (0, 1e-6)]
    twins += [C(1.2, np.arange(8) ** it) for it in (0.5, 0.6)]
    results = [fixed(c, 0, 16) for c in twins] + [fixed(twins[0], 0, 16, seed=1)]
    results += [fixed(8, 0, 16, label="x" * 300 + it) for it in "ab"]
    axes = bm.plot_results(results, theory=False)
    assert labels(axes)[1:3] == ["Huffman R = 1.200001", "non-uniform R = 1.2 #1"]
    results[0].plot(axes, label=labels(axes)[1])
    assert len(set(labels(axes))) == 8


@pytest.mark.parametrize("sizes", [(80,), (14, 2), (2, 7), (2, 13, 2), (2, 2, 2, 2, 2)], ids=str)
def test_any_number_of_curves_have_their_own_styles(sizes):
    over = {f"p{place}": range(size) for place, size in enumerate(sizes)}
    axes = bm.simulate_grid(lambda **_: {"c": 4}, 0, over=over, max_blocks=16).plot(intervals=False)
    lines, names = axes.get_legend_handles_labels()
    looks = {(it.get_marker(), it.get_fillstyle(), str(it._unscaled_dash_pattern)) for it in lines}
    colourful = {(it.get_color(), it.get_marker(), str(it._unscaled_dash_pattern)) for it in lines}
    assert len(colourful) == len(set(names)) == np.prod(sizes)
    assert len(looks) == np.prod(sizes) or len(sizes) > 3


def test_curves_added_one_by_one_differ_in_grey(study):
    axes = Figure().subplots()
    for result in study.results[:14]:
        result.plot(axes)
    lines = axes.get_legend_handles_labels()[0]
    assert len({(it.get_marker(), str(it._unscaled_dash_pattern)) for it in lines}) == 14


def test_an_axis_of_names_keeps_them_all_in_order():
    channels = {
        "quiet": bm.FixedTaps([1]),
        "zebra": "rayleigh",
        "$5": bm.Rayleigh((1, 1)),
        "a": "awgn",
    }
    study = bm.simulate_grid(
        lambda channel: {"c": 8, "channel": channels[channel]},
        20,
        over={"channel": list(channels)},
        max_blocks=500,
    )
    assert [bool(it.block_errors[0]) for it in study.results] == [False, True, True, False]
    axes = study.plot(x="channel")
    assert [it.get_text() for it in axes.get_xticklabels()] == ["quiet", "zebra", r"\$5", "a"]
    assert axes.get_xticks().tolist() == [0, 1, 2, 3]
    assert axes.get_xlim()[0] < 0 < 3 < axes.get_xlim()[1]


@pytest.mark.parametrize(("panels", "width"), [(None, 3.5), ("channel", 7.16)])
def test_the_ieee_style(study, panels, width):
    with mpl.rc_context({"font.size": 20, "text.usetex": False, "savefig.bbox": "tight"}):
        before = dict(mpl.rcParams)
        figure = study.plot(style="ieee", panels=panels).figure
        pdf = saved(pickle.loads(pickle.dumps(figure)))
        assert dict(mpl.rcParams) == before
    assert float(re.search(rb"MediaBox \[ 0 0 (\S+)", pdf)[1]) == pytest.approx(72 * width)
    assert_true_type(pdf)
    assert_fits(figure)
    texts = [it for it in figure.findobj(mpl.text.Text) if it.get_text() and it.get_visible()]
    assert {(it.get_fontsize(), it.get_fontfamily()[0]) for it in texts} == {
        (7, "STIXGeneral"),
        (8, "STIXGeneral"),
    }


def test_the_style_is_a_file_and_serves_the_users_own_axes(study):
    with pyplot.style.context("bmocz_fast.ieee"):
        assert mpl.rcParams["figure.figsize"][0] == 3.5
    axes = study.results[0].plot(Figure((5, 3)).subplots(), style="ieee")
    assert axes.figure.get_size_inches().tolist() == [5, 3]
    assert axes.xaxis.label.get_fontsize() == axes.get_xticklabels()[0].get_fontsize() == 8
    assert_true_type(saved(axes.figure))
    with pytest.raises(ValueError, match="style must be"):
        study.plot(style="nature")


def test_a_file_of_many_pages_keeps_one_kind_of_font(study):
    with PdfPages(file := io.BytesIO()) as pages:
        pages.savefig(study.results[0].plot(style="ieee").figure)
    assert b"/Type3" in file.getvalue()
    assert re.search(rb"/CharProcs", file.getvalue())


def test_any_plot_fits_a_column(study):
    designs = [fixed(c, [0, 8], 200) for c in DESIGNS.values()]
    for plot in (study.plot, designs[3].plot, lambda *ax: bm.plot_results(designs, *ax)):
        assert_fits(plot(Figure((3.5, 2.6)).subplots()).figure)
        (figure := plot().figure).set_size_inches(3.5, 2.8)
        assert_fits(figure)


def test_files_have_true_type_and_no_transparency(run, caplog, tmp_path):
    caplog.set_level(logging.WARNING)
    for name in ("a.pdf", "a.eps"):
        run(f"simulate -K 7 --ebn0 0,4 --plot {name}")
    assert_true_type((tmp_path / "a.pdf").read_bytes())
    assert b"/FontType 42" in (tmp_path / "a.eps").read_bytes()
    assert_true_type(saved(fixed(7, [0, 4], 99).plot().figure))
    assert not caplog.records


def test_a_dash_and_a_dot_show_in_the_legend_and_the_closed_form_on_black():
    axes = fixed(7, [0, 4], 5000).plot(theory=True, color="black", linestyle="-.", linewidth=3)
    legend = axes.get_legend()
    sample, points = legend.get_lines()[0], legend.handlelength * legend.get_texts()[0].get_size()
    # Matplotlib's first dot ends after nine widths.
    assert 9 * sample.get_linewidth() < (points - sample.get_markersize()) / 2
    axes = fixed(7, [0, 4], 5000).plot(theory=True, color="black", intervals=False, linewidth=3)
    pictures = [saved(axes.figure, "rgba")]
    axes.lines[-1].set_visible(False)
    pictures.append(saved(axes.figure, "rgba"))
    with_it, without = (np.frombuffer(it, "u1").astype(int) for it in pictures)
    # Pixels of the black curve that its rims make light.
    assert (with_it - without > 128).sum() > 30


def test_panels(study):
    panels = study.plot(panels="channel", metric="bler")
    assert [it.get_title() for it in panels] == list(CHANNELS)
    assert labels(panels[0]) == labels(panels[2])
    assert labels(panels[0])[:2] == ["K = 8, DiZeT", "K = 8, RFMD"]
    first, last = (it.get_legend_handles_labels()[0] for it in panels[::2])
    assert [(it.get_color(), it.get_marker()) for it in first] == [
        (it.get_color(), it.get_marker()) for it in last
    ]
    assert last[3].get_ydata()[0] == study.results[11].bler[0]
    given = Figure().subplots(2)
    assert bm.plot_results(study.results, given, panels="decoder").tolist() == given.tolist()
    assert [it.get_title() for it in bm.plot_results(study.results, panels="K")][2] == "K = 32"
    assert len(study.plot(x="K", panels="ebn0_db")) == 3
    with pytest.raises(ValueError, match="has 3 panels, but ax has 2"):
        study.plot(given, panels="K")
    with pytest.raises(ValueError, match=r"panels must be one of .*'channel'"):
        study.plot(panels="radius")


@pytest.mark.parametrize(
    ("c", "code", "rate"),
    [
        (7, None, 7 / 8),
        (bm.PilotPsk(8, order=4, pilots=2), None, 8 / 6),
        (20, bm.LinearCode.bch(31, 16), 16 / 42),
    ],
)
def test_es_n0_and_goodput(c, code, rate):
    result = fixed(c, [0, 3], 400, code=code)
    axes = result.plot(x="esn0_db", metric="goodput")
    expected = [result.ebn0_db + 10 * np.log10(rate), rate * (1 - result.bler)]
    np.testing.assert_allclose(axes.lines[0].get_xydata().T, expected)
    assert (axes.get_xlabel(), axes.get_yscale()) == ("Es/N0 (dB)", "linear")
    plain, shifted = (
        result.plot(x=x, metric="bler", bound=True).lines for x in ("ebn0_db", "esn0_db")
    )
    np.testing.assert_allclose(shifted[-1].get_ydata(), plain[-1].get_ydata())


def test_the_closed_form_follows_es_n0_and_a_link_of_ones_own_has_none():
    exact = fixed(4, [0, 3], 400).plot(x="esn0_db", theory=True).lines[-1]
    np.testing.assert_allclose(
        exact.get_ydata(), bm.theory.dizet_ber(4, bm.esn0_to_ebn0(exact.get_xdata(), 4))
    )
    own = bm.simulate_link(
        lambda n, _, rng: tuple(rng.integers(2, size=(2, n, 40))), 0, max_blocks=16
    )
    with pytest.raises(ValueError, match="need the samples of a block"):
        own.plot(metric="goodput")


def test_bands_and_formulas_are_options():
    result = fixed(4, [0, 3], 100, label=r"$\lambda = 1$")
    assert not result.plot(intervals=False).collections
    assert labels(result.plot(formulas=True)) == [r"$\lambda = 1$"]
    assert labels(result.plot()) == [r"\$\lambda = 1\$"]


def test_tables_for_other_programs(tmp_path):
    names = ["=1+1", "two words", "two_words", "50% #1", "", "Şahin,\n"]
    study = bm.simulate_grid(lambda **_: {"c": 4}, [0, 30], over={"my name": names}, max_blocks=64)
    table = study.to_dict()
    study.export(tmp_path / "a.dat")
    header, *rows = (
        line.split(" ") for line in (tmp_path / "a.dat").read_text("utf-8").splitlines()
    )
    assert header == ["my_name", *list(table)[1:]]
    assert len({row[0] for row in rows}) == 6
    assert not re.search("[#%]", str(rows))
    assert np.array(rows)[:, 1:].astype(float).T.tolist() == list(table.values())[1:]
    study.export(tmp_path / "a.CSV")
    with (tmp_path / "a.CSV").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["my name"] for row in rows[::2]] == ["'=1+1", *names[1:5], r"Şahin,\n"]
    assert [float(row["bler_high"]) for row in rows] == table["bler_high"]
    study.results[0].export(tmp_path / "b.dat")
    assert np.genfromtxt(tmp_path / "b.dat", names=True)["ber"].tolist() == table["ber"][:2]
    with pytest.raises(ValueError, match=r"\.csv or \.dat"):
        study.export(tmp_path / "a.json")


def test_the_command_line_has_them(run, tmp_path):
    grid = "simulate -K 4,8 --channel awgn,rayleigh --ebn0 0,4 --max-blocks 100"
    run(f"{grid} -o a.csv --export a.dat --plot a.pdf --style ieee --panels channel --x esn0")
    assert (tmp_path / "a.csv").read_text().startswith("K,channel,ebn0_db,")
    assert len((tmp_path / "a.dat").read_text().splitlines()) == 9
    assert b"MediaBox [ 0 0 515.52" in (tmp_path / "a.pdf").read_bytes()
    run(f"{grid} -o a.json")
    run("plot a.json -o b.pdf --style ieee --x K --metric goodput --no-intervals --formulas")
    assert b"MediaBox [ 0 0 252" in (tmp_path / "b.pdf").read_bytes()
    run(f"{grid} --plot a.pdf --panels lam", error="--panels must name a flag")
    run(f"{grid} --export a.txt", error=".csv or .dat")
    run(f"{grid} -o a.mat", error="saved as JSON")


def test_a_later_curve_keeps_the_style_and_a_comparison_has_the_fields_names(study):
    axes = bm.compare_decoders(7, 3, ["dizet", "ml"], max_blocks=64).plot(style="ieee")
    for result in study.results[:10]:
        result.plot(axes, metric="bler")
    assert labels(axes)[:2] == ["DiZeT", "ML"]
    assert {it.get_linewidth() for it in axes.get_legend_handles_labels()[0]} == {0.9}
    assert axes.figure.get_figwidth() == 3.5
    assert axes.figure.get_figheight() < 4.5
    assert_fits(axes.figure)


def test_curves_can_be_named_when_they_are_drawn(run, study):
    results = study.results[:3]
    axes = bm.plot_results(results, labels=["a", None, "c"], theory=False)
    assert labels(axes) == ["a", results[1].label, "c"]
    renamed = bm.plot_results(results).legend(["x", "y"]).legend_handles
    assert all(isinstance(it, mpl.lines.Line2D) for it in renamed)
    with pytest.raises(ValueError, match="a list of 3 names"):
        bm.plot_results(results, labels=["a"])
    results[0].save("a.json")
    with mpl.rc_context({"svg.fonttype": "none"}):
        run("plot a.json a.json --labels 'first, one; second' -o a.svg")
    assert ">first, one<" in Path("a.svg").read_text("utf-8")


def test_panels_of_one_curve_need_no_legend():
    results = [fixed(8, [2, 4], 99), fixed(4, [2, 4], 99, channel="rayleigh", decoder="ml")]
    panels = bm.plot_results(results, panels="channel", metric="bler")
    assert [it.get_title() for it in panels] == ["AWGN, K = 8, DiZeT", "Rayleigh, K = 4, ML"]
    assert not any(it.get_legend() for it in panels)


def test_the_bound_shows_however_far_below_it_lies():
    axes = fixed(16, [6, 7], 500).plot(metric="bler", bound=True)
    assert all(line.get_ydata().max() > axes.get_ylim()[0] for line in axes.lines)
